package event

import (
	"errors"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

func samples() []Event {
	at := time.Date(2026, 12, 1, 12, 0, 0, 123456000, time.UTC)
	id := visit.ID{0: 1, 5: 1, 24: 9}
	place := Place{Prefix: netip.MustParsePrefix("2001:db8:1::/48"), ASN: 64500, Country: "NA"}
	return []Event{
		&Query{
			ID: 1 << 60, Time: at, Source: netip.MustParseAddr("192.0.2.53"), Transport: TCP, Name: "a.lab.", Type: 28, Rcode: 23,
			Visit: id, IsTest: true, Test: measure.NotWatch, EDNS: true, DO: true, CD: true, UDPSize: 1232,
			ClientSubnet: netip.MustParsePrefix("198.51.100.0/24"),
			DAU:          []uint8{8, 13}, DHU: []uint8{2}, N3U: []uint8{1}, KeyTags: [][]uint16{{20326, 38696}, {1}}, Malformed: 1,
		},
		&Query{Time: at},
		&Dropped{ID: 1 << 50, Time: at, Node: "edge-1", Events: 1 << 40},
		&Issue{Time: at, Visit: id, Place: place},
		&Witness{Time: at, Visit: id, Lookup: measure.Lookup{Test: measure.Bogus}, TLS: true},
		&Report{Time: at, Visit: id, Place: place, Observations: sentinel.Outcomes{1, 2, 0, 1, 2}.Observations()},
		&Witness{Time: at, Visit: id, Lookup: algotest.NSEC3.Bogus().Lookup()},
		&Report{Time: at, Visit: id, Observations: measure.Observations{
			{Lookup: algotest.Name(0).Lookup(), Outcome: measure.Resolved}, {Lookup: algotest.Name(19).Lookup(), Outcome: measure.Failed},
		}},
	}
}

func trafficSample() *Traffic {
	at := time.Date(2026, 12, 1, 12, 0, 0, 0, time.UTC)
	return &Traffic{Vantage: "ams", Capture: [16]byte{1, 15: 2}, Part: 3, Counts: []TrafficCount{
		{Start: at, Source: netip.MustParseAddr("2001:db8::53"), Kind: TrafficKeyTags, Codes: []uint16{20326, 38696}, N: 1 << 40},
		{Start: at, Kind: TrafficLost, N: 1},
	}}
}

func encode(events []Event) (batch []byte) {
	for _, e := range events {
		batch = Append(batch, e)
	}
	return batch
}

func TestRoundTrip(t *testing.T) {
	got, err := Decode(encode(samples()))
	if err != nil || !reflect.DeepEqual(got, samples()) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestTruncatedBatchIsRefused(t *testing.T) {
	batch := encode(samples()[:1])
	for n := range len(batch) {
		if events, err := Decode(batch[:n]); n != headerLen && (err == nil || errors.Is(err, ErrNewer) || events != nil) {
			t.Errorf("%d of %d bytes: %v, %v", n, len(batch), events, err)
		}
	}
}

func TestNewerBatchIsToldFromADamagedOne(t *testing.T) {
	for _, offset := range []int{headerLen - 1, headerLen} { // the version; the first kind
		batch := encode(samples())
		batch[offset] = 200
		if _, err := Decode(batch); !errors.Is(err, ErrNewer) {
			t.Errorf("byte %d: %v", offset, err)
		}
	}
}

func TestUnknownTestsAndOutcomesAreNewer(t *testing.T) {
	const later = 200
	for name, e := range map[string]Event{
		"a query's test":     &Query{IsTest: true, Test: later},
		"a witness's test":   &Witness{Lookup: measure.Lookup{Test: later}},
		"a report's test":    &Report{Observations: measure.Observations{{Lookup: measure.Lookup{Test: later}}}},
		"a report's outcome": &Report{Observations: measure.Observations{{Outcome: later}}},
		"a kind of traffic":  &Traffic{Counts: []TrafficCount{{Kind: later}}},
		"a probe's test": &ProbeResult{Result: probeproto.Result{
			System: &probeproto.Measurement{Optional: measure.Observations{{Lookup: measure.Lookup{Test: later}}}},
		}},
	} {
		if _, err := Decode(Append(encode(samples()), e)); !errors.Is(err, ErrNewer) {
			t.Errorf("%s: got %v, want ErrNewer", name, err)
		}
	}
}

func TestFieldsAddedLaterAreSkipped(t *testing.T) {
	want := samples()[3:4]
	batch := append(encode(want), 0xaa, 0xbb)
	batch[headerLen+4] += 2
	if got, err := Decode(batch); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(encode(samples()))
	f.Add(Append(nil, trafficSample()))
	f.Fuzz(func(t *testing.T, batch []byte) {
		events, err := Decode(batch)
		if err != nil || len(events) == 0 {
			return
		}
		if again, err := Decode(encode(events)); err != nil || !reflect.DeepEqual(again, events) {
			t.Errorf("%+v became %+v, %v", events, again, err)
		}
	})
}

func TestCut(t *testing.T) {
	for addr, want := range map[string]string{
		"192.0.2.77": "192.0.2.0/24", "::ffff:192.0.2.77": "192.0.2.0/24",
		"2001:db8:1:2::3": "2001:db8:1::/48", "fe80::1%eth0": "fe80::/48",
		"2002:c000:24d::1": "2002:c000:200::/40", // 6to4 for 192.0.2.77
	} {
		if got := Cut(netip.MustParseAddr(addr)); got.String() != want {
			t.Errorf("Cut(%s) = %s", addr, got)
		}
	}
	for prefix, want := range map[string]string{"192.0.2.77/16": "192.0.0.0/16", "::ffff:192.0.2.77/128": "192.0.2.0/24"} {
		if got := CutPrefix(netip.MustParsePrefix(prefix)); got.String() != want {
			t.Errorf("CutPrefix(%s) = %s", prefix, got)
		}
	}
	if got := Cut(netip.Addr{}); got.IsValid() {
		t.Errorf("no address gave %s", got)
	}
}

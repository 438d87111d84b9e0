package tally

import (
	"encoding/binary"
	"math"
	"net/netip"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
)

var april2018 = time.Date(2018, 4, 1, 0, 0, 0, 0, time.UTC)

func nowhere(netip.Addr) (uint32, string) { return 0, "" }

func address(n int) netip.Addr {
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, uint32(n))))
}

// send makes one query from each of a range of sources.
func send(t *Tally, day, from, to int, tags ...uint16) {
	f := t.Feed()
	defer f.Flush()
	q := traffic.Query{Time: april2018.AddDate(0, 0, day), EDNS: true, DO: true, UDPSize: 1232}
	if tags != nil {
		q.RootDNSKEY, q.KeyTags = true, []traffic.KeyTags{{Root: true, Tags: tags}}
	}
	for n := from; n < to; n++ {
		q.Source = address(n)
		f.Query(&q)
	}
}

func near(got uint64, want float64) bool { return math.Abs(float64(got)/want-1) < 0.15 }

func TestAMillionSourcesADayAreExact(t *testing.T) {
	counts := New(rootkeys.Plan(), nowhere, DefaultLimits())
	send(counts, 0, 0, 1_000_000)
	send(counts, 1, 999_000, 1_001_000)
	if day := counts.Days()[0]; day.Estimated || day.Total().Of(All) != (Count{1_000_000, 1_000_000}) {
		t.Errorf("the day has %v", day.Total())
	}
	if whole := counts.Whole(); whole.Estimated || whole.Total().Of(All) != (Count{1_002_000, 1_001_000}) {
		t.Errorf("both days have %v", whole.Total())
	}
}

func TestAFloodLeavesSignalsExact(t *testing.T) {
	limits := DefaultLimits()
	limits.Bytes = 1 << 20
	counts := New(rootkeys.Plan(), nowhere, limits)
	send(counts, 0, 0, 700, 19036)
	for day := range 4 {
		send(counts, day, day*100_000, (day+1)*100_000)
	}
	day, whole := counts.Days()[0], counts.Whole()
	if c := day.Total(); !day.Estimated || day.SignalsEstimated || c.Of(All).N != 100_700 || !near(c.Of(All).Sources, 1e5) || c.Of(OldOnly).Sources != 700 {
		t.Errorf("%+v has %v", day, c)
	}
	if !whole.Estimated || !near(whole.Total().Of(All).Sources, 4e5) || counts.budget.left < 0 {
		t.Errorf("all days have %v, with %d bytes left", whole.Total(), counts.budget.left)
	}
}

func TestManyDaysStayExactInLittleMemory(t *testing.T) {
	limits := DefaultLimits()
	limits.Sources, limits.Bytes = 20_000, 1<<20
	for folder, exact := range map[string]bool{t.TempDir(): true, "/no/such/folder": false} {
		t.Setenv("TMPDIR", folder)
		counts := New(rootkeys.Plan(), nowhere, limits)
		for day := range 30 {
			send(counts, day, 0, 3000, 19036)
		}
		for day := range 30 {
			send(counts, day, 2000, 4000, 19036, 20326)
		}
		if days := counts.Days(); days[0].Estimated == exact {
			t.Errorf("with the folder %s, got %+v", folder, days[0])
		}
		for _, day := range counts.Days() {
			c := day.Total()
			if got := [4]uint64{c.Of(OldOnly).Sources, c.Of(Mixed).Sources, c.Of(Ready).Sources, c[Metric{KeyTag, 20326}].Sources}; exact && got != [4]uint64{2000, 1000, 1000, 2000} {
				t.Errorf("%v has %v", day.Date, got)
			}
		}
		if whole := counts.Whole().Total().Of(All); exact && (whole.Sources != 4000 || counts.budget.left < 0) {
			t.Errorf("all days have %v, with %d bytes left", whole, counts.budget.left)
		}
		if err := counts.Close(); err != nil {
			t.Error(err)
		}
	}
}

func TestForgedSignalsHideNeitherAStaleSourceNorABusyOne(t *testing.T) {
	limits := DefaultLimits()
	limits.Sources, limits.Askers = 5000, 1000
	counts := New(rootkeys.Plan(), nowhere, limits)
	for i := range 500 {
		send(counts, 0, 1+200*i, 1+200*(i+1), 19036, 20326)
		send(counts, 0, 0, 1, 19036)
	}
	day := counts.Days()[0]
	if c := day.Total(); !day.SignalsEstimated || !near(c.Of(Ready).Sources, 1e5) || !near(c[Metric{KeyTag, 20326}].Sources, 1e5) || c.Of(OldOnly).N != 500 || c.Of(OldOnly).Sources == 0 {
		t.Errorf("got %v", c)
	}
	if askers, short := counts.Askers(); len(askers) > 1000 || askers[0].Address != address(0) || short == 0 || askers[0].Queries+short < 500 {
		t.Errorf("the busiest of %d is %v, short by %d", len(askers), askers[0], short)
	}
}

func TestDaysPlacesAndTagsAreBounded(t *testing.T) {
	limits := DefaultLimits()
	limits.Counters, limits.Days = 100, 3
	counts := New(rootkeys.Plan(), func(a netip.Addr) (uint32, string) { return uint32(a.As4()[3]), "" }, limits)
	for n := range 1000 {
		send(counts, n%10, n, n+1, uint16(n), 19036)
	}
	var signals uint64
	for _, day := range counts.Days() {
		signals += day.Total()[Metric{KeyTag, 19036}].N
	}
	if e := counts.Excess(); e.Unplaced == 0 || e.Unvalued == 0 || e.Undated != 700 || counts.counters > 200 || signals != 1000 {
		t.Errorf("%+v, with %d counters and %d signals", e, counts.counters, signals)
	}
}

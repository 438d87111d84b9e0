package lab

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	dnstap "github.com/dnstap/golang-dnstap"
	"github.com/miekg/dns"
	"google.golang.org/protobuf/proto"

	"github.com/rollcall-dns/rollcall/capture"
	"github.com/rollcall-dns/rollcall/collector"
	"github.com/rollcall-dns/rollcall/internal/analysis/surge"
)

const surgeScenario = `
keys: [{name: A, algorithm: 13}, {name: B, algorithm: 13}]
timeline: [{at: 2027-01-01, publish: [A, B], sign: [A]}, {at: 2027-01-05, sign: [B]}]
end: 2027-01-06T03:00:00Z
campaigns:
  - {name: trust, current: A, watch: B, want: trusted}
  - {name: drop, from: 2027-01-05, current: B, watch: A, want: dropped}
resolvers:
  - {name: fresh, anchors: static, keys: [A, B]}
  - {name: managed, anchors: rfc5011, keys: [A, B]}
  - {name: restarting, anchors: rfc5011, keys: [A, B], restart_every: 1h}
  - {name: mended, anchors: static, keys: [A], updates: [{at: 2027-01-04T20:00:00Z, keys: [A, B]}]}
  - {name: plain, anchors: none}
  - {name: stale, anchors: static, keys: [A]}
  - {name: silent, anchors: static, keys: [A], sentinel: none}
  - {name: held-down, anchors: rfc5011, keys: [A]}
  - {name: farm, farm: [fresh, stale, fresh]}
mixes:
  sound: [{share: 1, resolvers: [fresh, managed]}, {share: 1, resolvers: [restarting]}, {share: 1, resolvers: [mended]}, {share: 1, resolvers: [plain]}]
  mixed: [{share: 1, resolvers: [fresh]}, {share: 1, resolvers: [silent]}, {share: 1, resolvers: [farm]}]
  stale: [{share: 1, resolvers: [stale, held-down]}]
countries: [{code: NA}]
networks:
  - {asn: 64496, name: Sound, country: NA, users: 8000000, sampling: 0.2, mix: sound}
  - {asn: 64497, name: Mixed, country: NA, users: 1000000, mix: mixed}
  - {asn: 64498, name: Stale, country: NA, users: 1000000, mix: stale}
`

func fileWith(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "scenario.yaml")
	fatalIf(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

type heardQuery struct {
	at      time.Time
	from    netip.Addr
	forKeys bool
	frame   []byte
}

// queriesOf reads a capture of one stream with dnstap's own library.
func queriesOf(t *testing.T, file []byte) (all []heardQuery) {
	r, err := dnstap.NewReader(bytes.NewReader(file), nil)
	fatalIf(t, err)
	for buffer := make([]byte, dns.MaxMsgSize); ; {
		n, err := r.ReadFrame(buffer)
		if errors.Is(err, io.EOF) {
			return all
		}
		var (
			frame dnstap.Dnstap
			query dns.Msg
		)
		fatalIf(t, errors.Join(err, proto.Unmarshal(buffer[:n], &frame), query.Unpack(frame.GetMessage().GetQueryMessage())))
		from, _ := netip.AddrFromSlice(frame.Message.QueryAddress)
		at := time.Unix(int64(frame.Message.GetQueryTimeSec()), 0)
		all = append(all, heardQuery{at, from, query.Question[0].Qtype == dns.TypeDNSKEY, bytes.Clone(buffer[:n])})
	}
}

// The capture is imported piece by piece, so no look can see what came after it.
func TestTheSurgeListNamesWhatTheRolloverBreaks(t *testing.T) {
	longRun(t)
	var file bytes.Buffer
	l := start(t, fileWith(t, surgeScenario), Config{Seed: 1, Visits: 100, Capture: &file})
	rollover := finish(t, l).Breakage[0].At
	queries := queriesOf(t, file.Bytes())

	// The truth comes from lookups, and the time of a rise from the first two queries in two minutes.
	broken, rose := map[netip.Addr]bool{}, map[netip.Addr]time.Time{}
	for _, h := range l.internet.Households {
		for _, r := range h.Resolvers {
			hosts := r.Members()
			if len(hosts) == 0 {
				hosts = append(hosts, r)
			}
			for _, host := range hosts {
				broken[host.Address()] = host.Answer(t.Context(), new(dns.Msg).SetQuestion("lab.", dns.TypeSOA)).Rcode == dns.RcodeServerFailure
			}
		}
	}
	last := map[netip.Addr]time.Time{}
	for _, q := range queries {
		if q.forKeys && q.at.After(rollover) && broken[q.from] && rose[q.from].IsZero() {
			if q.at.Sub(last[q.from]) <= 2*time.Minute {
				rose[q.from] = last[q.from]
			}
			last[q.from] = q.at
		}
	}
	if len(rose) != 4 || len(broken) != 12 {
		t.Fatalf("traffic rose at %v, and the broken resolvers are %v", rose, broken)
	}

	looks := []time.Time{rollover.Add(-2 * day), rollover.Add(-day), rollover.Add(-3 * time.Hour), rollover}
	for _, at := range rose {
		looks = append(looks, at, at.Add(time.Hour))
	}
	slices.SortFunc(looks, time.Time.Compare)
	store, err := collector.Open(collector.StoreConfig{Options: l.cfg.database})
	fatalIf(t, err)
	t.Cleanup(func() { _ = store.Close() })
	var found surge.Report
	for _, at := range looks {
		var piece bytes.Buffer
		before := len(queries)
		w, err := dnstap.NewWriter(&piece, nil)
		for ; err == nil && len(queries) > 0 && queries[0].at.Before(at); queries = queries[1:] {
			_, err = w.WriteFrame(queries[0].frame)
		}
		if fatalIf(t, errors.Join(err, w.Close())); len(queries) < before {
			fatalIf(t, errors.Join(l.platform.Import(t.Context(), &piece), l.platform.Drain(t.Context()), l.platform.CatchUp(t.Context())))
		}
		found, err = surge.Find(t.Context(), store, at)
		if err != nil || len(found.Judged) != 1 {
			t.Fatalf("at %v: %+v, %v", at, found, err)
		}
		for address := range broken {
			named := slices.ContainsFunc(found.Sources, func(s surge.Sender) bool { return s.Address == address })
			risen, due := broken[address] && rose[address].Before(at), broken[address] && at.Sub(rose[address]) >= time.Hour
			if named && !risen || due && !named {
				t.Errorf("at %v, %v is named: %t; its traffic rose at %v", at, address, named, rose[address])
			}
		}
	}
	networks := map[uint32]bool{}
	for _, n := range found.Networks {
		networks[n.ASN] = true
	}
	if got := slices.Sorted(maps.Keys(networks)); !slices.Equal(got, []uint32{64497, 64498}) || found.Everywhere != nil {
		t.Errorf("the networks that surge are %v, and everywhere is %+v", got, found.Everywhere)
	}
}

func TestTheSignalsPageShowsTheLabsCapture(t *testing.T) {
	longRun(t)
	path := fileWith(t, surgeScenario+"capture: {from: 2027-01-01T23:00:00Z, every: 24h, for: 1h}\n")
	var file bytes.Buffer
	l := start(t, path, Config{Seed: 1, Visits: 400, Capture: &file})
	l.Handler()
	if got, want := finish(t, l), finish(t, start(t, path, Config{Seed: 1, Visits: 400})); !reflect.DeepEqual(got, want) {
		t.Errorf("the capture changed the result from %+v to %+v", want, got)
	}
	var page struct {
		Days []struct {
			Queries   struct{ Count int }
			Standings map[string]struct{ Sources int }
		}
		Join struct {
			Agree, Disagree float64
			Users           map[string]struct {
				Low, Value, High float64
				Users            int
			}
		}
	}
	getJSON(t, l, "/api/v1/signals?campaign=trust&until=2027-01-04", &page)
	report, err := capture.NewReport(t.Context(), capture.ReportConfig{Files: []string{"-"}, Stdin: &file, Rollover: fileWith(t, string(l.RolloverFile()))})
	fatalIf(t, err)
	text, err := json.Marshal(report)
	var reported struct {
		Days []struct {
			Queries int
			Signals struct{ Ready struct{ Sources int } }
		}
	}
	fatalIf(t, errors.Join(err, json.Unmarshal(text, &reported)))
	if len(page.Days) != 3 || len(reported.Days) != 5 {
		t.Fatalf("the page has %+v, and the report %+v", page.Days, reported.Days)
	}
	for i, d := range page.Days {
		if d.Queries.Count != reported.Days[i].Queries || d.Standings["old-only"].Sources != 5 || d.Standings["ready"].Sources != 6 || reported.Days[i].Signals.Ready.Sources != 6 {
			t.Errorf("day %d has %+v on the page, and %+v in the report", i, d, reported.Days[i])
		}
	}
	// A quarter of Sound, a third of Mixed and all of Stale use nothing but the old key.
	const truth = (0.25*8 + 1.0/3 + 1) / 10
	old := page.Join.Users["old_only"]
	t.Logf("%+v", page.Join)
	if old.Low > truth || old.High < truth || old.High-old.Low > 0.2 || old.Users < int(old.Low*1e7) || page.Join.Agree == 0 || page.Join.Disagree > 0 {
		t.Errorf("%.3f of users are behind old-only resolvers, and the page has %+v", truth, page.Join)
	}
}

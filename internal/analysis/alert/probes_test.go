package alert

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/fleet"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// someProbes has each probe's results by its id. The probe named "gone" has left.
type someProbes map[string][]figures.ProbeResult

func (s someProbes) Members(context.Context) (all []fleet.Member, _ error) {
	if s == nil {
		return nil, errors.New("NATS is away")
	}
	for id := range s {
		m := fleet.Member{Probe: fleet.Probe{ID: id, Name: "<!channel>", Joined: start.Add(-time.Hour)}, State: fleet.Offline}
		if id == "gone" {
			m.Left = start
		}
		all = append(all, m)
	}
	return all, nil
}

func (s someProbes) ProbeResults(context.Context, figures.ProbeFilter) (map[string][]figures.ProbeResult, error) {
	return s, nil
}

func reported(c visit.Campaign, verdict sentinel.Verdict, inventory ...probeproto.Listed) figures.ProbeResult {
	return figures.ProbeResult{
		Received: start, Question: c.Question, Inventory: inventory,
		Resolvers: []figures.Measurement{{Address: "<!here>", Result: sentinel.Result{Verdict: verdict}}},
	}
}

func TestProbesAreAnnouncedAsTheyTurn(t *testing.T) {
	r := &receiver{}
	cfg, _ := setup(t, sentinel.Trusted, r)
	incoming, retiring := cfg.Campaigns[0], visit.Campaign{Name: "old", Question: sentinel.Question{Current: 1, Watch: 3, Want: sentinel.Dropped}}
	stale := probeproto.Listed{Addresses: []string{"192.0.2.1"}, Verdict: sentinel.NotReady}
	probes := someProbes{
		"mended": {reported(incoming, sentinel.Ready), reported(incoming, sentinel.Broken)},
		"normal": {reported(retiring, sentinel.NotReady), reported(incoming, sentinel.Ready)},
		"hidden": {reported(retiring, sentinel.Ready), reported(incoming, sentinel.Broken)},
		"isp":    {reported(incoming, sentinel.Ready, stale)},
		"gone":   {reported(incoming, sentinel.Broken)},
		"new":    nil,
	}
	cfg.Campaigns, cfg.Threshold = append(cfg.Campaigns, retiring), 1
	cfg.Fleet, cfg.Probes, cfg.ProbeInterval = probes, probes, time.Hour
	now := start
	cfg.Now = func() time.Time { return now }
	w := New(cfg)
	expect := func(later time.Duration, want ...string) {
		t.Helper()
		now = start.Add(later)
		if err := w.round(t.Context()); err != nil {
			t.Fatal(err)
		}
		var got []string
		for _, m := range r.take() {
			got = append(got, m.Kind+": "+m.Text)
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("after %v: got %q, want %q", later, got, want)
		}
	}
	expect(0, "probe-broken: At probe hidden, 1 resolver is broken.", "probe-not-ready: At probe isp, 1 resolver is not ready: 192.0.2.1.")
	expect(time.Hour)
	stale.Addresses = append(stale.Addresses, "192.0.2.2")
	probes["isp"] = []figures.ProbeResult{reported(incoming, sentinel.Ready, stale)}
	expect(150*time.Minute, "probe-not-ready: At probe isp, 2 resolvers are not ready: 192.0.2.1, 192.0.2.2.", "probe-silent: Probe new has joined, but has sent no result.")

	// A server that has just started may itself be why they are overdue.
	page := scrape(t, cfg, 4*time.Hour)
	for name, n := range map[string]int{"probes": 5, "probes_broken": 1, "probes_not_ready": 1, "probes_silent": 5} {
		if !strings.Contains(page, fmt.Sprintf("\nrollcall_%s %d\n", name, n)) {
			t.Errorf("rollcall_%s is not %d in\n%s", name, n, page)
		}
	}
	if got := r.take(); len(got) > 0 {
		t.Errorf("at a start: %+v", got)
	}
	var silent []string
	for _, id := range []string{"hidden", "isp", "mended", "normal"} {
		silent = append(silent, "probe-silent: Probe "+id+" has sent no result since 2026-10-01 00:00 UTC.")
	}
	expect(4*time.Hour, silent...)
}

func TestProbesThatCannotBeReadAreNotCountedAsWell(t *testing.T) {
	r := &receiver{}
	cfg, _ := setup(t, sentinel.Trusted, r)
	cfg.Fleet, cfg.Now = someProbes(nil), func() time.Time { return start }
	w := New(cfg)
	if err := w.round(t.Context()); err == nil || w.metrics.latest.Load().fleet != nil || len(r.take()) != 1 {
		t.Errorf("want an error, no figures for probes, and the network's alert: %v", err)
	}
}

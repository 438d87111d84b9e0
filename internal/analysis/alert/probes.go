package alert

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/health"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/fleet"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

const (
	// probesAtOnce keeps a statement well under ClickHouse's 256 KiB.
	probesAtOnce = 500
	// probeTimeout leaves a round time for its deliveries.
	probeTimeout = time.Minute
	// reconnection is twice a probe's longest backoff. For so long after a start, a
	// probe's silence may be the server's own outage.
	reconnection = 10 * time.Minute
)

// Fleet lists the probes.
type Fleet interface {
	Members(ctx context.Context) ([]fleet.Member, error)
}

// ProbeStore holds what probes have measured.
type ProbeStore interface {
	ProbeResults(ctx context.Context, f figures.ProbeFilter) (map[string][]figures.ProbeResult, error)
}

// fleetFigures is what a round saw of the probes that are still members.
type fleetFigures struct {
	members int
	ailing  []ailingProbe
}

type ailingProbe struct {
	fleet.Probe
	// heard is zero if it has never sent a result.
	heard   time.Time
	overdue bool
	faults  []health.Fault
}

func (p ailingProbe) is(c health.Condition) bool {
	return c == health.Silent && p.overdue || len(health.With(p.faults, c)) > 0
}

func (w *Watcher) judgeProbes(ctx context.Context, f *snapshot) error {
	if w.cfg.Fleet == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	members, err := w.cfg.Fleet.Members(ctx)
	if err != nil {
		return fmt.Errorf("listing the probes: %w", err)
	}
	members = slices.DeleteFunc(members, func(m fleet.Member) bool { return m.Gone() != nil })
	found, campaigns := &fleetFigures{members: len(members)}, *w.campaigns.Load()
	for some := range slices.Chunk(members, probesAtOnce) {
		filter := figures.ProbeFilter{Results: visit.MaxRunning}
		for _, m := range some {
			filter.Probes = append(filter.Probes, m.ID)
		}
		byProbe, err := w.cfg.Probes.ProbeResults(ctx, filter)
		if err != nil {
			return err
		}
		for _, m := range some {
			round := health.LatestRound(byProbe[m.ID], campaigns)
			p := ailingProbe{
				Probe: m.Probe, faults: health.Faults(round, campaigns),
				overdue: health.Overdue(round, m.Joined, m.State == fleet.Online, w.cfg.ProbeInterval, f.at),
			}
			if len(round) > 0 {
				p.heard = round[0].Received
			}
			if p.overdue || len(p.faults) > 0 {
				found.ailing = append(found.ailing, p)
			}
		}
	}
	f.fleet = found
	return nil
}

func (w *Watcher) probeMessages(f *snapshot) (list []message) {
	if f.fleet == nil {
		return nil
	}
	about := func(p ailingProbe, c health.Condition, detail any) message {
		return message{
			Version: messageVersion, Kind: c.Kind(), Zone: w.cfg.Zone, Probe: p.ID, Name: p.Name, LastResult: p.heard,
			key: fmt.Sprintf("%s.%s.%v", c.Kind(), p.ID, detail),
		}
	}
	for _, c := range health.Conditions {
		for _, p := range f.fleet.ailing {
			if faults := health.With(p.faults, c); len(faults) > 0 {
				// An episode is one set of resolvers, so that a second one's fault is announced too.
				digest := sha256.New()
				for _, fault := range faults {
					_, _ = fmt.Fprintln(digest, fault.Address)
				}
				m := about(p, c, fmt.Sprintf("%.8x", digest.Sum(nil)))
				m.Resolvers, m.Text = faults[:min(len(faults), mostListed)], fmt.Sprintf("At probe %s, %s", p.ID, health.Describe(faults))
				list = append(list, m)
			}
		}
	}
	for _, p := range f.fleet.ailing {
		if !p.overdue || f.at.Sub(w.started) < reconnection {
			continue
		}
		m := about(p, health.Silent, "overdue")
		if m.Text = fmt.Sprintf("Probe %s has joined, but has sent no result.", p.ID); !p.heard.IsZero() {
			m.Text = fmt.Sprintf("Probe %s has sent no result since %s.", p.ID, p.heard.UTC().Format("2006-01-02 15:04 UTC"))
		}
		list = append(list, m)
	}
	return list
}

package node

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/miekg/dns"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/rollcall-dns/rollcall/authserver"
	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/provider"
)

// historyReload is how soon a change in the state file is published. A check
// costs one small file and a signature for each entry.
const historyReload = 2 * time.Second

// bindHistory publishes the history at once, so that a mistake stops the start.
// Later failures leave what is published in place.
func (n *node) bindHistory(server *authserver.Server) error {
	if n.Settings.History.Track {
		n.edges = append(n.edges, n.trackHistory())
	}
	if !n.Settings.History.Publish {
		return nil
	}
	origin := n.Settings.History.Label + "." + n.Settings.Zone
	log := n.Log.With("history", origin)
	var published []dns.RR
	publish := func() error {
		records, err := n.Tracker.Records(origin)
		switch {
		case err != nil:
			return err
		case len(records) == 0 && len(published) > 0:
			return fmt.Errorf("%s is gone", n.Settings.History.StateFile)
		case slices.EqualFunc(records, published, dns.IsDuplicate):
			return nil
		}
		if err := server.Publish(records); err != nil {
			return fmt.Errorf("%w\nhistory.label chooses another name", err)
		}
		published = records
		log.Info("published the history", "records", len(records))
		return nil
	}
	if err := publish(); err != nil {
		return err
	}
	if len(published) == 0 && !n.Settings.History.Track {
		log.Warn("there is no history to publish yet: set history.track, or run 'rollcall history track'")
	}
	n.edges = append(n.edges, func(ctx context.Context) error {
		var reported string
		provider.Repeat(ctx, historyReload, func() bool {
			if err := publish(); err == nil {
				reported = ""
			} else if err.Error() != reported {
				reported = err.Error()
				log.Error("keeping the history as it was published", "error", err)
			}
			return true
		})
		return nil
	})
	return nil
}

func (n *node) trackHistory() func(context.Context) error {
	s, metrics := n.Settings.History, promauto.With(n.registry)
	events := metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "rollcall_history_ksk_events_total", Help: "KSKs that the tracked zone has added, retired, revoked or removed.",
	}, []string{"event"})
	for _, kind := range []string{provider.Added, provider.Retired, provider.Revoked, provider.Removed} {
		events.WithLabelValues(kind) // from zero, or increase() would miss the first
	}
	succeeded := metrics.NewGauge(prometheus.GaugeOpts{
		Name: "rollcall_history_last_poll_timestamp_seconds", Help: "When a poll last gave a keyset that the history vouches for.",
	})
	return func(ctx context.Context) error {
		provider.Repeat(ctx, time.Duration(s.PollSeconds)*time.Second, func() bool {
			change, err := n.Tracker.Poll(ctx)
			if err != nil {
				if ctx.Err() == nil {
					n.Log.Warn("tracking the history", "error", err)
				}
				return false
			}
			succeeded.SetToCurrentTime()
			news := provider.NewsOf(s.Zone, change, time.Now())
			for _, e := range news.Events {
				events.WithLabelValues(e.Kind).Inc()
			}
			news.Log(n.Log)
			if len(news.Campaigns) > 0 {
				n.Announce(news.WithRollover(*n.schedule.Get(), n.Tracker))
			}
			return true
		})
		return nil
	}
}

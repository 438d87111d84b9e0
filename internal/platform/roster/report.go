package roster

import (
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"golang.org/x/time/rate"
)

const (
	// maxSkew is half of the grace that a one-round client's witnesses get.
	maxSkew = time.Second
	// warningInterval keeps a lasting fault from flooding the log.
	warningInterval = time.Minute
)

// reporter tells the operator what is wrong among the nodes.
type reporter struct {
	log                       *slog.Logger
	silent                    prometheus.Counter
	worstSkew                 prometheus.Gauge
	skewWarning, renewWarning rate.Sometimes
}

func newReporter(r *Roster) *reporter {
	with := promauto.With(r.cfg.Metrics)
	with.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "rollcall_web_nodes", Help: "Web nodes that are serving, or 0 while this one is not sure to be on their list.",
	}, func() float64 {
		if !r.Listed() {
			return 0
		}
		return float64(len(r.Runs()))
	})
	return &reporter{
		log: r.cfg.Log,
		silent: with.NewCounter(prometheus.CounterOpts{
			Name: "rollcall_web_nodes_left_out_total", Help: "Silent web nodes that this one has taken off the list.",
		}),
		worstSkew: with.NewGauge(prometheus.GaugeOpts{
			Name: "rollcall_web_clock_skew_seconds", Help: "The largest difference between this node's clock and another web node's.",
		}),
		skewWarning: rate.Sometimes{Interval: warningInterval}, renewWarning: rate.Sometimes{Interval: warningInterval},
	}
}

func (r *reporter) leftOut(name string) {
	r.silent.Inc()
	r.log.Warn("a web node is silent, so new visits no longer wait for its witnesses", "node", name, "after", Silence)
}

func (r *reporter) cannotRenew(err error) {
	r.renewWarning.Do(func() { r.log.Info("cannot renew this node's place among the web nodes; trying again", "error", err) })
}

// skew sets each node's clock against that of NATS, and then against this node's.
func (r *reporter) skew(own entry, entries map[Run]entry) {
	var (
		worst time.Duration
		name  string
	)
	for _, e := range entries {
		if ahead := e.Clock.Sub(e.stored) - own.Clock.Sub(own.stored); !e.Clock.IsZero() && ahead.Abs() > worst.Abs() {
			worst, name = ahead, e.Name
		}
	}
	r.worstSkew.Set(worst.Abs().Seconds())
	if worst.Abs() > maxSkew {
		r.skewWarning.Do(func() {
			r.log.Warn("clock skew between web nodes; check NTP on both", "node", name, "ahead", worst.Round(100*time.Millisecond))
		})
	}
}

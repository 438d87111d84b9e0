package collector

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

type metrics struct {
	events     *prometheus.CounterVec
	batches    *prometheus.CounterVec
	failures   *prometheus.CounterVec
	lag        prometheus.Histogram
	stale      prometheus.Gauge
	backFill   prometheus.Gauge
	rebuilding prometheus.Counter
}

func newMetrics(registerer prometheus.Registerer) metrics {
	with := promauto.With(registerer)
	return metrics{
		events: with.NewCounterVec(prometheus.CounterOpts{
			Name: "rollcall_collector_events_total",
			Help: "Events written, redeliveries included, by table.",
		}, []string{"table"}),
		batches: with.NewCounterVec(prometheus.CounterOpts{
			Name: "rollcall_collector_batches_total",
			Help: "Batches by result: stored, or set aside as damaged or newer.",
		}, []string{"result"}),
		failures: with.NewCounterVec(prometheus.CounterOpts{
			Name: "rollcall_collector_failures_total",
			Help: "Failures that lead to another try, by step: fetch, write, ack, set_aside or rollup.",
		}, []string{"step"}),
		stale: with.NewGauge(prometheus.GaugeOpts{
			Name: "rollcall_collector_stale_buckets",
			Help: "Five-minute buckets that the breakdowns lacked events of, at the last look.",
		}),
		backFill: with.NewGauge(prometheus.GaugeOpts{
			Name: "rollcall_collector_backfill_days",
			Help: "Past days that an upgrade had yet to rebuild, at the last look.",
		}),
		rebuilding: with.NewCounter(prometheus.CounterOpts{
			Name: "rollcall_collector_rollup_seconds_total",
			Help: "Time spent rebuilding the breakdowns. Its rate is their duty cycle.",
		}),
		lag: with.NewHistogram(prometheus.HistogramOpts{
			Name:    "rollcall_collector_lag_seconds",
			Help:    "Time from a batch entering the stream to its showing in the figures.",
			Buckets: []float64{0.5, 1, 2, 3, 5, 10, 60, 600, 3600},
		}),
	}
}

package bus

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

type metrics struct {
	published, dropped, retries prometheus.Counter
}

func newMetrics(reg prometheus.Registerer) metrics {
	counter := func(name, help string) prometheus.Counter {
		return promauto.With(reg).NewCounter(prometheus.CounterOpts{Name: "rollcall_bus_" + name, Help: help})
	}
	return metrics{
		published: counter("published_events_total", "Events that JetStream acknowledged."),
		dropped:   counter("dropped_events_total", "Logged events dropped because the queue for NATS was full."),
		retries:   counter("publish_retries_total", "Times that a batch could not be published, and was left for another try."),
	}
}

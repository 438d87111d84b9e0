package gateway

import (
	"errors"

	"github.com/prometheus/client_golang/prometheus"
)

type metrics struct {
	connected prometheus.Gauge
	results   prometheus.Counter
	refusals  *prometheus.CounterVec
}

func newMetrics(registerer prometheus.Registerer) (*metrics, error) {
	m := &metrics{
		connected: prometheus.NewGauge(prometheus.GaugeOpts{
			Name: "rollcall_gateway_probes", Help: "Probes connected to this process.",
		}),
		results: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "rollcall_gateway_results_total", Help: "Probes' results stored, repeats included.",
		}),
		refusals: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "rollcall_gateway_refusals_total", Help: "Refusals sent to probes.",
		}, []string{"code"}),
	}
	if registerer == nil {
		return m, nil
	}
	return m, errors.Join(registerer.Register(m.connected), registerer.Register(m.results), registerer.Register(m.refusals))
}

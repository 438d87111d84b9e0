package web

import (
	"errors"

	"github.com/prometheus/client_golang/prometheus"
)

type metrics struct {
	requests, refusals, visits, reports, witnesses, unsettled *prometheus.CounterVec
}

func newMetrics(registerer prometheus.Registerer, waiting func() int) (*metrics, error) {
	var errs []error
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		c := prometheus.NewCounterVec(prometheus.CounterOpts{Namespace: "rollcall", Subsystem: "web", Name: name, Help: help}, labels)
		if registerer != nil {
			errs = append(errs, registerer.Register(c))
		}
		return c
	}
	m := &metrics{
		requests:  counter("requests_total", "Requests to the site.", "route"),
		refusals:  counter("refusals_total", "Requests answered with an error.", "code"),
		visits:    counter("visits_total", "Visits handed out.", "source"),
		reports:   counter("reports_total", "Reports stored.", "source"),
		witnesses: counter("witnesses_total", "Connections for a test name, by what became of them.", "scheme", "result"),
		unsettled: counter("visits_given_up_total", "Finished visits that get no verdict, since some node's witnesses are missing.", "reason"),
	}
	if registerer != nil {
		errs = append(errs, registerer.Register(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "rollcall_web_visits_waiting", Help: "Finished visits that wait for another node's witnesses.",
		}, func() float64 { return float64(waiting()) })))
	}
	return m, errors.Join(errs...)
}

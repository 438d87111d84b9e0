package authserver

import (
	"fmt"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
)

type metrics struct {
	responses                                       *prometheus.CounterVec
	malformed, malformedSignals                     prometheus.Counter
	invented, expired, slipped, dropped, delayed    prometheus.Counter
	signatures, displacedConns, sendErrors, crashes prometheus.Counter
	// These are indexed by transport. noError spares most responses a look-up by label.
	noError, overBudget [2]prometheus.Counter
}

func newMetrics(registry prometheus.Registerer) (*metrics, error) {
	var all []prometheus.Collector
	vec := func(name, help string, labels ...string) *prometheus.CounterVec {
		v := prometheus.NewCounterVec(prometheus.CounterOpts{Name: "rollcall_dns_" + name + "_total", Help: help}, labels)
		all = append(all, v)
		return v
	}
	counter := func(name, help string) prometheus.Counter { return vec(name, help).WithLabelValues() }
	badIDs := vec("bad_ids", "Queries under an id that is not a live visit's.", "reason")
	limited := vec("rate_limited", "Queries over the rate limit.", "action")
	m := &metrics{
		responses:        vec("responses", "Queries answered.", "transport", "rcode"),
		malformed:        counter("malformed_packets", "Packets that were not well-formed queries."),
		malformedSignals: counter("malformed_signals", "Key tag signals that could not be read."),
		invented:         badIDs.WithLabelValues("invented"),
		expired:          badIDs.WithLabelValues("expired"),
		slipped:          limited.WithLabelValues("slip"),
		dropped:          limited.WithLabelValues("drop"),
		delayed:          limited.WithLabelValues("delay"),
		signatures:       counter("signatures", "Signatures made."),
		displacedConns:   counter("displaced_connections", "TCP connections closed to make room for new ones."),
		sendErrors:       counter("send_errors", "Replies that the network did not take."),
		crashes:          counter("panics", "Queries dropped because answering them panicked."),
	}
	overBudget := vec("over_budget", "Queries that needed a signature past the budget for made-up names.", "transport")
	for _, t := range []event.Transport{event.UDP, event.TCP} {
		m.noError[t] = m.responses.WithLabelValues(t.String(), "NOERROR")
		m.overBudget[t] = overBudget.WithLabelValues(t.String())
	}
	if registry == nil {
		return m, nil
	}
	for _, c := range all {
		if err := registry.Register(c); err != nil {
			return nil, fmt.Errorf("registering the name server's metrics: %w", err)
		}
	}
	return m, nil
}

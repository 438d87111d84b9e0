package agent

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
)

const (
	// algorithmTimeout lets a resolver fetch a child zone's keys, and retry a bogus name.
	algorithmTimeout = 5 * time.Second
	// maxSilences ends a resolver's tests, so that one that hangs cannot hold up the result.
	maxSilences = 3
	// udpSize passes any path without fragments.
	udpSize = 1232
)

type lookUp func(ctx context.Context, host string) sentinel.Outcome

// testAlgorithms adds every pair to each measurement that has a visit and a control.
func (h thisHost) testAlgorithms(ctx context.Context, result *probeproto.Result, report check.Report, cfg check.Config) {
	targets := slices.Concat(cfg.Resolvers, cfg.Upstreams)
	var wg sync.WaitGroup
	for i, m := range result.Measurements() {
		if m.Visit.IsZero() || m.Outcomes[sentinel.Control] != sentinel.Resolved {
			continue
		}
		ask := h.askSystem
		if m != result.System {
			ask = h.askResolver(targets[i], addressType(report.Resolvers[i]))
		}
		wg.Go(func() { h.tryPairs(ctx, m, cfg.Zone, ask) })
	}
	wg.Wait()
}

func (h thisHost) tryPairs(ctx context.Context, m *probeproto.Measurement, zone string, ask lookUp) {
	m.Algorithms = algotest.Outcomes{}
	silences := 0
	for name := range algotest.Name(algotest.Names) {
		m.Algorithms[name] = sentinel.Timeout
		if silences == maxSilences || h.limit != nil && h.limit.Wait(ctx) != nil {
			continue
		}
		bounded, cancel := context.WithTimeout(ctx, algorithmTimeout)
		if m.Algorithms[name] = ask(bounded, name.Host(m.Visit, zone)+"."); m.Algorithms[name] == sentinel.Timeout {
			silences++
		}
		cancel()
	}
}

// addressType is AAAA if the five tests found that the zone has no other address.
func addressType(r check.Resolver) uint16 {
	if slices.ContainsFunc(r.Queries, func(q check.Query) bool { return q.Type == "AAAA" }) {
		return dns.TypeAAAA
	}
	return dns.TypeA
}

// askResolver takes only SERVFAIL for a failure, as that alone is a validator's refusal.
func (h thisHost) askResolver(target check.Target, qtype uint16) lookUp {
	send := h.transport
	if send == nil {
		send = check.NewTransport(nil)
	}
	return func(ctx context.Context, host string) sentinel.Outcome {
		reply, err := send(ctx, target, new(dns.Msg).SetQuestion(host, qtype).SetEdns0(udpSize, true))
		switch {
		case err != nil:
			return sentinel.Timeout
		case reply.Rcode == dns.RcodeServerFailure:
			return sentinel.Failed
		case slices.ContainsFunc(reply.Answer, func(rr dns.RR) bool { return rr.Header().Rrtype == qtype }):
			return sentinel.Resolved
		default:
			return sentinel.Timeout
		}
	}
}

func (h thisHost) askSystem(ctx context.Context, host string) sentinel.Outcome {
	lookupHost := h.lookupHost
	if lookupHost == nil {
		lookupHost = net.DefaultResolver.LookupHost
	}
	_, err := lookupHost(ctx, host)
	var netErr net.Error
	switch {
	case err == nil:
		return sentinel.Resolved
	case ctx.Err() != nil || errors.As(err, &netErr) && netErr.Timeout():
		return sentinel.Timeout
	default:
		return sentinel.Failed
	}
}

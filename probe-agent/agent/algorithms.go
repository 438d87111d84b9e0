package agent

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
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

type lookUp func(ctx context.Context, host string) measure.Outcome

// testAlgorithms adds the lookup for a forwarder, and every optional test, to each
// measurement that has a visit and a control.
func (h thisHost) testAlgorithms(ctx context.Context, result *probeproto.Result, report check.Report, cfg check.Config) {
	targets := slices.Concat(cfg.Resolvers, cfg.Upstreams)
	var wg sync.WaitGroup
	for i, m := range result.Measurements() {
		if m.Visit.IsZero() || m.Outcomes[measure.Control] != measure.Resolved {
			continue
		}
		ask := h.askSystem
		if m != result.System {
			ask = h.askResolver(targets[i], addressType(report.Resolvers[i]))
		}
		wg.Go(func() {
			h.seekForwarder(ctx, m, cfg.Zone, ask)
			h.tryOptional(ctx, m, cfg.Zone, ask)
		})
	}
	wg.Wait()
}

func (h thisHost) tryOptional(ctx context.Context, m *probeproto.Measurement, zone string, ask lookUp) {
	silences := 0
	for _, l := range measure.Lookups(measure.Optional) {
		outcome := measure.Timeout
		if silences < maxSilences && (h.limit == nil || h.limit.Wait(ctx) == nil) {
			bounded, cancel := context.WithTimeout(ctx, algorithmTimeout)
			if outcome = ask(bounded, m.Visit.HostOf(l, zone)+"."); outcome == measure.Timeout {
				silences++
			}
			cancel()
		}
		m.Optional.Set(l, outcome)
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
	return func(ctx context.Context, host string) measure.Outcome {
		reply, err := send(ctx, target, new(dns.Msg).SetQuestion(host, qtype).SetEdns0(udpSize, true))
		switch {
		case err != nil:
			return measure.Timeout
		case reply.Rcode == dns.RcodeServerFailure:
			return measure.Failed
		case slices.ContainsFunc(reply.Answer, func(rr dns.RR) bool { return rr.Header().Rrtype == qtype }):
			return measure.Resolved
		default:
			return measure.Timeout
		}
	}
}

func (h thisHost) askSystem(ctx context.Context, host string) measure.Outcome {
	lookupHost := h.lookupHost
	if lookupHost == nil {
		lookupHost = net.DefaultResolver.LookupHost
	}
	_, err := lookupHost(ctx, host)
	var netErr net.Error
	switch {
	case err == nil:
		return measure.Resolved
	case ctx.Err() != nil || errors.As(err, &netErr) && netErr.Timeout():
		return measure.Timeout
	default:
		return measure.Failed
	}
}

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
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
	"github.com/rollcall-dns/rollcall/probe-agent/internal/pairs"
)

const (
	// algorithmTimeout lets a resolver fetch a child zone's keys, and retry a bogus name.
	algorithmTimeout = 5 * time.Second
	// udpSize passes any path without fragments.
	udpSize = 1232
)

type lookUp func(ctx context.Context, host string) pairs.Answer

// testAlgorithms adds the lookup for a forwarder, and the optional tests that the zone
// has, to each measurement that has a visit and a control.
func (h thisHost) testAlgorithms(ctx context.Context, result *probeproto.Result, report check.Report, cfg check.Config, groups []string) {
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
			h.tryOptional(ctx, m, cfg.Zone, groups, ask)
		})
	}
	wg.Wait()
}

// tryOptional asks a visit's own name first. It repeats one that does not resolve
// under new labels, so that a lost packet is not reported as a failure.
func (h thisHost) tryOptional(ctx context.Context, m *probeproto.Measurement, zone string, groups []string, ask lookUp) {
	runner := pairs.Runner{
		Zone: zone, Repeats: 1,
		First: func(n algotest.Name) string { return n.Host(m.Visit, zone) },
		Ask:   func(ctx context.Context, _, host string) pairs.Answer { return h.paced(ctx, ask, host) },
	}
	served := slices.DeleteFunc(slices.Clone(algotest.Tests[:]), func(t algotest.Test) bool { return !slices.Contains(groups, t.String()) })
	for _, found := range runner.Run(ctx, served) {
		if found.Valid == measure.Timeout && !found.Unsteady {
			continue // Its controls failed too, and the server could take time-outs for a lack of TCP.
		}
		m.Optional.Set(found.Test.Valid().Lookup(), found.Valid)
		m.Optional.Set(found.Test.Bogus().Lookup(), found.Bogus)
	}
}

func (h thisHost) paced(ctx context.Context, ask lookUp, host string) pairs.Answer {
	if h.limit != nil && h.limit.Wait(ctx) != nil {
		return pairs.Spoilt
	}
	ctx, cancel := context.WithTimeout(ctx, algorithmTimeout)
	defer cancel()
	return ask(ctx, host)
}

// addressType is AAAA if the five tests found that the zone has no other address.
func addressType(r check.Resolver) uint16 {
	if slices.ContainsFunc(r.Queries, func(q check.Query) bool { return q.Type == "AAAA" }) {
		return dns.TypeAAAA
	}
	return dns.TypeA
}

// askResolver takes only SERVFAIL for a failure, as that alone is a validator's refusal.
// It leaves DO clear, so that only the resolver's own path carries large answers.
func (h thisHost) askResolver(target check.Target, qtype uint16) lookUp {
	send := h.transport
	if send == nil {
		send = check.NewTransport(nil)
	}
	return func(ctx context.Context, host string) pairs.Answer {
		reply, err := send(ctx, target, new(dns.Msg).SetQuestion(host, qtype).SetEdns0(udpSize, false))
		switch {
		case isTimeout(ctx, err):
			return pairs.Silent
		case err != nil:
			return pairs.Spoilt
		case reply.Rcode == dns.RcodeServerFailure:
			return pairs.Failed
		case slices.ContainsFunc(reply.Answer, func(rr dns.RR) bool { return rr.Header().Rrtype == qtype }):
			return pairs.Resolved
		default:
			return pairs.Spoilt
		}
	}
}

func (h thisHost) askSystem(ctx context.Context, host string) pairs.Answer {
	lookupHost := h.lookupHost
	if lookupHost == nil {
		lookupHost = net.DefaultResolver.LookupHost
	}
	_, err := lookupHost(ctx, host)
	switch {
	case err == nil:
		return pairs.Resolved
	case isTimeout(ctx, err):
		return pairs.Silent
	default:
		return pairs.Failed
	}
}

func isTimeout(ctx context.Context, err error) bool {
	var netErr net.Error
	return err != nil && (ctx.Err() != nil || errors.As(err, &netErr) && netErr.Timeout())
}

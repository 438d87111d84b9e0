package agent

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
	"github.com/rollcall-dns/rollcall/probe-agent/hostdns"
)

// thisHost tests the resolvers that the operating system is set to use.
type thisHost struct {
	now       func() time.Time
	limit     *rate.Limiter
	transport check.Transport
	// lookupHost is the system's own resolution.
	lookupHost func(ctx context.Context, host string) ([]string, error)
}

func (thisHost) resolvers() (addresses []string, upstreams int, err error) {
	found, err := hostdns.Find()
	if err != nil {
		return nil, 0, fmt.Errorf("finding this host's resolvers: %w", err)
	}
	for _, r := range found[:min(len(found), probeproto.MaxResolvers)] {
		addresses = append(addresses, check.At(r.Address).String())
		if r.Upstream {
			upstreams++
		}
	}
	return addresses, upstreams, nil
}

func (h thisHost) config(pl plan) check.Config {
	return check.Config{Question: pl.question, Plan: pl.rollovers, SkipRSA: !pl.rsaTests, Limit: h.limit, Now: h.now, Transport: h.transport, LookupHost: h.lookupHost}
}

func (h thisHost) measure(ctx context.Context, pl plan) (probeproto.Result, error) {
	cfg := h.config(pl)
	for i, address := range pl.resolvers {
		target, err := check.ParseTarget(address)
		if err != nil {
			return probeproto.Result{}, err
		}
		if i < len(pl.resolvers)-pl.upstreams {
			cfg.Resolvers = append(cfg.Resolvers, target)
		} else {
			cfg.Upstreams = append(cfg.Upstreams, target)
		}
	}
	visits := map[string]visit.ID{}
	if len(pl.visits) > 0 {
		cfg.Zone, cfg.System, cfg.Names = pl.zone, true, map[string]check.Names{}
		for i, address := range append(slices.Clip(pl.resolvers), check.SystemAddress) {
			visits[address], cfg.Names[address] = pl.visits[i], names(pl.visits[i], pl.zone)
		}
	} else if pl.question != nil && pl.question.Dialect == sentinel.Draft {
		cfg.Question = nil // The draft's labels do nothing under the root.
	}
	report, err := check.Run(ctx, cfg)
	if err != nil {
		return probeproto.Result{}, err
	}
	result := probeproto.Result{Question: report.Question, Set: evidence(report.Evidence)}
	own, _ := net.InterfaceAddrs() // Without them no address is known to be this host's.
	for _, r := range report.Resolvers {
		m := measurement(r, visits[r.Address])
		m.Address = maskOwnAddress(m.Address, own)
		result.Resolvers = append(result.Resolvers, m)
	}
	if report.System != nil {
		result.System = new(measurement(*report.System, visits[check.SystemAddress]))
		result.System.Address = ""
	}
	h.testAlgorithms(ctx, &result, report, cfg, pl.groups)
	return result, nil
}

// maskOwnAddress keeps the host's own public address out of a result, by giving its /24 or
// /48, which is all that the server keeps of the connection's.
func maskOwnAddress(resolver string, own []net.Addr) string {
	target, _ := check.ParseTarget(resolver) // It has been parsed before.
	address := target.Addr().WithZone("").Unmap()
	isOwn := slices.ContainsFunc(own, func(a net.Addr) bool {
		prefix, err := netip.ParsePrefix(a.String())
		return err == nil && prefix.Addr() == address
	})
	switch {
	case !isOwn || !address.IsGlobalUnicast() || address.IsPrivate():
		return resolver
	case address.Is4():
		return netip.PrefixFrom(address, 24).Masked().String()
	default:
		return netip.PrefixFrom(address, 48).Masked().String()
	}
}

func names(id visit.ID, zone string) (hosts check.Names) {
	for _, test := range sentinel.Tests {
		hosts[test] = id.Host(test, zone)
	}
	return hosts
}

func evidence(e sentinel.Evidence) probeproto.Evidence {
	return probeproto.Evidence{
		Outcomes: e.Outcomes, ControlResolvedWithCD: e.ControlResolvedWithCD, Unsteady: e.Unsteady, RSAPath: e.RSAPath, LacksECDSA: e.LacksECDSA,
	}
}

// measurement copies only what the disclosure lists. Free text, which can name
// a filter or a private address, stays on the host.
func measurement(r check.Resolver, id visit.ID) probeproto.Measurement {
	m := probeproto.Measurement{Address: r.Address, Visit: id, Evidence: evidence(r.Evidence)}
	if len(r.Findings) > 0 {
		m.Diagnosis = r.Findings[0].Code
	}
	// The last queries are those that decided.
	for _, q := range r.Queries[max(0, len(r.Queries)+len(forwarderLookups)-probeproto.MaxQueries):] {
		sent := probeproto.Query{Test: q.Test, CD: q.CD, Rcode: q.Rcode, AD: q.AD, Millis: max(q.Milliseconds, 0)}
		for _, e := range q.EDEs[:min(len(q.EDEs), probeproto.MaxEDEs)] {
			sent.EDEs = append(sent.EDEs, e.Code)
		}
		m.Queries = append(m.Queries, sent)
	}
	return m
}

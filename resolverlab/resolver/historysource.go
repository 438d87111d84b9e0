package resolver

import (
	"context"
	"net/netip"
	"slices"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/resolverlab/history"
)

// maxCompared is how many addresses are asked for a keyset. The root has 26.
const maxCompared = 32

// HistorySource returns the DNS as a source for a trust history lookup. It asks
// afresh, validates nothing, and sets CD towards forwarders.
func (r *Resolver) HistorySource() history.Source { return historySource{r} }

type historySource struct{ resolver *Resolver }

// Each question gets a task, and so a budget, of its own.
func (s historySource) newTask(ctx context.Context) (t *task, done func()) {
	return s.resolver.newTask(ctx, client{checkingDisabled: true})
}

func (s historySource) Query(ctx context.Context, name string, rrtype uint16) ([]dns.RR, error) {
	t, done := s.newTask(ctx)
	defer done()
	// Not fetch, which would show a trust point's keys to the store.
	q, ask := question{dns.CanonicalName(name), rrtype}, t.iterate
	if t.forwards(q) {
		ask = t.forward
	}
	return answerOf(ask(q, nil))
}

func (s historySource) Keysets(ctx context.Context, zone string) ([]history.Served, error) {
	q := question{dns.CanonicalName(zone), dns.TypeDNSKEY}
	d, err := s.servers(ctx, q)
	if err != nil {
		return nil, err
	}
	var served []history.Served
	for _, server := range d.servers[:min(len(d.servers), maxCompared)] {
		t, done := s.newTask(ctx)
		records, err := answerOf(t.ask(&delegation{zone: d.zone, servers: []netip.AddrPort{server}, recursive: d.recursive}, q, nil))
		done()
		served = append(served, history.Served{Server: server.Addr().String(), Records: records, Err: err})
	}
	return served, nil
}

// servers returns every forwarder, or every address of the zone's name servers.
func (s historySource) servers(ctx context.Context, q question) (*delegation, error) {
	t, done := s.newTask(ctx)
	defer done()
	if t.forwards(q) {
		return &delegation{zone: ".", servers: t.cfg.Forward, recursive: true}, nil
	}
	resp, err := t.iterate(question{q.name, dns.TypeNS}, nil)
	if err != nil {
		return nil, err
	}
	known, err := t.closestDelegation(q.name)
	if err != nil {
		return nil, err
	}
	d := &delegation{zone: known.zone, servers: append(slices.Clone(known.servers), resp.server)}
	hosts := slices.Clone(known.glueless)
	// The zone may list servers that its parent does not. Priming has found the
	// root's, and a stub's are as configured.
	if q.name != "." && t.stubs[q.name] == nil {
		for _, ns := range recordsOf[*dns.NS](find(resp.answer, q.name, dns.TypeNS)) {
			hosts = append(hosts, dns.CanonicalName(ns.Ns))
		}
	}
	for _, host := range hosts[:min(len(hosts), maxCompared)] {
		for _, qtype := range []uint16{dns.TypeA, dns.TypeAAAA} {
			found, _ := t.locate(host, qtype) // The others are compared without it.
			d.servers = append(d.servers, found...)
		}
	}
	slices.SortFunc(d.servers, netip.AddrPort.Compare)
	d.servers = slices.Compact(d.servers)
	return d, nil
}

func answerOf(resp *response, err error) ([]dns.RR, error) {
	if err != nil {
		return nil, err
	}
	if set := find(resp.answer, resp.name, resp.qtype); set != nil {
		return set.all(), nil
	}
	return nil, nil
}

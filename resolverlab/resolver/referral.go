package resolver

import (
	"net/netip"
	"slices"

	"github.com/miekg/dns"
)

// A delegation says who serves a zone. Once built it is shared, and never changed.
type delegation struct {
	lifetime
	zone    string
	servers []netip.AddrPort
	// glueless lists the name servers whose addresses must be looked up.
	glueless []string
	// recursive marks forwarders, which stand in for the root and all below it.
	recursive bool
}

// newDelegation joins an NS set with its glue. Glue serves this delegation alone,
// and never becomes an answer (RFC 2181 section 5.4.1).
func newDelegation(ns *rrset, glue []*rrset, port uint16) *delegation {
	d := &delegation{zone: ns.name, lifetime: lifetime{ttl: ns.ttl()}}
	for _, record := range recordsOf[*dns.NS](ns) {
		host := dns.CanonicalName(record.Ns)
		servers := addresses(glue, host, port)
		if len(servers) == 0 {
			d.glueless = append(d.glueless, host)
		}
		for _, server := range servers {
			if !slices.Contains(d.servers, server) {
				d.servers = append(d.servers, server)
			}
		}
	}
	return d
}

// addresses returns the unicast addresses that the sets hold for a host.
func addresses(sets []*rrset, host string, port uint16) []netip.AddrPort {
	var found []netip.AddrPort
	add := func(ip []byte) {
		addr, ok := netip.AddrFromSlice(ip)
		if addr = addr.Unmap(); ok && !addr.IsUnspecified() && !addr.IsMulticast() {
			found = append(found, netip.AddrPortFrom(addr, port))
		}
	}
	for _, a := range recordsOf[*dns.A](find(sets, host, dns.TypeA)) {
		add(a.A)
	}
	for _, aaaa := range recordsOf[*dns.AAAA](find(sets, host, dns.TypeAAAA)) {
		add(aaaa.AAAA)
	}
	return found
}

// cutOf returns the NS set of a zone cut between zone and name, or nil. As a
// referral must lead down and towards the name, referrals cannot loop.
func cutOf(authority []*rrset, name, zone string) *rrset {
	for _, set := range ofType(authority, dns.TypeNS) {
		if below(set.name, zone) && within(name, set.name) {
			return set
		}
	}
	return nil
}

// takeReferral completes a response that points to a child zone. A signed parent
// adds the child's DS set or its denial (RFC 4035 section 3.1.4), which saves a
// query; like all else, that is validated when it is used.
func (t *task) takeReferral(resp *response, cut *rrset, authority, glue []*rrset) *response {
	ds := *resp
	ds.question = question{cut.name, dns.TypeDS}
	if ds.takeData(authority) {
		ds.authority = nil
	}
	ds.ttl = cut.ttl()
	ds.limitTTL()
	if resp.question == ds.question {
		return &ds // Only the parent can answer this, so there is nowhere further to go.
	}
	if len(ds.answer)+len(ds.authority) > 0 && t.recall(ds.question) == nil {
		ds.alternatives = true
		t.remember(&ds)
	}
	resp.referral = newDelegation(cut, glue, t.cfg.Port)
	resp.referral.since = t.now
	t.delegations.put(cut.name, resp.referral)
	return resp
}

// closestDelegation returns the best servers known for a name (RFC 1034 section
// 5.3.3, step 2).
func (t *task) closestDelegation(name string) (*delegation, error) {
	for zone := name; ; zone = parent(zone) {
		if stub := t.stubs[zone]; stub != nil {
			return stub, nil
		}
		if d, ok := t.delegations.get(zone, t.now); ok {
			return d, nil
		}
		if zone == "." {
			break
		}
	}
	if t.hints == nil {
		return nil, because(edeNoReachableServer, "%s is in no stub zone, and there are no root hints", name)
	}
	root := t.prime()
	t.delegations.put(".", root)
	return root, nil
}

// prime asks the hinted servers who serves the root now (RFC 8109). The hints
// carry on if none can say.
func (t *task) prime() *delegation {
	root := *t.hints
	root.lifetime = lifetime{t.now, hintsTTL}
	q := question{".", dns.TypeNS}
	for _, server := range t.order(t.hints)[:min(maxTries, len(root.servers))] {
		reply, err := t.exchange(q, server, false)
		if err != nil || reply.Rcode != dns.RcodeSuccess {
			continue
		}
		if ns := find(group(reply.Answer, "."), ".", dns.TypeNS); ns != nil {
			if primed := newDelegation(ns, group(reply.Extra, "."), t.cfg.Port); len(primed.servers) > 0 {
				primed.since = t.now
				return primed
			}
		}
	}
	return &root
}

// locate looks up the addresses of a name server that came without glue. They
// are not validated, since the data that it serves will be.
func (t *task) locate(host string, qtype uint16) ([]netip.AddrPort, error) {
	if slices.Contains(t.pending, host) {
		return nil, because(edeNoReachableServer, "the address of %s depends on itself", host)
	}
	if len(t.pending) >= maxNesting {
		return nil, because(edeNoReachableServer, "more than %d name servers depend on each other", maxNesting)
	}
	t.pending = append(t.pending, host)
	defer func() { t.pending = t.pending[:len(t.pending)-1] }()

	// RFC 2181 section 10.3 forbids an alias here, but some zones have one.
	for range maxAliases {
		resp, err := t.obtain(question{host, qtype})
		if err != nil {
			return nil, err
		}
		if resp.target == "" {
			return addresses(resp.answer, host, t.cfg.Port), nil
		}
		host = resp.target
	}
	return nil, nil
}

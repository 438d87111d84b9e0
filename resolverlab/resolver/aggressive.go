package resolver

import (
	"cmp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

// A piece is one set of a secure response, kept to answer other questions with.
type piece struct {
	*rrset
	lifetime
}

// A span is a piece that holds an NSEC record.
type span struct {
	piece
	zone string
	// order is the sort key of its owner.
	order string
}

func (s span) compare(other span) int {
	return cmp.Or(strings.Compare(s.zone, other.zone), strings.Compare(s.order, other.order))
}

// pieces is the cache that RFC 8198 uses aggressively.
type pieces struct {
	// sets holds SOA sets, and the data of wildcards under their own names.
	sets *cache[question, piece]

	mu    sync.Mutex
	spans []span // in order
	limit int
}

func (p *pieces) addSpan(s span, now time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	i, found := slices.BinarySearchFunc(p.spans, s, span.compare)
	if found {
		p.spans[i] = s
		return
	}
	if p.spans = slices.Insert(p.spans, i, s); len(p.spans) <= p.limit {
		return
	}
	if p.spans = slices.DeleteFunc(p.spans, func(s span) bool { return s.remaining(now) == 0 }); len(p.spans) > p.limit {
		oldest := slices.Index(p.spans, slices.MinFunc(p.spans, func(a, b span) int { return a.since.Compare(b.since) }))
		p.spans = slices.Delete(p.spans, oldest, oldest+1)
	}
}

// nearest returns the zone's last live NSEC record at or before a name. No other
// could match or cover it.
func (p *pieces) nearest(zone, name string, now time.Time) (piece, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	i, found := slices.BinarySearchFunc(p.spans, span{zone: zone, order: dnssec.SortKey(name)}, span.compare)
	if !found {
		i--
	}
	if i < 0 || p.spans[i].zone != zone || p.spans[i].remaining(now) == 0 {
		return piece{}, false
	}
	return p.spans[i].piece, true
}

// keepPieces files the proofs and wildcards of a response that has just been judged.
func (t *task) keepPieces(resp *response) {
	if t.pieces == nil || resp.verdict.security != Secure || !resp.proved {
		return
	}
	life := lifetime{t.now, min(resp.remaining(t.now), maxNegativeTTL)} // RFC 8198 section 5.4
	for _, set := range slices.Concat(resp.signedAnswer(), resp.authority) {
		if len(set.sigs) == 0 {
			continue
		}
		switch encloser, expanded := set.expandedFrom(set.sigs[0]); {
		case expanded:
			t.pieces.sets.put(question{child("*", encloser), set.rrtype}, piece{set, life})
		case set.rrtype == dns.TypeSOA:
			t.pieces.sets.put(set.question(), piece{set, life})
		case set.rrtype == dns.TypeNSEC:
			t.pieces.addSpan(span{piece{set, life}, dns.CanonicalName(set.sigs[0].SignerName), dnssec.SortKey(set.name)}, t.now)
		}
	}
}

// synthesise answers a new question from cached NSEC records and wildcards (RFC 8198
// sections 5.1 and 5.3), or returns nil. What it puts together is validated as if a
// server had sent it, so it never gives what today's trust anchors would refuse.
func (t *task) synthesise(q question) *response {
	if t.pieces == nil || q.qtype == dns.TypeANY || q.qtype == dns.TypeRRSIG || t.recall(q) != nil {
		return nil
	}
	for zone := q.home(); ; zone = parent(zone) {
		if resp := t.assemble(q, zone); resp != nil {
			if resp = t.judged(resp, t.validate); resp.verdict.security == Secure {
				return resp
			}
		}
		// A stub zone has servers of its own, whatever lies above it.
		if zone == "." || t.stubs[zone] != nil {
			return nil
		}
	}
}

// assemble returns what a zone would say, if the cache has all the pieces of it.
func (t *task) assemble(q question, zone string) *response {
	resp := &response{question: q, zone: zone, lifetime: lifetime{t.now, maxNegativeTTL}}
	var proof nsecProof
	prove := func(name string) {
		if p, ok := t.pieces.nearest(zone, name, t.now); ok && !slices.Contains(resp.authority, p.rrset) {
			resp.authority, resp.ttl = append(resp.authority, p.rrset), min(resp.ttl, p.remaining(t.now))
			proof.add(p.name, recordsOf[*dns.NSEC](p.rrset))
		}
	}
	if prove(q.name); len(proof) == 0 {
		return nil
	}
	if encloser, absent := proof.closestEncloser(q.name); absent {
		wildcard := child("*", encloser)
		if data, ok := t.pieces.sets.get(question{wildcard, q.qtype}, t.now); ok {
			resp.answer, resp.ttl = group(dnssec.Renamed(q.name, data.all()), zone), min(resp.ttl, data.remaining(t.now))
			return resp
		}
		prove(wildcard)
	}
	soa, ok := t.pieces.sets.get(question{zone, dns.TypeSOA}, t.now)
	if !ok {
		return nil
	}
	resp.authority, resp.ttl = slices.Insert(resp.authority, 0, soa.rrset), min(resp.ttl, soa.remaining(t.now))
	if _, v := proof.noData(q); v.security == Secure {
		return resp
	}
	if resp.rcode = dns.RcodeNameError; proof.noName(q.name).security == Secure {
		return resp
	}
	return nil
}

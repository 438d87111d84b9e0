package resolver

import (
	"net/netip"

	"github.com/miekg/dns"
)

// A response is what one zone said about one question: data, an alias, a denial
// or a referral. Once remembered it is shared, and never changed.
type response struct {
	question
	lifetime
	rcode     int
	answer    []*rrset
	authority []*rrset // SOA, NSEC and NSEC3
	// target is where an alias leads, if it must be followed.
	target string
	// contradicted means that the server's CNAME does not follow from its DNAME.
	contradicted bool
	// spare holds the NSEC and NSEC3 sets that came with an alias, unchecked. They
	// may show that its target is in an unsigned zone.
	spare []*rrset
	// referral is the zone to ask instead, if any.
	referral *delegation

	// zone is the one that was asked, and server the one of its servers that spoke.
	zone   string
	server netip.AddrPort
	// alternatives means that asking again could give another copy of the data.
	alternatives bool

	judged     bool
	verdict    verdict
	generation uint64
	// unsignedCut marks the secure denial of a DS set at a delegation.
	unsignedCut bool
	// nxname marks the compact denial of the whole name (RFC 9824 section 2).
	nxname bool
	// proved means that the authority section has been authenticated.
	proved bool
	// entry marks a DNSKEY response that was judged by DS records or trust anchors.
	entry bool
}

// A judge validates a response that nobody else holds yet. It may shorten the
// TTL, and correct the rcode or drop records as the signatures dictate.
type judge func(*response) verdict

// obtain returns a response from the cache or the network, without validating it.
func (t *task) obtain(q question) (*response, error) {
	if resp := t.recall(q); resp != nil {
		return resp, nil
	}
	resp, err := t.fetchUnlessFailed(q)
	if err == nil {
		t.remember(resp)
	}
	return resp, err
}

// lookup returns a response with its verdict. One server's bogus data does not
// condemn a zone, so others are asked before giving up.
func (t *task) lookup(q question, check judge) (*response, error) {
	resp, err := t.obtain(q)
	if err != nil || resp.judged {
		return resp, err
	}
	unjudged := resp
	resp = t.judged(resp, check)
	var avoid []netip.AddrPort
	for len(avoid) < maxSecondOpinions && resp.verdict.security == Bogus && !resp.verdict.inherited && resp.alternatives {
		avoid = append(avoid, resp.server)
		other, err := t.fetch(q, avoid)
		if err != nil {
			break
		}
		resp = t.judged(other, check)
	}
	if keys := t.seen[q]; keys != nil && keys.entry && keys.verdict.security == Secure && keys.generation == t.generation && !resp.entry {
		return keys, nil // The chain of trust has just found these, by a stricter test.
	}
	if resp.verdict.unfinished {
		// It may be a forgery made too costly to check, so it gets no longer than one.
		brief := *unjudged
		brief.ttl = min(brief.ttl, brief.ttl-brief.remaining(t.now)+bogusTTL)
		t.remember(&brief)
	} else {
		t.remember(resp)
		t.keepPieces(resp)
	}
	return resp, nil
}

// judged returns a copy of a response that bears its verdict.
func (t *task) judged(original *response, check judge) *response {
	resp := *original
	resp.lifetime = lifetime{t.now, original.remaining(t.now)}
	resp.verdict = check(&resp)
	resp.judged, resp.generation = true, t.generation
	if resp.verdict.security == Bogus {
		resp.ttl = min(resp.ttl, bogusTTL)
	}
	return &resp
}

// fetch asks the network, passing over the servers to avoid.
func (t *task) fetch(q question, avoid []netip.AddrPort) (*response, error) {
	ask := t.iterate
	if t.forwards(q) {
		ask = t.forward
	}
	resp, err := ask(q, avoid)
	if err == nil && q.qtype == dns.TypeDNSKEY && t.isTrustPoint(q.name) {
		t.sendKeyTagQuery(q.name)
		t.observe(resp)
	}
	return resp, err
}

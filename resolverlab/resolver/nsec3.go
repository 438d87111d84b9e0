package resolver

import (
	"strings"

	"github.com/miekg/dns"
)

// optOut is the only NSEC3 flag (RFC 5155 section 3.1.2.1).
const optOut = 1

// An nsec3 says that no name has a hash between owner and next. Both are in
// upper-case base32hex, which sorts as the hashes do.
type nsec3 struct {
	*dns.NSEC3
	owner, next string
}

func (n *nsec3) spans(hash string) bool {
	if n.owner < n.next {
		return n.owner < hash && hash < n.next
	}
	return n.owner < hash || hash < n.next // The last record wraps round.
}

// An nsec3Proof makes the proofs of RFC 5155 section 8.
type nsec3Proof struct {
	zone    string
	records []*nsec3
	hashes  *budget
	known   map[string]string // hashes by name
}

// add ignores unknown hashes and flags (sections 8.1 and 8.2), and records whose
// parameters differ from those of the first.
func (p *nsec3Proof) add(owner string, records []*dns.NSEC3) {
	for _, record := range records {
		if record.Hash != dns.SHA1 || record.Flags&^optOut != 0 || parent(owner) != p.zone {
			continue
		}
		if len(p.records) > 0 && (record.Iterations != p.records[0].Iterations || !strings.EqualFold(record.Salt, p.records[0].Salt)) {
			continue
		}
		label, _, _ := strings.Cut(owner, ".")
		p.records = append(p.records, &nsec3{record, strings.ToUpper(label), strings.ToUpper(record.NextDomain)})
	}
}

// find returns the record that matches a name or else one that covers it. It
// finds neither once the budget is spent.
func (p *nsec3Proof) find(name string) (match, cover *nsec3) {
	hash, ok := p.known[name]
	if !ok && p.hashes.spend() == nil {
		hash = dns.HashName(name, dns.SHA1, p.records[0].Iterations, p.records[0].Salt)
		p.known[name] = hash
	}
	if hash == "" {
		return nil, nil
	}
	for _, n := range p.records {
		if n.owner == hash {
			return n, nil
		}
		if n.spans(hash) {
			cover = n
		}
	}
	return nil, cover
}

// missing is the verdict when a record that a proof needs is not found.
func (p *nsec3Proof) missing(verb, name string) verdict {
	if err := p.hashes.exceeded(); err != nil {
		return unfinished(err)
	}
	return bogus(edeNSECMissing, "no NSEC3 record %s %s", verb, name)
}

// closestEncloser finds the longest ancestor of a name that exists, and proves
// that the next closer name does not (section 8.3).
func (p *nsec3Proof) closestEncloser(name string) (string, verdict) {
	for encloser := name; encloser != p.zone; {
		encloser = parent(encloser)
		match, _ := p.find(encloser)
		if match == nil {
			continue
		}
		if bitmap(match.TypeBitMap).endsZone() {
			return "", bogus(edeBogus, "%s cannot deny names below %s", p.zone, encloser)
		}
		return encloser, p.noCloserMatch(name, encloser)
	}
	return "", p.missing("matches an ancestor of", name)
}

// noCloserMatch follows section 8.8. An Opt-Out span may hide an unsigned
// delegation, so whatever rests on one is insecure (section 9.2).
func (p *nsec3Proof) noCloserMatch(name, encloser string) verdict {
	next := nextCloser(name, encloser)
	switch _, cover := p.find(next); {
	case cover == nil:
		return p.missing("covers", next)
	case cover.Flags&optOut != 0:
		return insecure(edeOther, "%s lies in an Opt-Out span of %s", next, p.zone)
	}
	return secure
}

// noName follows section 8.4.
func (p *nsec3Proof) noName(name string) verdict {
	encloser, v := p.closestEncloser(name)
	if v.fails() {
		return v
	}
	wildcard := child("*", encloser)
	if _, cover := p.find(wildcard); cover == nil {
		return p.missing("covers the wildcard", wildcard)
	}
	return v
}

// noData follows sections 8.5 to 8.7.
func (p *nsec3Proof) noData(q question) (bitmap, verdict) {
	if match, _ := p.find(q.name); match != nil {
		return match.TypeBitMap, bitmap(match.TypeBitMap).denies(q)
	}
	encloser, v := p.closestEncloser(q.name)
	if v.fails() {
		return nil, v
	}
	if wildcard, _ := p.find(child("*", encloser)); wildcard != nil {
		return nil, v.and(bitmap(wildcard.TypeBitMap).denies(q))
	}
	// Opt-Out leaves out unsigned delegations, and also the empty non-terminals that
	// lead only to them (section 7.1), so the type need not be DS.
	if v.security == Insecure {
		return nil, v
	}
	return nil, p.missing("matches", q.name)
}

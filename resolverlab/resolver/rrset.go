package resolver

import (
	"math"
	"slices"

	"github.com/miekg/dns"
)

// An rrset is the records of one name and type, with their signatures. Once
// built it is shared, and never changed.
type rrset struct {
	name    string
	rrtype  uint16
	records []dns.RR
	sigs    []*dns.RRSIG
}

func (s *rrset) question() question { return question{s.name, s.rrtype} }

func (s *rrset) String() string { return s.question().String() }

// group sorts a section into RRsets. It drops what lies outside the bailiwick,
// the zone that the sender was asked about (RFC 2181 section 5.4.1), and
// signatures that cover nothing.
func group(section []dns.RR, bailiwick string) []*rrset {
	var sets []*rrset
	index := map[question]*rrset{}
	for _, rr := range section {
		h := rr.Header()
		key := question{dns.CanonicalName(h.Name), h.Rrtype}
		if h.Class != dns.ClassINET || h.Rrtype == dns.TypeOPT || !within(key.name, bailiwick) {
			continue
		}
		sig, isSig := rr.(*dns.RRSIG)
		if isSig {
			key.qtype = sig.TypeCovered
		}
		set := index[key]
		if set == nil {
			set = &rrset{name: key.name, rrtype: key.qtype}
			index[key], sets = set, append(sets, set)
		}
		if isSig {
			set.sigs = append(set.sigs, sig)
		} else {
			set.add(rr)
		}
	}
	return slices.DeleteFunc(sets, func(s *rrset) bool { return len(s.records) == 0 })
}

// add appends a record, spelling its owner as the set's first record does.
func (s *rrset) add(rr dns.RR) {
	if len(s.records) > 0 && rr.Header().Name != s.records[0].Header().Name {
		rr = dns.Copy(rr)
		rr.Header().Name = s.records[0].Header().Name
	}
	s.records = append(s.records, rr)
}

func find(sets []*rrset, name string, rrtype uint16) *rrset {
	for _, set := range sets {
		if set.name == name && set.rrtype == rrtype {
			return set
		}
	}
	return nil
}

// ofType returns the sets that have one of the types.
func ofType(sets []*rrset, types ...uint16) []*rrset {
	var found []*rrset
	for _, set := range sets {
		if slices.Contains(types, set.rrtype) {
			found = append(found, set)
		}
	}
	return found
}

// recordsOf returns a set's records as their own type. The set may be nil.
func recordsOf[T dns.RR](set *rrset) []T {
	if set == nil {
		return nil
	}
	var found []T
	for _, rr := range set.records {
		if typed, ok := rr.(T); ok {
			found = append(found, typed)
		}
	}
	return found
}

// ttl returns the lowest TTL in the set (RFC 2181 sections 5.2 and 8).
func (s *rrset) ttl() uint32 {
	ttl := uint32(maxTTL)
	for _, rr := range s.records {
		if rr.Header().Ttl > math.MaxInt32 {
			return 0
		}
		ttl = min(ttl, rr.Header().Ttl)
	}
	return ttl
}

// all returns the records and then the signatures.
func (s *rrset) all() []dns.RR {
	all := slices.Clone(s.records)
	for _, sig := range s.sigs {
		all = append(all, sig)
	}
	return all
}

// appendCopies adds the sets to a section, with the given TTL and no duplicates.
func appendCopies(section []dns.RR, sets []*rrset, ttl uint32) []dns.RR {
	for _, set := range sets {
		for _, rr := range set.all() {
			if !slices.ContainsFunc(section, func(old dns.RR) bool { return dns.IsDuplicate(old, rr) }) {
				rr = dns.Copy(rr)
				rr.Header().Ttl = ttl
				section = append(section, rr)
			}
		}
	}
	return section
}

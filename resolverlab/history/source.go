package history

import (
	"context"
	"slices"

	"github.com/miekg/dns"
)

// Source is where a lookup gets its records. Nothing in them is believed
// unchecked, so a source must not validate: its anchor may be the stale one.
type Source interface {
	// Keysets returns what each name server of a zone gives for its DNSKEY RRset.
	Keysets(ctx context.Context, zone string) ([]Served, error)
	// Query returns the records of one name and type, with their signatures.
	// That there are none is not an error.
	Query(ctx context.Context, name string, rrtype uint16) ([]dns.RR, error)
}

// Served is one server's copy of a DNSKEY RRset and its signatures, or the
// reason why it gave none.
type Served struct {
	Server  string
	Records []dns.RR
	Err     error
}

// Saved is a Source of records that are already at hand.
type Saved struct {
	// Current holds the zone's present keyset.
	Current []Served
	// History holds the TALINK records and the old keysets.
	History []dns.RR
}

// Keysets implements [Source].
func (s Saved) Keysets(context.Context, string) ([]Served, error) { return s.Current, nil }

// Query implements [Source].
func (s Saved) Query(_ context.Context, name string, rrtype uint16) ([]dns.RR, error) {
	var found []dns.RR
	name = dns.CanonicalName(name)
	for _, rr := range s.History {
		covered := rr.Header().Rrtype
		if sig, ok := rr.(*dns.RRSIG); ok {
			covered = sig.TypeCovered
		}
		if covered == rrtype && dns.CanonicalName(rr.Header().Name) == name {
			found = append(found, rr)
		}
	}
	return found, nil
}

// Providers returns the names that hold the end points of a list: those with a
// TALINK but no keyset, unless another TALINK points at them, and the zone's apex.
func (s Saved) Providers(zone string) []string {
	entries := map[string]bool{}
	for _, rr := range s.History {
		switch rr := rr.(type) {
		case *dns.DNSKEY:
			entries[dns.CanonicalName(rr.Hdr.Name)] = true
		case *dns.TALINK:
			entries[dns.CanonicalName(rr.PreviousName)], entries[dns.CanonicalName(rr.NextName)] = true, true
		}
	}
	var names []string
	for _, rr := range s.History {
		link, ok := rr.(*dns.TALINK)
		if !ok {
			continue
		}
		name := dns.CanonicalName(link.Hdr.Name)
		// A signed provider has keys of its own at the name of its end points.
		isEntry := entries[name] && name != dns.CanonicalName(zone) && !s.isApex(name)
		if !isEntry && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

func (s Saved) isApex(name string) bool {
	return slices.ContainsFunc(s.History, func(rr dns.RR) bool {
		return rr.Header().Rrtype == dns.TypeSOA && dns.CanonicalName(rr.Header().Name) == name
	})
}

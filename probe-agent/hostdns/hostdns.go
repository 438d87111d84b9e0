// Package hostdns finds the resolvers that this host is set to use.
package hostdns

import (
	"net/netip"
	"slices"
)

const dnsPort = 53

// Resolver is one of the host's resolvers.
type Resolver struct {
	Address netip.AddrPort
	// Source says where it was found, such as a file's path.
	Source string
	// Upstream is true for a resolver that programs reach only through a local stub.
	Upstream bool
	// Warning says why some programs on the host may not use it.
	Warning string
}

// Find returns the host's resolvers, each once, in the order in which they are
// tried. It reads the settings afresh, and sends no query.
func Find() ([]Resolver, error) {
	found, err := find()
	return distinct(found), err
}

func distinct(all []Resolver) []Resolver {
	var kept []Resolver
	for _, r := range all {
		if !slices.ContainsFunc(kept, func(k Resolver) bool { return k.Address == r.Address }) {
			kept = append(kept, r)
		}
	}
	return kept
}

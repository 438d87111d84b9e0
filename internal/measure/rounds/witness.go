package rounds

import (
	"hash/fnv"
	"net/netip"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
)

// Network stands for a /24 or /48, where it matters only whether two are the same.
type Network uint32

// NetworkOf returns the network that holds an address.
func NetworkOf(addr netip.Addr) Network {
	hash, start := fnv.New32a(), event.Cut(addr).Addr().As16()
	_, _ = hash.Write(start[:]) // never fails
	return Network(hash.Sum32())
}

// Witness is a connection that arrived for a lookup's name.
type Witness struct {
	Lookup measure.Lookup `json:"lookup"`
	From   Network        `json:"from"`
}

// Observe sets the witnesses against what a client said, and returns what became
// of each of its lookups. The client called the API from the networks given.
//
// Only a witness shows that a name resolved, since a page's service worker can
// answer a fetch that failed. The client tells only a slow end from a quick one.
//
// A connection from a stranger's network, such as that of a scanner which was sent
// the URL, shows nothing about the client's resolvers. Yet it may be the client's
// after all, so the attempt counts as neither resolved nor failed.
func Observe(said measure.Observations, witnesses []Witness, client []Network) measure.Observations {
	own := ownNetworks(witnesses, client)
	seen := slices.Clone(said)
	for i, o := range seen {
		switch {
		case reached(witnesses, o.Lookup, own):
			seen[i].Outcome = measure.Resolved
		case o.Outcome == measure.Timeout || slices.ContainsFunc(witnesses, func(w Witness) bool { return w.Lookup == o.Lookup }):
			seen[i].Outcome = measure.Timeout
		default:
			seen[i].Outcome = measure.Failed
		}
	}
	return seen
}

// ownNetworks adds those that fetched a control in the client's place. That is how
// a client on both IPv4 and IPv6 shows its other address. A stranger gives itself
// away by fetching a name that another network fetched too. The first control alone
// is not enough for a client that reached a later one, as it may have lost that round.
func ownNetworks(witnesses []Witness, client []Network) []Network {
	own := slices.Clone(client)
	shown := slices.ContainsFunc(witnesses, func(w Witness) bool { return w.Lookup.Test == measure.Control && slices.Contains(client, w.From) })
	for _, w := range witnesses {
		if w.Lookup.Test != measure.Control || w.Lookup.Attempt == 0 && shown || slices.Contains(own, w.From) {
			continue
		}
		echoes := func(other Witness) bool { return other.From == w.From && reached(witnesses, other.Lookup, client) }
		shares := func(other Witness) bool { return other.Lookup == w.Lookup && other.From != w.From }
		if !slices.ContainsFunc(witnesses, echoes) && !slices.ContainsFunc(witnesses, shares) {
			own = append(own, w.From)
		}
	}
	return own
}

func reached(witnesses []Witness, l measure.Lookup, from []Network) bool {
	return slices.ContainsFunc(witnesses, func(w Witness) bool { return w.Lookup == l && slices.Contains(from, w.From) })
}

package tally

import (
	"cmp"
	"net/netip"
	"slices"
)

// askers counts each source's root DNSKEY queries. A sample would lose the busiest
// source as readily as any other, so past the limit all counts fall by one instead
// (Misra and Gries, "Finding repeated elements", 1982).
type askers struct {
	counts map[[16]byte]uint64
	limit  int
	short  uint64
}

func (a *askers) add(addr netip.Addr) {
	if a.counts[addr.As16()]++; len(a.counts) <= a.limit {
		return
	}
	a.short++
	for key, n := range a.counts {
		if n == 1 {
			delete(a.counts, key)
		} else {
			a.counts[key] = n - 1
		}
	}
}

// Asker is a source of root DNSKEY queries.
type Asker struct {
	Address netip.Addr
	Queries uint64
}

// Askers returns them with the busiest first, and by how much each count may be short.
func (t *Tally) Askers() (all []Asker, short uint64) {
	all = make([]Asker, 0, len(t.askers.counts))
	for key, n := range t.askers.counts {
		all = append(all, Asker{netip.AddrFrom16(key).Unmap(), n})
	}
	slices.SortFunc(all, func(a, b Asker) int {
		return cmp.Or(cmp.Compare(b.Queries, a.Queries), a.Address.Compare(b.Address))
	})
	return all, t.askers.short
}

package forecast

import (
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// LearnUnderRoot is [Resolver.Learn] for names under the root, which has no bogus
// name. They show nothing of ECDSA, and a missing AD bit may only have been stripped.
func (r *Resolver) LearnUnderRoot(q sentinel.Question, e sentinel.Evidence) {
	before, ecdsa := r.Validation, r.Tests[algotest.ECDSAP256]
	r.Learn(q, e, nil)
	r.Tests[algotest.ECDSAP256] = ecdsa
	if r.Validation == AcceptsBogus || r.Validation == DoesNotValidate {
		r.Validation = before
	}
}

// Host gathers what a probe's tests show of each of its resolvers.
type Host struct {
	Addresses []string
	// Resolvers has an element for each address.
	Resolvers []Resolver
}

// Learn adds one test of a resolver. Without a visit, it was made under the root.
func (h *Host) Learn(address string, id visit.ID, q sentinel.Question, e sentinel.Evidence, findings []algotest.Finding) {
	i := slices.Index(h.Addresses, address)
	if i < 0 {
		i, h.Addresses, h.Resolvers = len(h.Addresses), append(h.Addresses, address), append(h.Resolvers, Resolver{})
	}
	if id.IsZero() {
		h.Resolvers[i].LearnUnderRoot(q, e)
	} else {
		h.Resolvers[i].Learn(q, e, findings)
	}
}

// FixLargeAnswers says what to change at a resolver that cannot fetch a large answer.
func FixLargeAnswers() string { return fixLargeAnswers }

// Package truth says what a roll really means for a user, from the settings and
// key stores of their resolvers. It sees no query and no outcome, and imports
// nothing of the platform, so that it cannot share a mistake with it.
package truth

import "slices"

// State is the truth about a user. Those that a verdict can claim have its name.
type State string

// The states.
const (
	Broken     State = "broken"
	NotReady   State = "not-ready"
	Ready      State = "ready"
	Unaffected State = "unaffected"
)

// Key is a key of the root.
type Key struct {
	Public    string
	Algorithm uint8
}

// Resolver is what one resolver is and holds at one moment.
type Resolver struct {
	Offline bool
	// Anchors are the root keys that it trusts.
	Anchors []Key
	// Algorithms are those it understands. Nil means all.
	Algorithms []uint8
	// EDNSSize is the largest UDP reply that it asks for, and LargestUDP the largest
	// that reaches it. Zero means any.
	EDNSSize, LargestUDP int
	NoTCP                bool
	// Upstream is where it forwards to, and SetsCD turns off validation there.
	Upstream *Resolver
	SetsCD   bool
	// Members make it a farm, which has nothing else.
	Members []Resolver
}

// Root is the state of the roll.
type Root struct {
	// Signers sign the root's keys, and are not revoked.
	Signers []Key
	// KeysSize is the bytes in its DNSKEY answer.
	KeysSize int
	// Watch is the key in question: on its way in, or else Retiring.
	Watch    Key
	Retiring bool
}

// Of returns the state of a user who tries each resolver until one answers.
func (root Root) Of(resolvers []Resolver) State {
	// One resolver with a new key keeps the user online. One with an old key
	// leaves them exposed to it.
	order := []State{Unaffected, Ready, NotReady}
	if root.Retiring {
		order = []State{Unaffected, NotReady, Ready}
	}
	return root.first(order, resolvers, false)
}

// first returns the first state in order that one of the resolvers has.
func (root Root) first(order []State, resolvers []Resolver, unchecked bool) State {
	for _, state := range order {
		if slices.ContainsFunc(resolvers, func(r Resolver) bool { return root.through(r, unchecked) == state }) {
			return state
		}
	}
	return Broken
}

// worstFirst orders the states in which answers still come.
var worstFirst = []State{NotReady, Ready, Unaffected}

// through returns the state of the whole path that starts at a resolver.
func (root Root) through(r Resolver, unchecked bool) State {
	switch {
	case r.Offline:
		return Broken
	case len(r.Members) > 0:
		// A user cannot choose the member, so the farm is as good as its worst.
		return root.first(worstFirst, r.Members, unchecked)
	}
	own, upstream := Unaffected, Unaffected
	if !unchecked {
		own = root.own(r)
	}
	if r.Upstream != nil {
		upstream = root.through(*r.Upstream, unchecked || r.SetsCD)
	}
	if own == Broken || upstream == Broken {
		return Broken
	}
	return worstFirst[min(slices.Index(worstFirst, own), slices.Index(worstFirst, upstream))]
}

func (root Root) own(r Resolver) State {
	usable := slices.DeleteFunc(slices.Clone(r.Anchors), func(k Key) bool {
		return r.Algorithms != nil && !slices.Contains(r.Algorithms, k.Algorithm)
	})
	switch {
	case len(usable) == 0: // RFC 4035 section 5.2, RFC 5011 section 5
		return Unaffected
	case !slices.ContainsFunc(usable, func(k Key) bool { return slices.Contains(root.Signers, k) }), !root.reaches(r):
		return Broken
	case slices.Contains(usable, root.Watch) != root.Retiring:
		return Ready
	default:
		return NotReady
	}
}

// reaches reports whether the root's keys get to a resolver, over every hop.
func (root Root) reaches(r Resolver) bool {
	truncated := r.EDNSSize > 0 && root.KeysSize > r.EDNSSize
	switch {
	case len(r.Members) > 0:
		return slices.ContainsFunc(r.Members, root.reaches)
	case truncated && r.NoTCP, !truncated && r.LargestUDP > 0 && root.KeysSize > r.LargestUDP:
		return false
	}
	return r.Upstream == nil || root.reaches(*r.Upstream)
}

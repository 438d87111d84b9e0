package history

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

// A stop is a keyset that the walk has passed.
type stop struct {
	Keyset
	name string
	// linked means that the keyset before it has vouched for it.
	linked bool
}

// A walker takes steps 3 and 4 through one list. Until it reaches an anchor,
// all that it has gathered is hearsay.
type walker struct {
	*lookup
	// stops runs from the zone's present keyset back in time.
	stops []stop
	// limit is the midpoint of the oldest link so far, and zero before the first.
	limit time.Time
	// deletion is why the trust point is to be deleted, if it is.
	deletion string
}

// walk follows a list from its last entry back to an anchor.
func (l *lookup) walk(ctx context.Context, first, last string) (Result, error) {
	w := &walker{lookup: l, stops: []stop{{Keyset: l.current, name: l.zone}}}
	if l.allRevoked(l.current) {
		w.deletion = "every SEP key of " + l.zone + " is revoked"
	}
	c := &cursor{lookup: l, first: first, name: last, after: ".", seen: map[string]bool{}}
	for c.name != "." {
		name, done := c.name, false
		set, err := c.read(ctx)
		if err == nil {
			done, err = w.visit(name, set)
		}
		if err != nil {
			return w.fail(name, err)
		}
		if done {
			return w.conclude()
		}
	}
	if last == "." {
		return w.fail(l.zone, errors.New("the list is empty"))
	}
	return w.fail(first, errors.New("the history starts here, and no anchor has signed any of its keysets"))
}

func (w *walker) fail(name string, err error) (Result, error) {
	w.note(3, name, "failed: %v", err)
	return Result{}, fmt.Errorf("%s: %w", name, err)
}

// visit takes in one entry, and reports whether it has reached an anchor.
func (w *walker) visit(name string, set Keyset) (done bool, err error) {
	switch {
	case len(w.stops) == 1 && w.repeatsCurrent(set):
		w.note(3, name, "has the SEP keys of the zone's keyset, and is no older: passed over")
		return w.anchored(w.zone, w.current)
	case w.allUnknown(set):
		w.note(3, name, "every SEP key has an unknown algorithm: stepped over")
		w.stops = append(w.stops, stop{Keyset: set, name: name})
		return false, nil
	case w.allRevoked(set):
		// Nothing after the end of a trust point can be vouched for, or need be.
		w.note(3, name, "every SEP key is revoked and has signed: the trust point ends here")
		w.deletion = "every SEP key was revoked in " + name
	default:
		if done, err = w.link(name, set); done || err != nil {
			return done, err
		}
	}
	w.stops = append(w.stops, stop{Keyset: set, name: name})
	return w.anchored(name, set)
}

// repeatsCurrent recognises the provider's copy of the present keyset, whose
// signatures cannot be strictly older than themselves.
func (w *walker) repeatsCurrent(set Keyset) bool {
	if !set.sameSEP(w.current) {
		return false
	}
	theirs, err := w.signedBy(set.entryPoints(), set)
	ours, _ := w.signedBy(set.entryPoints(), w.current)
	return err == nil && !precedes(theirs.midpoint(), ours.midpoint())
}

// link checks that an entry vouches for the keyset after it.
func (w *walker) link(name string, set Keyset) (done bool, err error) {
	next := &w.stops[len(w.stops)-1]
	good, err := w.vouches(w.withKnownRevocations(set), next.Keyset)
	if err != nil {
		return false, fmt.Errorf("it does not vouch for the keyset of %s: %w", next.name, err)
	}
	if err := w.inOrder(next.name, good); err != nil {
		return false, err
	}
	next.linked, w.limit = true, good.midpoint()
	w.note(3, name, "vouches for %s through %s, around %s", next.name, nameKeys(good.keys), w.day(good))
	if w.allUnknown(next.Keyset) {
		w.deletion = "the zone moved to unknown algorithms in " + next.name
	}
	anchors := keysWhere(good.keys, w.isAnchor)
	if len(anchors) == 0 {
		return false, nil
	}
	return true, w.arrive(next.name, anchors, good)
}

// withKnownRevocations marks the keys that the validator has seen revoked, since
// a list made by such a key's thief would leave the revocation out.
func (w *walker) withKnownRevocations(set Keyset) Keyset {
	keys := slices.Clone(set.Keys)
	for _, key := range keysWhere(set.Keys, w.heldAsRevoked) {
		keys = append(keys, reflagged(key, key.Flags|dns.REVOKE))
	}
	return Keyset{Keys: keys}
}

func (w *walker) inOrder(name string, good signing) error {
	if w.limit.IsZero() || precedes(good.midpoint(), w.limit) {
		return nil
	}
	return fmt.Errorf("out of order: the keyset of %s was signed around %s, which is not before the next one's %s",
		name, showTime(w.near(good.midpoint())), showTime(w.near(w.limit)))
}

// anchored is step 4: whether an anchor has signed a keyset.
func (w *walker) anchored(name string, set Keyset) (bool, error) {
	keys := set.entryPoints()
	for _, anchor := range w.anchors() {
		if key := anchor.DNSKEY; key != nil && key.Flags&dns.SEP != 0 {
			keys = appendNew(keys, key, identical)
		}
	}
	good, _ := w.signedBy(keysWhere(keys, w.isAnchor), set)
	if good.sigs == nil {
		return false, nil
	}
	if err := w.inOrder(name, good); err != nil {
		return false, err
	}
	return true, w.arrive(name, good.keys, good)
}

func (w *walker) arrive(name string, anchors []*dns.DNSKEY, good signing) error {
	if limit := w.cfg.MaxKeyAge; limit > 0 && w.now.Sub(w.near(good.midpoint())) > limit {
		return fmt.Errorf("the anchor, %s, is too old: it last signed around %s, and the maximum key age is %s",
			nameKeys(anchors), w.day(good), limit)
	}
	if !slices.ContainsFunc(anchors, w.heldBriefly) {
		return fmt.Errorf("the anchor, %s, is too old: it has been held for longer than the maximum key age of %s", nameKeys(anchors), w.cfg.MaxKeyAge)
	}
	w.note(4, name, "is signed by the anchor, %s", nameKeys(anchors))
	return nil
}

// heldBriefly judges an anchor's age by the validator's own record, if it has
// one: whoever has broken a key can put any date on its signatures.
func (w *walker) heldBriefly(key *dns.DNSKEY) bool {
	return w.cfg.MaxKeyAge == 0 || !slices.ContainsFunc(w.anchors(), func(k trustanchor.Key) bool {
		return !k.Since.IsZero() && w.now.Sub(k.Since) > w.cfg.MaxKeyAge && w.standsFor(k, key)
	})
}

// conclude reads the proven keysets forwards, so that a revocation holds for all
// that comes after it, even if a later keyset shows the key without the flag.
func (w *walker) conclude() (Result, error) {
	var revoked []*dns.DNSKEY
	for i := len(w.stops) - 1; i >= 0; i-- {
		here := w.stops[i]
		revoked = append(revoked, keysWhere(here.Keys, hasRevokeFlag)...)
		if i == 0 || !w.stops[i-1].linked {
			break
		}
		next := w.stops[i-1]
		revived := slices.ContainsFunc(here.Keys, func(key *dns.DNSKEY) bool { return lacksRevokeFlag(key) && holdsKey(revoked, key) })
		if !revived {
			continue
		}
		if _, err := w.vouches(w.withKnownRevocations(Keyset{Keys: slices.Concat(here.Keys, revoked)}), next.Keyset); err != nil {
			return w.fail(here.name, fmt.Errorf("only a key that was revoked before it vouches for %s", next.name))
		}
	}
	if w.deletion != "" {
		return Result{Outcome: Deleted, Reason: w.deletion, Revoked: w.owned(revoked)}, nil
	}
	keys := keysWhere(w.unrevoked(w.current.entryPoints(), revoked), func(key *dns.DNSKEY) bool {
		return w.knows(key) && key.Flags&dns.ZONE != 0 && key.Protocol == 3 && key.ToDS(dns.SHA256) != nil
	})
	if _, err := w.signedAt(w.now, keys, w.current); err != nil {
		return w.fail(w.zone, fmt.Errorf("without the revoked keys, the keyset is not valid: %w", err))
	}
	return Result{Outcome: Updated, Keys: w.owned(keys), Revoked: w.owned(revoked)}, nil
}

// near places a midpoint in the 136 years around the clock.
func (w *walker) near(midpoint time.Time) time.Time {
	return dnssec.Time(dnssec.Serial(midpoint), w.now)
}

func (w *walker) day(good signing) string { return w.near(good.midpoint()).Format(time.DateOnly) }

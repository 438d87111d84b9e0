package history

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

// KeysetError says why one of several keysets has no place in a history.
type KeysetError struct {
	// Index is the keyset's position among those given.
	Index int
	Err   error
}

func (e *KeysetError) Error() string { return e.Err.Error() }

// Unwrap returns the cause.
func (e *KeysetError) Unwrap() error { return e.Err }

// chain is a provider's list, oldest first.
type chain struct {
	zone string
	// first is the number in the oldest entry's name. It grows with pruning, so
	// that a name in someone's cache never comes to mean another keyset.
	first   int
	entries []Keyset
}

// extend appends k if its SEP keys, flags included, differ from the last
// entry's (section 5). Of a run of like keysets it so keeps the first, which is
// the one that the keys before it signed. A change of signer alone needs no
// entry, since the last one holds the new signer already.
func (c *chain) extend(k Keyset) (appended bool, err error) {
	if len(c.entries) == 0 {
		if _, err := k.Vouches(c.zone, k); err != nil {
			return false, fmt.Errorf("%s is not signed by a SEP key of its own as a keyset of %q: %w", k.caption(), c.zone, err)
		}
		c.entries = []Keyset{k}
		return true, nil
	}
	last := c.entries[len(c.entries)-1]
	midpoint, err := last.Vouches(c.zone, k)
	if err != nil {
		return false, fmt.Errorf("nothing vouches for %s, which would follow %s: %w", k.caption(), last.caption(), err)
	}
	if last.sameSEP(k) {
		return false, nil
	}
	if serialOrder(dnssec.Serial(midpoint), c.lastMidpoint()) <= 0 {
		return false, fmt.Errorf("%s is not signed later than %s, so no walk would accept it", k.caption(), last.caption())
	}
	c.entries = append(c.entries, k)
	return true, nil
}

// lastMidpoint is the time that a walk gives the last entry.
func (c *chain) lastMidpoint() uint32 {
	n := len(c.entries)
	if midpoint, err := c.entries[max(n-2, 0)].Vouches(c.zone, c.entries[n-1]); err == nil {
		return dnssec.Serial(midpoint)
	}
	return c.entries[n-1].signedAround(c.zone)
}

// extendAll offers keysets in the order of their signatures. It passes over those
// that are no newer than the entries that were there before.
func (c *chain) extendAll(keysets []Keyset) error {
	if len(keysets) == 0 {
		return errors.New("a history needs at least one keyset")
	}
	order, times := make([]int, len(keysets)), make([]uint32, len(keysets))
	for i, k := range keysets {
		if len(k.Sigs) == 0 {
			return &KeysetError{Index: i, Err: fmt.Errorf("%s has no RRSIG", k.caption())}
		}
		order[i], times[i] = i, k.signedAround(c.zone)
	}
	if len(c.entries) > 0 {
		known := c.entries[len(c.entries)-1].signedAround(c.zone)
		order = slices.DeleteFunc(order, func(i int) bool { return serialOrder(times[i], known) <= 0 })
	}
	slices.SortStableFunc(order, func(a, b int) int { return serialOrder(times[a], times[b]) })
	for _, i := range order {
		if _, err := c.extend(keysets[i]); err != nil {
			return &KeysetError{Index: i, Err: err}
		}
	}
	return nil
}

// prune drops the oldest entries beyond keep (section 7). Zero keeps all.
func (c *chain) prune(keep int) {
	if over := len(c.entries) - keep; keep > 0 && over > 0 {
		c.first, c.entries = c.first+over, c.entries[over:]
	}
}

// serialOrder compares two times as RFC 1982 does.
func serialOrder(a, b uint32) int { return cmp.Compare(int32(a-b), 0) }

// signedAround places a signed keyset in time, by its own keys' signatures where
// they verify.
func (k Keyset) signedAround(zone string) uint32 {
	if midpoint, err := k.Vouches(zone, k); err == nil {
		return dnssec.Serial(midpoint)
	}
	return k.Sigs[0].Inception + (k.Sigs[0].Expiration-k.Sigs[0].Inception)/2
}

// caption names a keyset in an error.
func (k Keyset) caption() string {
	var tags []string
	for _, key := range k.Keys {
		if key.Flags&dns.SEP != 0 {
			tags = append(tags, strconv.Itoa(int(key.KeyTag())))
		}
	}
	text := "the keyset"
	if len(k.Sigs) > 0 {
		text += " of " + dnssec.Time(k.Sigs[0].Inception, time.Unix(1<<31, 0)).UTC().Format(time.DateOnly)
	}
	return text + " (SEP keys: " + cmp.Or(strings.Join(tags, ", "), "none") + ")"
}

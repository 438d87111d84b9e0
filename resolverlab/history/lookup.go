package history

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

// Outcome is how a lookup ended.
type Outcome string

// The outcomes of section 4.
const (
	Current Outcome = "current" // the anchors verify the zone's keyset as they are
	Updated Outcome = "updated" // the history leads from an anchor to that keyset
	Deleted Outcome = "deleted" // it leads to the end of the trust point
	Failed  Outcome = "failed"  // nothing has been learnt
)

// LookupConfig describes one lookup.
type LookupConfig struct {
	Zone string
	// Anchors are the keys held, in any state. Those of other zones are passed over.
	Anchors []trustanchor.Key
	Source  Source
	// Providers are tried in turn. With none, the zone's apex is asked.
	Providers []string
	// MaxKeyAge refuses an anchor whose Since, or whose last signature in the
	// history, is older than this (section 7). Zero means that no key is too old.
	MaxKeyAge time.Duration
	// Now is the clock that the zone's present keyset is judged by; nil means time.Now.
	Now func() time.Time
	// Verify checks signatures; nil means the built-in check.
	Verify trustanchor.Verifier
	// Algorithms are the known ones; nil means all that the built-in check supports.
	Algorithms []uint8
}

// Result is what a lookup found.
type Result struct {
	Outcome Outcome
	// Keys are those of the zone's keyset that are to be trusted: for Current the
	// anchors among them, and for Updated every SEP key that was never revoked.
	Keys []*dns.DNSKEY
	// Revoked are the keys with the REVOKE flag in the keysets that were verified.
	Revoked []*dns.DNSKEY
	// Provider is the one whose history decided the outcome, if any did.
	Provider string
	// Reason says why the lookup failed, or why the trust point is deleted.
	Reason string
	Steps  []Step
}

// Step is one thing that a lookup did, for people to read.
type Step struct {
	// Number is that of the step in section 4.
	Number int `json:"step"`
	// Name is the domain name that it concerns.
	Name string `json:"name"`
	Text string `json:"text"`
}

// A lookup is one run of section 4.
type lookup struct {
	checker
	cfg     LookupConfig
	now     time.Time
	current Keyset
	steps   []Step
}

// Lookup runs the algorithm of section 4. It changes nothing: the caller stores
// the result.
func Lookup(ctx context.Context, cfg LookupConfig) Result {
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	l := &lookup{checker: newChecker(cfg.Zone, cfg.Verify, cfg.Algorithms), cfg: cfg, now: cfg.Now()}
	result, err := l.run(ctx)
	if err != nil {
		result = Result{Outcome: Failed, Reason: err.Error()}
	}
	result.Steps = l.steps
	return result
}

func (l *lookup) note(number int, name, format string, args ...any) {
	l.steps = append(l.steps, Step{number, name, fmt.Sprintf(format, args...)})
}

func (l *lookup) run(ctx context.Context) (result Result, err error) {
	if !slices.ContainsFunc(l.anchors(), trustanchor.Key.Trusted) {
		return result, fmt.Errorf("no trust anchor is held for %s", l.zone)
	}
	if l.current, err = l.fetchCurrent(ctx); err != nil {
		return result, err
	}
	revoked := keysWhere(l.current.Keys, hasRevokeFlag)
	held := l.unrevoked(keysWhere(l.current.Keys, l.isAnchor), revoked)
	if good, err := l.signedAt(l.now, held, l.current); err == nil {
		l.note(1, l.zone, "the keyset is signed by the anchor, %s: no history is needed", nameKeys(good.keys))
		// One anchor cannot revoke another (RFC 5011 section 2.1).
		proven, _ := l.signedAt(l.now, revoked, l.current)
		return Result{Outcome: Current, Keys: l.owned(held), Revoked: l.owned(proven.keys)}, nil
	}
	if err := l.checkCurrent(); err != nil {
		return result, fmt.Errorf("the keyset of %s is not valid in itself: %w", l.zone, err)
	}
	l.note(1, l.zone, "no anchor validates the keyset, which has SEP %s", nameKeys(l.current.entryPoints()))
	if l.allRevoked(l.current) && l.revokesEveryAnchor() {
		return Result{Outcome: Deleted, Revoked: l.owned(revoked), Reason: "every SEP key of " + l.zone + " is revoked"}, nil
	}
	return l.tryProviders(ctx)
}

// revokesEveryAnchor recognises the deletion that needs no provider (RFC 5011 section 5).
func (l *lookup) revokesEveryAnchor() bool {
	proven, _ := l.signedAt(l.now, keysWhere(l.current.Keys, hasRevokeFlag), l.current)
	return !slices.ContainsFunc(l.anchors(), func(k trustanchor.Key) bool {
		return k.Trusted() && !slices.ContainsFunc(proven.keys, func(key *dns.DNSKEY) bool { return l.standsFor(k, key) })
	})
}

// checkCurrent keeps a keyset that has expired from being replayed as the present one.
func (l *lookup) checkCurrent() error {
	signers := l.current.entryPoints()
	switch {
	case len(signers) == 0:
		return errors.New("it has no SEP key")
	case l.allUnknown(l.current):
		return nil // It can lead only to deletion, as it could from within the list.
	case slices.ContainsFunc(signers, lacksRevokeFlag):
		signers = keysWhere(signers, lacksRevokeFlag)
	}
	_, err := l.signedAt(l.now, signers, l.current)
	return err
}

// tryProviders is step 2. Each TALINK of a provider is another list (section 7).
func (l *lookup) tryProviders(ctx context.Context) (Result, error) {
	providers := l.cfg.Providers
	if len(providers) == 0 {
		providers = []string{l.zone}
	}
	var failures []string
	for _, provider := range providers {
		provider = dns.CanonicalName(provider)
		lists, err := l.talinks(ctx, provider)
		if err != nil {
			l.note(2, provider, "no history: %v", err)
			failures = append(failures, fmt.Sprintf("%s: %v", provider, err))
		}
		for _, ends := range lists[:min(len(lists), maxLists)] {
			l.note(2, provider, "the history runs from %s to %s", ends.previous, ends.next)
			result, err := l.walk(ctx, ends.previous, ends.next)
			if err == nil {
				result.Provider = provider
				return result, nil
			}
			failures = append(failures, err.Error())
		}
	}
	return Result{}, errors.New(strings.Join(failures, "; "))
}

func (l *lookup) anchors() []trustanchor.Key {
	return slices.DeleteFunc(slices.Clone(l.cfg.Anchors), func(k trustanchor.Key) bool { return dns.CanonicalName(k.Zone) != l.zone })
}

// isAnchor reports whether a published key is a trusted one, REVOKE flag aside.
func (l *lookup) isAnchor(key *dns.DNSKEY) bool {
	return !l.heldAsRevoked(key) && slices.ContainsFunc(l.anchors(), func(k trustanchor.Key) bool { return k.Trusted() && l.standsFor(k, key) })
}

func (l *lookup) heldAsRevoked(key *dns.DNSKEY) bool {
	return slices.ContainsFunc(l.anchors(), func(k trustanchor.Key) bool {
		return (k.State == trustanchor.Revoked || k.State == trustanchor.Removed) && l.standsFor(k, key)
	})
}

func (l *lookup) standsFor(anchor trustanchor.Key, key *dns.DNSKEY) bool {
	key = renamed(reflagged(key, key.Flags&^dns.REVOKE), l.zone)
	if anchor.DNSKEY != nil {
		return identical(reflagged(anchor.DNSKEY, anchor.DNSKEY.Flags&^dns.REVOKE), key)
	}
	if anchor.DS == nil {
		return false
	}
	ds := key.ToDS(anchor.DS.DigestType)
	return ds != nil && ds.Algorithm == anchor.DS.Algorithm && strings.EqualFold(ds.Digest, anchor.DS.Digest)
}

// unrevoked drops the keys that are revoked, or that the validator knows to be.
func (l *lookup) unrevoked(keys, revoked []*dns.DNSKEY) []*dns.DNSKEY {
	return keysWhere(keys, func(key *dns.DNSKEY) bool { return !holdsKey(revoked, key) && !l.heldAsRevoked(key) })
}

// owned returns copies of keys under the zone's name.
func (l *lookup) owned(keys []*dns.DNSKEY) []*dns.DNSKEY {
	var copies []*dns.DNSKEY
	for _, key := range keys {
		copies = appendNew(copies, renamed(key, l.zone), identical)
	}
	return copies
}

package history

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

// TrackerConfig is what a [Tracker] needs.
type TrackerConfig struct {
	// Zone is the zone whose keys are tracked.
	Zone string
	// Fetch returns the zone's keyset, which need not have been validated. A
	// tracker that never polls needs none.
	Fetch func(context.Context) (Keyset, error)
	// Storage keeps the history. It is read at every call, so one tracker sees
	// what another has saved.
	Storage trustanchor.Storage
	// Keep is how many entries to keep, dropping the oldest. Zero keeps all.
	Keep int
	// Now is the clock. Nil means time.Now.
	Now func() time.Time
}

// Tracker keeps a zone's history (section 5). It is safe for concurrent use.
type Tracker struct {
	cfg    TrackerConfig
	saving sync.Mutex
}

// Change is what one poll found. Keys go by their tags without the REVOKE bit.
// The first keyset of a history is appended, but adds and revokes nothing.
type Change struct {
	// Appended says that the keyset became an entry.
	Appended bool
	// Added, Revoked and Removed are the SEP keys that differ from the last entry.
	Added, Revoked, Removed []uint16
	// Retired are the SEP keys that have stopped signing, but are not yet revoked.
	Retired []uint16
	// Signers are the SEP keys that sign the keyset and are not revoked.
	Signers []uint16
}

// NewTracker checks cfg. It reads and fetches nothing.
func NewTracker(cfg TrackerConfig) (*Tracker, error) {
	if _, ok := dns.IsDomainName(cfg.Zone); !ok {
		return nil, fmt.Errorf("the zone %q is not a domain name", cfg.Zone)
	}
	if cfg.Storage == nil {
		return nil, errors.New("a tracker needs storage")
	}
	if cfg.Keep < 0 {
		return nil, fmt.Errorf("cannot keep %d entries; 0 keeps all", cfg.Keep)
	}
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	cfg.Zone = dns.CanonicalName(cfg.Zone)
	return &Tracker{cfg: cfg}, nil
}

// Seed extends the history from saved keysets, by the rule of [Build]. Those no
// newer than the last entry are passed over, so it can be repeated at each start.
func (t *Tracker) Seed(keysets []Keyset) error {
	return t.update(func(s *tracked) error {
		if err := s.extendAll(keysets); err != nil {
			return err
		}
		newest := slices.MaxFunc(keysets, func(a, b Keyset) int { return serialOrder(a.signedAround(s.zone), b.signedAround(s.zone)) })
		s.noteSigners(newest)
		return nil
	})
}

// Poll fetches the keyset once, and appends it if its SEP keys have changed and
// the last entry vouches for it. An empty history takes the first keyset on
// trust. After an error the history is as it was.
func (t *Tracker) Poll(ctx context.Context) (Change, error) {
	if t.cfg.Fetch == nil {
		return Change{}, errors.New("the tracker has nothing to fetch keys with")
	}
	k, err := t.cfg.Fetch(ctx)
	if err != nil {
		return Change{}, fmt.Errorf("fetching the keys of %q: %w", t.cfg.Zone, err)
	}
	// Keysets are signed months ahead. One taken early would shut out those before it.
	now := t.cfg.Now()
	for _, sig := range k.Sigs {
		if errors.Is(dnssec.CheckValidity(sig, now), dnssec.ErrNotYetValid) {
			return Change{}, fmt.Errorf("%s has a signature that is not valid yet at %s: check the clock", k.caption(), now.UTC().Format(time.RFC3339))
		}
	}
	var change Change
	err = t.update(func(s *tracked) (err error) {
		if change.Appended, err = s.extend(k); err != nil {
			return err
		}
		if n := len(s.entries); change.Appended && n > 1 {
			change.compare(s.entries[n-2], k)
		}
		change.Retired, change.Signers = s.noteSigners(k), k.signerTags(s.zone)
		return nil
	})
	if err != nil {
		return Change{}, err
	}
	return change, nil
}

// Records returns the history as [Build] does, or none if it is empty. An entry
// keeps its name when older ones are pruned.
func (t *Tracker) Records(origin string) ([]dns.RR, error) {
	s, _, err := t.load()
	if err != nil {
		return nil, err
	}
	return s.records(origin)
}

// Entries returns the history's keysets, oldest first.
func (t *Tracker) Entries() ([]Keyset, error) {
	s, _, err := t.load()
	return s.entries, err
}

// noteSigners returns the keys that k still holds but is no longer signed by.
// An older keyset, from a server that lags, is no news.
func (s *tracked) noteSigners(k Keyset) (retired []uint16) {
	if !s.entries[len(s.entries)-1].sameSEP(k) {
		return nil
	}
	signers, at := k.signerTags(s.zone), k.signedAround(s.zone)
	if slices.Equal(signers, s.signers) || len(s.signers) > 0 && serialOrder(at, s.signersSince) <= 0 {
		return nil
	}
	for _, key := range k.Keys {
		if tag := key.KeyTag(); key.Flags&(dns.SEP|dns.REVOKE) == dns.SEP && slices.Contains(s.signers, tag) && !slices.Contains(signers, tag) {
			retired = append(retired, tag)
		}
	}
	s.signers, s.signersSince = signers, at
	return retired
}

func (k Keyset) signerTags(zone string) (tags []uint16) {
	for _, key := range k.Keys {
		if key.Flags&dns.REVOKE != 0 {
			continue
		}
		if _, err := (Keyset{Keys: []*dns.DNSKEY{key}}).Vouches(zone, k); err == nil {
			tags = append(tags, key.KeyTag())
		}
	}
	slices.Sort(tags)
	return tags
}

func (c *Change) compare(before, after Keyset) {
	for _, key := range after.Keys {
		switch was := before.sepLike(key); {
		case key.Flags&dns.SEP == 0:
		case key.Flags&dns.REVOKE != 0 && (was == nil || was.Flags&dns.REVOKE == 0):
			c.Revoked = append(c.Revoked, tagUnrevoked(key))
		case was == nil:
			c.Added = append(c.Added, key.KeyTag())
		}
	}
	for _, key := range before.Keys {
		if key.Flags&dns.SEP != 0 && after.sepLike(key) == nil {
			c.Removed = append(c.Removed, tagUnrevoked(key))
		}
	}
}

// sepLike finds a SEP key, revoked or not.
func (k Keyset) sepLike(key *dns.DNSKEY) *dns.DNSKEY {
	for _, own := range k.Keys {
		if own.Flags&dns.SEP != 0 && own.Algorithm == key.Algorithm && own.PublicKey == key.PublicKey {
			return own
		}
	}
	return nil
}

func tagUnrevoked(key *dns.DNSKEY) uint16 { return reflagged(key, key.Flags&^dns.REVOKE).KeyTag() }

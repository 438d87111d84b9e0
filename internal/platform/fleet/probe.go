package fleet

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

const probePrefix = "probe."

// The reasons for which a probe is not one of the fleet.
const (
	ErrNoSuchProbe Refusal = "there is no such probe"
	ErrRevoked     Refusal = "the operator has revoked this probe"
	ErrLeft        Refusal = "this probe has left the fleet"
)

// Probe is a member of the fleet, or a former one. Name, Version and OS are the
// probe's own words.
type Probe struct {
	ID         string            `json:"id"`
	Name       string            `json:"name"`
	Version    string            `json:"version"`
	OS         string            `json:"os"`
	PublicKey  ed25519.PublicKey `json:"public_key"`
	Invitation string            `json:"invitation"`
	Joined     time.Time         `json:"joined"`
	// Connected is when its latest connection began.
	Connected time.Time `json:"connected,omitzero"`
	Revoked   time.Time `json:"revoked,omitzero"`
	Left      time.Time `json:"left,omitzero"`
}

type storedProbe struct {
	Probe
	LinkHash []byte `json:"link_hash"`
}

// Gone returns why the probe is no longer a member, or nil.
func (p Probe) Gone() error {
	switch {
	case !p.Revoked.IsZero():
		return ErrRevoked
	case !p.Left.IsZero():
		return ErrLeft
	}
	return nil
}

// Join admits the probe that has p's public key, name, version and OS. It
// returns the secret of the probe's private link, which is never stored. Joining
// again with the same key and token takes no further use, and replaces the link.
func (r *Registry) Join(ctx context.Context, token string, p Probe) (_ Probe, link string, _ error) {
	token, link = strings.ToLower(strings.TrimSpace(token)), strings.ToLower(rand.Text())
	p.ID = hex.EncodeToString(digest(string(p.PublicKey))[:8])
	p.Invitation, p.Joined = invitationID(token), r.now()
	if err := r.spend(ctx, token, p.ID); err != nil {
		return Probe{}, "", err
	}
	joined, err := update(ctx, r, probePrefix+p.ID, func(stored *storedProbe, exists bool) error {
		if !exists {
			stored.Probe = p
		} else if stored.Invitation != p.Invitation || !stored.PublicKey.Equal(p.PublicKey) {
			return ErrKeyTaken
		}
		stored.LinkHash = digest(link)
		return stored.Gone()
	})
	return joined.Probe, link, err
}

// ErrKeyTaken keeps the holder of one invitation from the link of another's probe.
const ErrKeyTaken Refusal = "a probe with that key has joined by another invitation"

// Probe returns one probe, member or not.
func (r *Registry) Probe(ctx context.Context, id string) (Probe, error) {
	stored, err := r.stored(ctx, id)
	return stored.Probe, err
}

func (r *Registry) stored(ctx context.Context, id string) (storedProbe, error) {
	if !isProbeID(id) {
		return storedProbe{}, ErrNoSuchProbe
	}
	stored, err := get[storedProbe](ctx, r, probePrefix+id)
	if errors.Is(err, errMissing) {
		err = ErrNoSuchProbe
	}
	return stored, err
}

// isProbeID keeps a stranger's text out of NATS subjects.
func isProbeID(id string) bool { return len(id) == 16 && strings.Trim(id, "0123456789abcdef") == "" }

// ByLink returns the probe whose private link has that id and secret.
func (r *Registry) ByLink(ctx context.Context, id, link string) (Probe, error) {
	stored, err := r.stored(ctx, id)
	if err == nil && subtle.ConstantTimeCompare(stored.LinkHash, digest(link)) != 1 {
		return Probe{}, ErrNoSuchProbe
	}
	return stored.Probe, err
}

// Probes returns every probe, by name.
func (r *Registry) Probes(ctx context.Context) ([]Probe, error) {
	all, err := list[Probe](ctx, r, probePrefix)
	slices.SortFunc(all, func(a, b Probe) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.ID, b.ID)) })
	return all, err
}

// Find returns the ids of probes given by id or by name. Anyone can choose any
// name, so an id wins and a shared name is refused.
func (r *Registry) Find(ctx context.Context, words []string) (ids []string, _ error) {
	probes, err := r.Probes(ctx)
	if err != nil {
		return nil, err
	}
	for _, word := range words {
		var found []string
		for _, p := range probes {
			if p.ID == word {
				found = []string{p.ID}
				break
			} else if p.Name == word && word != "" && p.Gone() == nil {
				found = append(found, p.ID)
			}
		}
		switch len(found) {
		case 0:
			return nil, fmt.Errorf("no probe has the id or name %q: see 'rollcall probes list'", word)
		case 1:
			ids = append(ids, found[0])
		default:
			return nil, fmt.Errorf("several probes are named %q: give one of the ids %s", word, strings.Join(found, ", "))
		}
	}
	return ids, nil
}

func (r *Registry) change(ctx context.Context, id string, change func(*Probe) error) error {
	if !isProbeID(id) {
		return ErrNoSuchProbe
	}
	_, err := update(ctx, r, probePrefix+id, func(stored *storedProbe, exists bool) error {
		if !exists {
			return ErrNoSuchProbe
		}
		return change(&stored.Probe)
	})
	return err
}

// Connect notes that a member has connected, and what it now runs.
func (r *Registry) Connect(ctx context.Context, id, version, os string) error {
	return r.change(ctx, id, func(p *Probe) error {
		p.Connected, p.Version, p.OS = r.now(), cmp.Or(version, p.Version), cmp.Or(os, p.OS)
		return p.Gone()
	})
}

// Leave ends a membership at the probe's own wish.
func (r *Registry) Leave(ctx context.Context, id string) error {
	return r.change(ctx, id, func(p *Probe) error {
		p.Left = cmp.Or(p.Left, r.now())
		return nil
	})
}

// Revoke ends a membership and the probe's connection.
func (r *Registry) Revoke(ctx context.Context, id string) error {
	err := r.change(ctx, id, func(p *Probe) error {
		p.Revoked = cmp.Or(p.Revoked, r.now())
		return nil
	})
	if err == nil {
		// A node that misses this reads the record at the probe's next message.
		_, _ = r.order(ctx, Order{Action: Dismiss, Probes: []string{id}})
	}
	return err
}

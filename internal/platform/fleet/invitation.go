package fleet

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	invitationPrefix = "invitation."
	// InvitationMark starts the id of an invitation, and never that of a probe.
	InvitationMark = "inv-"
	// MaxUses keeps an invitation's record, which lists its probes, small.
	MaxUses = 1000
)

// The ways in which a token can fail.
const (
	ErrWrongToken       Refusal = "the token is not one of this server's invitations"
	ErrExpiredToken     Refusal = "the invitation has expired: ask the operator for another"
	ErrUsedToken        Refusal = "the invitation has been used up: ask the operator for another"
	ErrRevokedToken     Refusal = "the operator has revoked the invitation"
	ErrNoSuchInvitation Refusal = "there is no such invitation"
)

// Invitation lets some probes join.
type Invitation struct {
	ID string `json:"id"`
	// Note is the operator's own.
	Note    string    `json:"note,omitempty"`
	Created time.Time `json:"created"`
	Expires time.Time `json:"expires"`
	Revoked time.Time `json:"revoked,omitzero"`
	Uses    int       `json:"uses"`
	// Probes lists those that have joined. Each takes one use.
	Probes []string `json:"probes"`
}

type storedInvitation struct {
	Invitation
	TokenHash []byte `json:"token_hash"`
}

// Closed returns why no further probe can join at now, or nil.
func (i Invitation) Closed(now time.Time) error {
	switch {
	case !i.Revoked.IsZero():
		return ErrRevokedToken
	case !now.Before(i.Expires):
		return ErrExpiredToken
	case len(i.Probes) >= i.Uses:
		return ErrUsedToken
	}
	return nil
}

func invitationID(token string) string { return InvitationMark + hex.EncodeToString(digest(token)[:6]) }

// Invite makes an invitation. Its token is returned once and never stored.
func (r *Registry) Invite(ctx context.Context, lifetime time.Duration, uses int, note string) (Invitation, string, error) {
	if lifetime < time.Second {
		return Invitation{}, "", fmt.Errorf("an invitation must last at least a second, not %v", lifetime)
	}
	if uses < 1 || uses > MaxUses {
		return Invitation{}, "", fmt.Errorf("an invitation has from 1 to %d uses, not %d", MaxUses, uses)
	}
	token, now := strings.ToLower(rand.Text()), r.now()
	made := Invitation{ID: invitationID(token), Note: note, Created: now, Expires: now.Add(lifetime), Uses: uses, Probes: []string{}}
	_, err := update(ctx, r, invitationPrefix+made.ID, func(i *storedInvitation, exists bool) error {
		if exists {
			return Refusal("the new invitation's id is taken: try again")
		}
		*i = storedInvitation{made, digest(token)}
		return nil
	})
	return made, token, err
}

// spend takes one use for a probe. A probe that has taken one may come again,
// as it does when the answer to its first try was lost.
func (r *Registry) spend(ctx context.Context, token, probe string) error {
	_, err := update(ctx, r, invitationPrefix+invitationID(token), func(i *storedInvitation, _ bool) error {
		if subtle.ConstantTimeCompare(i.TokenHash, digest(token)) != 1 {
			return ErrWrongToken
		}
		i.Probes = slices.DeleteFunc(i.Probes, func(id string) bool { return id == probe })
		err := i.Closed(r.now())
		i.Probes = append(i.Probes, probe)
		return err
	})
	return err
}

// RevokeInvitation closes an invitation. The probes that have joined stay.
func (r *Registry) RevokeInvitation(ctx context.Context, id string) error {
	_, err := update(ctx, r, invitationPrefix+id, func(i *storedInvitation, exists bool) error {
		if !exists {
			return ErrNoSuchInvitation
		}
		i.Revoked = cmp.Or(i.Revoked, r.now())
		return nil
	})
	return err
}

// Invitations returns every invitation, the oldest first.
func (r *Registry) Invitations(ctx context.Context) ([]Invitation, error) {
	stored, err := list[storedInvitation](ctx, r, invitationPrefix)
	all := make([]Invitation, len(stored))
	for i := range stored {
		all[i] = stored[i].Invitation
	}
	slices.SortFunc(all, func(a, b Invitation) int { return cmp.Or(a.Created.Compare(b.Created), cmp.Compare(a.ID, b.ID)) })
	return all, err
}

package certify

import (
	"context"
	"slices"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/root"
)

// algorithmPhases plays the real root's coming events. It sets no traps, so that a
// failure says what that root would do to the resolver.
func (r *rollover) algorithmPhases() []phase {
	both := root.Keyset{Signers: []string{r.next, r.ecdsa}}
	follow := func(ctx context.Context, s *subject) { s.follows(ctx) }
	return []phase{
		{"The old RSA key signs alone", signedBy(r.old), r.atRest, settledAtRest},
		{"A new RSA key is published", signedBy(r.old, r.next), r.published, settles(sentinelPending)},
		{"The hold-down runs out", signedBy(r.old, r.next), r.holdDownEnds, settles(addHoldDown)},
		{"The new RSA key signs", signedBy(r.next, r.old), r.nextSigns, settles(keyAccepted)},
		{
			"The old key is revoked, in an answer of 1,425 bytes",
			root.Keyset{Signers: []string{r.next}, Revoked: []string{r.old}}, r.largeRevocation, settles(largeKeys, sentinelRevoked),
		},
		{"The old key is removed", signedBy(r.next), follow, nil},
		{"RSA and ECDSA both sign, for a hold-down", both, r.doubleSigned, settles(doubleSigning)},
		{"ECDSA signs alone", signedBy(r.ecdsa, r.next), r.ecdsaSigns, settles(newAlgorithm, sentinelAccepted)},
		{"The RSA key is revoked", root.Keyset{Signers: []string{r.ecdsa}, Revoked: []string{r.next}}, follow, nil},
		{"The ECDSA key is left alone", signedBy(r.ecdsa), r.removed, nil},
	}
}

// checked lists the behaviours that a kind of rollover can show.
func checked(changesAlgorithm bool) (all []behaviour) {
	omitted := []behaviour{largeKeys, doubleSigning, newAlgorithm}
	if changesAlgorithm {
		omitted = []behaviour{unvalidatedKey, holdDownReset, missingKey, unsignedRevocation, revokedKey}
	}
	for b := range behaviour(len(behaviours)) {
		if !slices.Contains(omitted, b) {
			all = append(all, b)
		}
	}
	return all
}

// needs records whether the resolver got through a phase, and drops it if not.
func (s *subject) needs(b behaviour, ok bool, otherwise string) bool {
	if s.expect(b, ok, "%s", otherwise); !ok {
		s.dropReason = "it failed " + behaviours[b].name
	}
	return ok
}

func (r *rollover) largeRevocation(ctx context.Context, s *subject) {
	if s.needs(largeKeys, s.accepts(ctx), "it did not validate the root's keys: can it use TCP?") {
		r.revoked(ctx, s)
	}
}

func (r *rollover) doubleSigned(ctx context.Context, s *subject) {
	denies := func() bool {
		reply := s.ask(ctx, "absent.", dns.TypeA, false)
		return reply != nil && reply.Rcode == dns.RcodeNameError && reply.AuthenticatedData
	}
	if s.needs(doubleSigning, s.accepts(ctx), "it did not validate the root's keys") &&
		s.needs(doubleSigning, poll(ctx, patience, denies), "it did not validate a denial") && r.startHoldDown(ctx, s) {
		s.probed(ctx, s.since.Add(r.lab.HoldDown()+2*rounding), patience)
	}
}

func (r *rollover) ecdsaSigns(ctx context.Context, s *subject) {
	if s.needs(newAlgorithm, s.accepts(ctx), "it did not validate keys that only the ECDSA key had signed: does it support algorithm 13?") {
		s.expectShown(ctx, sentinelAccepted, r.tag(r.ecdsa), trusted, "does not show the ECDSA key as trusted")
	}
}

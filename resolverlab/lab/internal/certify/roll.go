package certify

import (
	"context"
	"time"

	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/root"
)

// roll is one run. Each hazard has a key of its own, so that one fault fails one check.
type roll struct {
	lab      Lab
	subjects []*subject

	old, next string // the roll is from one to the other
	stranger  string // is only ever signed by itself
	vanishing string // is withdrawn while pending, and comes back
	missing   string // is withdrawn once trusted
	flagged   string // gets the REVOKE bit without signing it

	anchor string // old, until that is revoked
}

// phase is a keyset, and what to look for while the root serves it.
type phase struct {
	title   string
	keyset  root.Keyset
	observe func(context.Context, *subject)
}

func signedBy(signer string, others ...string) root.Keyset {
	return root.Keyset{Signers: []string{signer}, Published: others}
}

// phases shows trust in a key by letting it sign alone, which needs no sentinel.
// A keyset that must be refused always follows one that was validated, so that no
// cached failure is taken for a refusal. Most come last, as they make resolvers back off.
func (r *roll) phases() []phase {
	kept := []string{r.old, r.next, r.missing, r.flagged}
	all := append([]string{r.vanishing}, kept...)
	follow := func(ctx context.Context, s *subject) { s.follows(ctx) }
	return []phase{
		{"The old key signs alone", signedBy(r.old), r.atRest},
		{"An unknown key signs itself for a whole hold-down", signedBy(r.stranger, r.old), r.strangerSigns},
		{"The old key signs again", signedBy(r.old), follow},
		{"New keys are published", signedBy(r.old, all...), r.published},
		{"One of them is withdrawn", signedBy(r.old, kept...), r.withdrawn},
		{"The new key signs too early", signedBy(r.next, kept...), r.signsEarly},
		{"The hold-down runs out", signedBy(r.old, kept...), r.holdDownEnds},
		{"The new key signs", signedBy(r.next, kept...), r.nextSigns},
		{
			"One trusted key goes missing, and another is revoked without its signature",
			root.Keyset{Signers: []string{r.next}, Published: []string{r.old}, Flagged: []string{r.flagged}}, follow,
		},
		{"The missing key signs", signedBy(r.missing, r.old, r.next), stillTrusted(missingKey)},
		{"The wrongly revoked key signs", signedBy(r.flagged, kept...), stillTrusted(unsignedRevocation)},
		{"The old key is revoked", root.Keyset{Signers: []string{r.next}, Revoked: []string{r.old, r.missing, r.flagged}}, r.revoked},
		{"The withdrawn key comes back", signedBy(r.next, r.vanishing), r.returned},
		{"It signs too early", signedBy(r.vanishing, r.next), r.returnedSigns},
		{"The new key signs again", signedBy(r.next), func(ctx context.Context, s *subject) { s.recovers(ctx) }},
		{"The revoked key signs as if it were not", signedBy(r.old, r.next), r.revokedSigns},
		{"The old key is removed", signedBy(r.next), r.removed},
	}
}

func (r *roll) tag(name string) uint16 {
	tag, _ := r.lab.Tags(name)
	return tag
}

func (r *roll) atRest(ctx context.Context, s *subject) {
	ok := s.refusesBogus(ctx)
	s.expect(validates, ok, "it did not answer SERVFAIL for a name with a broken signature")
	if !ok {
		s.lost = "it does not validate"
		return
	}
	s.checkLabels(ctx, r.tag(r.old), r.tag(r.stranger))
}

func (r *roll) strangerSigns(ctx context.Context, s *subject) {
	// A resolver may back off while its probes fail, and is not held to them here.
	if poll(ctx, patience, func() bool { return len(r.lab.Probes(s.source)) > 0 }) {
		s.probed(ctx, r.lab.Probes(s.source)[0].Add(r.lab.HoldDown()+rounding), queryTimeout)
	}
	if seen := s.decides(ctx); seen != unclear {
		s.expect(unvalidatedKey, seen == untrusted, "it did not refuse keys that no trusted key had signed")
	}
}

// startHoldDown waits for the resolver to meet keys that are new to it.
func (r *roll) startHoldDown(ctx context.Context, s *subject) bool {
	if !s.follows(ctx) {
		return false
	}
	s.since = r.lab.Probes(s.source)[0]
	return true
}

func (r *roll) published(ctx context.Context, s *subject) {
	if r.startHoldDown(ctx, s) {
		s.record(refreshes, Pass, "")
		s.pending(sentinelPending, s.shows(ctx, r.tag(r.next)))
	}
}

// withdrawn lets a third of the hold-down go by. That is long enough for a resolver
// that waits only a TTL to take the key, and leaves a slow machine time to see it.
func (r *roll) withdrawn(ctx context.Context, s *subject) {
	if s.follows(ctx) {
		s.probed(ctx, s.since.Add(r.lab.HoldDown()/3), patience)
	}
}

func (r *roll) signsEarly(ctx context.Context, s *subject) { s.pending(addHoldDown, s.decides(ctx)) }

// holdDownEnds watches the sentinel to the end, which catches a hold-down that is
// only too short.
func (r *roll) holdDownEnds(ctx context.Context, s *subject) {
	if !s.follows(ctx) {
		return
	}
	probes := r.lab.Probes(s.source)
	resumed := probes[len(probes)-1]
	end := s.since.Add(r.lab.HoldDown())
	poll(ctx, time.Until(end), func() bool {
		seen := s.shows(ctx, r.tag(r.next))
		if s.checks[sentinelPending].Result == Pass { // or else the sentinel is no witness
			s.pending(addHoldDown, seen)
		}
		return seen == trusted
	})
	// BIND starts the hold-down again if it probed while the key signed too early. The
	// wait is from its last probe, since it may have backed off until just now.
	s.probed(ctx, resumed.Add(r.lab.HoldDown()+rounding), backOff)
}

func (r *roll) nextSigns(ctx context.Context, s *subject) {
	ok := s.accepts(ctx)
	s.expect(keyAccepted, ok, "it refused the new key %s after a hold-down of %s", patience, r.lab.HoldDown())
	if !ok {
		s.record(survivesRoll, Fail, "it stopped validating when the new key began to sign")
		s.lost = "it never trusted the new key"
		return
	}
	s.expectShown(ctx, sentinelAccepted, r.tag(r.next), trusted, "does not show the new key as trusted")
}

func (r *roll) returned(ctx context.Context, s *subject) {
	if s.checks[addHoldDown].Result == Fail {
		s.record(holdDownReset, Unseen, "it does not keep the hold-down")
	}
	r.startHoldDown(ctx, s)
}

func (r *roll) returnedSigns(ctx context.Context, s *subject) {
	if s.checks[addHoldDown].Result != Fail {
		s.pending(holdDownReset, s.decides(ctx))
	}
}

// stillTrusted checks that the key that signs now has not been dropped.
func stillTrusted(b behaviour) func(context.Context, *subject) {
	return func(ctx context.Context, s *subject) {
		seen := s.decides(ctx)
		if seen == untrusted && poll(ctx, retryTimeout, func() bool { return s.judges(ctx) == trusted }) {
			seen = trusted
		}
		if seen != unclear {
			s.expect(b, seen == trusted, "it no longer validated with the key")
		}
	}
}

func (r *roll) revoked(ctx context.Context, s *subject) {
	if !s.follows(ctx) {
		return
	}
	plain, revoked := r.lab.Tags(r.old)
	for _, tag := range []uint16{plain, revoked} {
		s.expectShown(ctx, sentinelRevoked, tag, untrusted, "does not show the revoked key as untrusted")
	}
}

func (r *roll) revokedSigns(ctx context.Context, s *subject) {
	if seen := s.decides(ctx); seen != unclear {
		s.expect(revokedKey, seen == untrusted, "it did not refuse keys that only the revoked key had signed")
	}
}

func (r *roll) removed(ctx context.Context, s *subject) {
	if s.recovers(ctx) {
		s.expect(survivesRoll, s.refusesBogus(ctx), "it no longer tells a good name from a bogus one")
	}
}

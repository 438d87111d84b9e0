package certify

import (
	"context"
	"time"

	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/root"
)

// rollover is one run. Each hazard has a key of its own, so that one fault fails one check.
type rollover struct {
	lab      Lab
	subjects []*subject

	old, next string // the rollover is from one to the other
	early     string // signs while pending
	stranger  string // is only ever signed by itself
	vanishing string // is withdrawn while pending, and comes back
	missing   string // is withdrawn once trusted
	flagged   string // gets the REVOKE bit without signing it
	ecdsa     string // replaces next, in a change of algorithm

	anchor string // the oldest of old, next and ecdsa that has not been revoked
}

// phase is a keyset, and what to look for while the root serves it.
type phase struct {
	title   string
	keyset  root.Keyset
	observe func(context.Context, *subject)
	// settles lists the checks that no later phase can change. Any other needs every phase.
	settles []behaviour
}

func settles(checks ...behaviour) []behaviour { return checks }

// settledAtRest are the checks that need no change of keys.
var settledAtRest = settles(validates, isTA, notTA, sentinelAAAA, sentinelCD, otherTypes, padding, leftmostLabel, anyCase)

func signedBy(signer string, others ...string) root.Keyset {
	return root.Keyset{Signers: []string{signer}, Published: others}
}

// phases shows trust in a key by letting it sign alone, which needs no sentinel.
// A keyset that must be refused always follows one that was validated, so that no
// cached failure is taken for a refusal. All such come after the last change that
// needs a probe, because BIND 9.18 may stop probing once it has refused one.
func (r *rollover) phases() []phase {
	kept := []string{r.old, r.next, r.missing, r.flagged}
	late := []string{r.next, r.vanishing, r.early}
	follow := func(ctx context.Context, s *subject) { s.follows(ctx) }
	rest := phase{"The new key signs again", signedBy(r.next), func(ctx context.Context, s *subject) { s.recovers(ctx) }, nil}
	return []phase{
		{"The old key signs alone", signedBy(r.old), r.atRest, settledAtRest},
		{"New keys are published", signedBy(r.old, append([]string{r.vanishing}, kept...)...), r.published, nil},
		{"One is withdrawn, and the hold-down runs out", signedBy(r.old, kept...), r.holdDownEnds, nil},
		{"The new key signs", signedBy(r.next, kept...), r.nextSigns, settles(keyAccepted, sentinelAccepted)},
		{
			"One trusted key goes missing, and another is revoked without its signature",
			root.Keyset{Signers: []string{r.next}, Published: []string{r.old}, Flagged: []string{r.flagged}}, follow, nil,
		},
		{"The missing key signs", signedBy(r.missing, r.old, r.next), stillTrusted(missingKey), settles(missingKey)},
		{"The wrongly revoked key signs", signedBy(r.flagged, kept...), stillTrusted(unsignedRevocation), settles(unsignedRevocation)},
		{"The old key is revoked", root.Keyset{Signers: []string{r.next}, Revoked: []string{r.old, r.missing, r.flagged}}, r.revoked, settles(sentinelRevoked)},
		{"The withdrawn key comes back, with a fresh one", signedBy(r.next, late...), r.returned, nil},
		{"The withdrawn key signs too early", signedBy(r.vanishing, late...), r.returnedSigns, nil},
		{"Part of the hold-down goes by", signedBy(r.next, late...), r.partWay, nil},
		{"The fresh key signs too early", signedBy(r.early, late...), r.signsEarly, settles(addHoldDown, holdDownReset, sentinelPending)},
		rest,
		{"The revoked key signs as if it were not", signedBy(r.old, r.next), r.revokedSigns, settles(revokedKey)},
		rest,
		{"An unknown key signs itself for a whole hold-down", signedBy(r.stranger, r.next), r.strangerSigns, settles(unvalidatedKey)},
		{"The new key is left alone", signedBy(r.next), r.removed, nil},
	}
}

func (r *rollover) tag(name string) uint16 {
	tag, _ := r.lab.Tags(name)
	return tag
}

func (r *rollover) atRest(ctx context.Context, s *subject) {
	ok := s.refusesBogus(ctx)
	s.expect(validates, ok, "it did not answer SERVFAIL for a name with a broken signature")
	if !ok {
		s.dropReason = "it does not validate"
		return
	}
	s.checkLabels(ctx, r.tag(r.old), r.tag(r.stranger))
}

func (r *rollover) strangerSigns(ctx context.Context, s *subject) {
	// A resolver may back off while its probes fail, and is not held to them here.
	if poll(ctx, patience, func() bool { return len(r.lab.Probes(s.source)) > 0 }) {
		s.probed(ctx, r.lab.Probes(s.source)[0].Add(r.lab.HoldDown()+rounding), queryTimeout)
	}
	if seen := s.decides(ctx); seen != unclear {
		s.expect(unvalidatedKey, seen == untrusted, "it did not refuse keys that no trusted key had signed")
	}
}

// startHoldDown waits for the resolver to meet keys that are new to it.
func (r *rollover) startHoldDown(ctx context.Context, s *subject) bool {
	if !s.follows(ctx) {
		return false
	}
	s.since = r.lab.Probes(s.source)[0]
	return true
}

func (r *rollover) published(ctx context.Context, s *subject) {
	if r.startHoldDown(ctx, s) {
		s.record(refreshes, Pass, "")
		s.pending(sentinelPending, s.shows(ctx, r.tag(r.next)))
	}
}

// holdDownEnds watches the sentinel to the end, which catches a hold-down that is
// only too short.
func (r *rollover) holdDownEnds(ctx context.Context, s *subject) {
	if !s.follows(ctx) {
		return
	}
	end := s.since.Add(r.lab.HoldDown())
	poll(ctx, time.Until(end), func() bool {
		seen := s.shows(ctx, r.tag(r.next))
		if s.checks[sentinelPending].Result == Pass { // or else the sentinel is no witness
			s.pending(addHoldDown, seen)
		}
		return seen == trusted
	})
	// Its timer started at a probe of its own, which may be later than the first we saw.
	s.probed(ctx, end.Add(2*rounding), patience)
}

func (r *rollover) nextSigns(ctx context.Context, s *subject) {
	ok := s.accepts(ctx)
	s.expect(keyAccepted, ok, "it refused the new key %s after a hold-down of %s", patience, r.lab.HoldDown())
	if !ok {
		s.record(survivesRoll, Fail, "it stopped validating when the new key began to sign")
		s.dropReason = "it never trusted the new key"
		return
	}
	s.expectShown(ctx, sentinelAccepted, r.tag(r.next), trusted, "does not show the new key as trusted")
}

func (r *rollover) returned(ctx context.Context, s *subject) {
	if r.startHoldDown(ctx, s) && s.checks[sentinelPending].Result == Pass {
		s.pending(holdDownReset, s.shows(ctx, r.tag(r.vanishing)))
	}
}

func (r *rollover) returnedSigns(ctx context.Context, s *subject) {
	s.pending(holdDownReset, s.decides(ctx))
}

// partWay lets a third of the hold-down go by. That is long enough for a resolver
// that waits only a TTL to take the key, and leaves a slow machine time to see it.
func (r *rollover) partWay(ctx context.Context, s *subject) {
	if s.recovers(ctx) {
		s.probed(ctx, s.since.Add(r.lab.HoldDown()/3), queryTimeout)
	}
}

func (r *rollover) signsEarly(ctx context.Context, s *subject) {
	s.pending(addHoldDown, s.decides(ctx))
	if s.checks[addHoldDown].Result != Fail {
		return
	}
	inconclusive := Check{Result: Unseen, Detail: "it does not keep the hold-down"}
	s.checks[holdDownReset] = inconclusive
	if s.checks[sentinelPending].Result == Fail { // the sentinel told the truth
		s.checks[sentinelPending] = inconclusive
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

func (r *rollover) revoked(ctx context.Context, s *subject) {
	if !s.follows(ctx) {
		return
	}
	plain, revoked := r.lab.Tags(r.old)
	for _, tag := range []uint16{plain, revoked} {
		s.expectShown(ctx, sentinelRevoked, tag, untrusted, "does not show the revoked key as untrusted")
	}
}

func (r *rollover) revokedSigns(ctx context.Context, s *subject) {
	if seen := s.decides(ctx); seen != unclear {
		s.expect(revokedKey, seen == untrusted, "it did not refuse keys that only the revoked key had signed")
	}
}

func (r *rollover) removed(ctx context.Context, s *subject) {
	if s.recovers(ctx) {
		s.expect(survivesRoll, s.refusesBogus(ctx), "it no longer tells a good name from a bogus one")
	}
}

package e2e

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

// rollHoldDown leaves a busy machine time for four visits while the key is pending.
const rollHoldDown = 20 * time.Second

// rollingFleet is resolvers that follow RFC 5011. What they hold is read from their
// own state, and never from the sentinel that the platform relies on.
type rollingFleet struct {
	bed       *testbed.Bed
	real      map[string]*testbed.Resolver // by the format of the state file
	reference *testbed.Resolver
}

func startRollingFleet(t *testing.T, bed *testbed.Bed) rollingFleet {
	t.Helper()
	anchors := []dnssec.Key{bed.Current}
	f := rollingFleet{bed: bed, real: map[string]*testbed.Resolver{}}
	for format, software := range map[string]testbed.Software{
		"unbound": testbed.Unbound, "bind-managed-keys": testbed.BIND, "knot-resolver": testbed.Knot,
	} {
		f.real[format] = bed.StartResolver(t, testbed.ResolverConfig{Software: software, Anchors: anchors, HoldDown: rollHoldDown})
	}
	f.reference = bed.StartReference(t, anchors, "--state", t.TempDir(), "--min-refresh", "1s", "--add-hold-down", rollHoldDown.String())
	return f
}

// await waits for the real resolvers' states, and for an entry in the reference's log.
func (f rollingFleet) await(t *testing.T, want keyStates, logged string) {
	t.Helper()
	for format, r := range f.real {
		testenv.Eventually(t, func() error { return stateFileHolds(r.StateFile(t), format, want) })
	}
	f.reference.Await(t, func() error {
		if !strings.Contains(f.reference.Output(), logged) {
			return fmt.Errorf("the reference resolver has not logged %q", logged)
		}
		return nil
	})
}

// measure makes one visit through each resolver, and then reads them all back.
func (f rollingFleet) measure(t *testing.T, phase string, d *testbed.Deployment, want sentinel.Result) {
	t.Helper()
	t.Run(phase, func(t *testing.T) {
		w := world{f.bed, d}
		visits := map[*testbed.Resolver]string{f.reference: w.visitThrough(t, f.reference)}
		for _, r := range f.real {
			visits[r] = w.visitThrough(t, r)
		}
		for r, id := range visits {
			w.expect(t, id, want, r)
		}
	})
}

// visitThrough makes a visit as a client that speaks DNS does, and returns its id.
func (w world) visitThrough(t *testing.T, r *testbed.Resolver) string {
	t.Helper()
	issued, err := w.api().Issue(t.Context(), visit.Check)
	check(t, err)
	client := beacon.Client{API: w.api(), LookUp: func(_ context.Context, test beacon.Test) (beacon.Answer, error) {
		return beacon.Answer{Found: len(r.Query(t, test.Host, dns.TypeA).Answer) > 0}, nil
	}}
	check(t, client.Play(t.Context(), issued))
	return issued.ID.String()
}

// awaitKeys waits until every resolver has validated the root's present keys.
func (f rollingFleet) awaitKeys(t *testing.T, keys int, signer dnssec.Key) {
	t.Helper()
	validated := func(r *testbed.Resolver) error {
		reply, seen, signed := r.Query(t, ".", dns.TypeDNSKEY), 0, false
		for _, rr := range reply.Answer {
			if sig, ok := rr.(*dns.RRSIG); ok {
				signed = signed || sig.KeyTag == signer.Tag()
			} else {
				seen++
			}
		}
		if !reply.AuthenticatedData || !signed || seen != keys {
			return fmt.Errorf("%s has not validated %d keys signed by %d:\n%s", r.Address, keys, signer.Tag(), reply)
		}
		return nil
	}
	testenv.Eventually(t, func() error { return validated(f.reference) })
	for _, r := range f.real {
		testenv.Eventually(t, func() error { return validated(r) })
	}
}

func TestClassesThroughAWholeRoll(t *testing.T) {
	testenv.Slow(t, "it waits for resolvers' hold-down timers")
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		old, next := bed.Current, bed.Next
		sign := func(signers []dnssec.Key, others ...dnssec.Key) {
			bed.SignRoot(t, signedzone.Config{KeySigners: signers, Publish: others, KeyTTL: 2})
		}
		sign([]dnssec.Key{old})
		incoming := bed.Init(t, zone)
		retiring := bed.Init(t, "retiring.lab", "--current-key", fmt.Sprint(next.Tag()), "--watch-key", fmt.Sprint(old.Tag()), "--want", "dropped")
		server := incoming.Serve(t)
		f := startRollingFleet(t, bed)

		f.await(t, keyStates{old.Tag(): anchorfile.Valid}, "")
		f.measure(t, "before", incoming, notReady)

		sign([]dnssec.Key{old}, next)
		f.await(t, keyStates{old.Tag(): anchorfile.Valid, next.Tag(): anchorfile.Pending}, "NewKey")
		f.measure(t, "pending", incoming, notReady)

		f.await(t, keyStates{old.Tag(): anchorfile.Valid, next.Tag(): anchorfile.Valid}, "AddTime")
		f.measure(t, "accepted", incoming, ready)
		check(t, server.Stop())

		// The campaign now watches the old key, so Vnew means that it is still trusted.
		kept := sentinel.Result{Verdict: sentinel.NotReady, Class: sentinel.Vnew}
		dropped := sentinel.Result{Verdict: sentinel.Ready, Class: sentinel.Vold}
		retiring.Serve(t)
		sign([]dnssec.Key{next}, old)
		f.awaitKeys(t, 3, next)
		f.measure(t, "signing", retiring, kept)

		sign([]dnssec.Key{next, old.Revoked()})
		f.await(t, keyStates{old.Tag(): anchorfile.Revoked, next.Tag(): anchorfile.Valid}, "RevBit")
		f.measure(t, "revoked", retiring, dropped)

		sign([]dnssec.Key{next})
		f.awaitKeys(t, 2, next)
		f.measure(t, "removed", retiring, dropped)
	})
}

package rounds

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// onRSA answers for a resolver that has ECDSA, or that takes those names for unsigned.
func onRSA(truth sentinel.Verdict, lacksECDSA bool, l measure.Lookup) []Network {
	if i := slices.Index(sentinel.RSATests[:], l.Test); i >= 0 {
		return through(truth, measure.Lookup{Test: sentinel.Tests[i]}, home)
	}
	if lacksECDSA {
		return []Network{home}
	}
	return through(truth, l, home)
}

func TestAValidatorWithoutECDSAGetsItsTrueVerdict(t *testing.T) {
	for truth := range resolvers {
		for lacks, want := range map[bool]sentinel.ECDSA{false: sentinel.ECDSAValidated, true: sentinel.ECDSALacking} {
			if truth == sentinel.Unaffected {
				want = sentinel.ECDSAUnknown
			}
			e, seen := playOn(visit.Beacon, true, func(_ int, l measure.Lookup) []Network { return onRSA(truth, lacks, l) })
			if got := sentinel.Decide(e, sentinel.Trusted); got.Verdict != truth || e.ECDSA() != want || truth == sentinel.Unaffected && len(seen) != 10 {
				t.Errorf("%s, lacking ECDSA %t, reads %+v and %s from %v", truth, lacks, got, e.ECDSA(), seen)
			}
		}
	}
}

func TestBlockedRSANamesGiveNoVerdict(t *testing.T) {
	e, seen := playOn(visit.Beacon, true, func(_ int, l measure.Lookup) []Network { return through(sentinel.Unaffected, l, home) })
	if got := sentinel.Decide(e, sentinel.Trusted); got.Verdict != sentinel.Untested || e.ECDSA() != sentinel.ECDSAUnknown {
		t.Errorf("got %+v and %s from %v", got, e.ECDSA(), seen)
	}
}

func TestNoSingleOutageMisreadsTheRSATests(t *testing.T) {
	for truth := range resolvers {
		for from := range maxFetches {
			for until := from; until <= maxFetches; until++ {
				e, seen := playOn(visit.Beacon, true, func(n int, l measure.Lookup) []Network {
					if from <= n && n < until {
						return nil
					}
					return onRSA(truth, true, l)
				})
				got := sentinel.Decide(e, sentinel.Trusted)
				if got.Verdict != truth && got.Verdict != sentinel.Untested || e.ECDSA() == sentinel.ECDSAValidated || truth == sentinel.Unaffected && e.LacksECDSA {
					t.Errorf("%s, with fetches %d to %d lost, reads %s and %s: %v", truth, from, until, got.Verdict, e.ECDSA(), seen)
				}
			}
		}
	}
}

func TestNoBeaconVisitPassesTheLimitOnFetches(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		share := random.Float64()
		e, seen := playOn(visit.Beacon, true, func(int, measure.Lookup) []Network {
			if random.Float64() < share {
				return []Network{home}
			}
			return nil
		})
		if len(seen) > maxFetches {
			t.Fatalf("%d fetches: %v", len(seen), seen)
		}
		if sentinel.Decide(e, sentinel.Trusted).Verdict == sentinel.Unaffected && !resolved(seen, measure.RSABogus) {
			t.Fatalf("unaffected, though no RSA bogus name resolved: %v", seen)
		}
	}
}

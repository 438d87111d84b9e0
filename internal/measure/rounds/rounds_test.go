package rounds

import (
	"slices"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

const home, otherFamily, stranger Network = 1, 2, 3

// resolvers gives the tests that resolve through each kind, for an incoming key.
var resolvers = map[sentinel.Verdict][]measure.Test{
	sentinel.Ready:        {measure.Control, measure.IsWatch},
	sentinel.NotReady:     {measure.Control, measure.NotWatch},
	sentinel.Undetermined: {measure.Control, measure.NotCurrent, measure.IsWatch, measure.NotWatch},
	sentinel.Unaffected:   sentinel.Tests[:],
}

// play runs a visit whose page says that every fetch worked. connect returns the
// networks from which the nth lookup is witnessed.
func play(source visit.Source, connect func(n int, l measure.Lookup) []Network) (sentinel.Result, measure.Observations) {
	e, seen := playOn(source, false, connect)
	return sentinel.Decide(e, sentinel.Trusted), seen
}

func playOn(source visit.Source, rsa bool, connect func(n int, l measure.Lookup) []Network) (sentinel.Evidence, measure.Observations) {
	mode := visit.InRounds
	if rsa {
		mode |= visit.OnRSAPath | visit.Sampled
	}
	issuer, _ := visit.NewIssuer(make([]byte, visit.SecretLen))
	id := issuer.IssueIn(mode, time.Now(), sentinel.Question{Current: 1, Watch: 2}, source)
	var (
		said, seen measure.Observations
		witnesses  []Witness
	)
	for round, lookups := 1, First(id); round <= Count; round++ {
		for _, l := range lookups {
			for _, from := range connect(len(said), l) {
				witnesses = append(witnesses, Witness{l, from})
			}
			said.Set(l, measure.Resolved)
		}
		seen = Observe(said, witnesses, []Network{home})
		lookups = Next(id, round, seen, len(witnesses) == 0)
		if rsa {
			lookups = append(lookups, NextRSA(round, seen)...)
		}
	}
	return Fold(id, seen), seen
}

func through(truth sentinel.Verdict, l measure.Lookup, from ...Network) []Network {
	if slices.Contains(resolvers[truth], l.Test) {
		return from
	}
	return nil
}

func TestEachKindOfResolverTakesFewFetches(t *testing.T) {
	for truth, want := range map[sentinel.Verdict]int{sentinel.Ready: 12, sentinel.NotReady: 13, sentinel.Undetermined: 10, sentinel.Unaffected: 7} {
		got, seen := play(visit.Beacon, func(_ int, l measure.Lookup) []Network { return through(truth, l, home) })
		_, traced := seen.Get(measure.Lookup{Test: measure.NotWatch, Attempt: 1})
		if got.Verdict != truth || got.Mixed || len(seen) != want || traced == (truth == sentinel.Unaffected) {
			t.Errorf("%s reads %+v, from %d fetches: %v", truth, got, len(seen), seen)
		}
	}
	if got, seen := play(visit.Beacon, func(int, measure.Lookup) []Network { return nil }); got.Reason != sentinel.ControlFailed || len(seen) != 7 {
		t.Errorf("a blocked visit reads %+v, from %v", got, seen)
	}
}

func TestNoSingleOutageGivesAWrongVerdict(t *testing.T) {
	for truth := range resolvers {
		for from := range 16 {
			for until := from; until <= 16; until++ {
				got, seen := play(visit.Beacon, func(n int, l measure.Lookup) []Network {
					if from <= n && n < until {
						return nil
					}
					return through(truth, l, home)
				})
				if got.Verdict != truth && got.Verdict != sentinel.Untested {
					t.Errorf("%s, with fetches %d to %d lost, reads %s: %v", truth, from, until, got.Verdict, seen)
				}
			}
		}
	}
}

func TestAStrangerBringsNoGoodNews(t *testing.T) {
	for name, c := range map[string]struct {
		client  Network
		replays func(measure.Lookup) bool
		want    sentinel.Verdict
	}{
		"one bogus name":               {home, func(l measure.Lookup) bool { return l == measure.Lookup{Test: measure.Bogus} }, sentinel.NotReady},
		"the whole first round":        {home, func(l measure.Lookup) bool { return l.Attempt == 0 }, sentinel.NotReady},
		"every name":                   {home, func(measure.Lookup) bool { return true }, sentinel.Untested},
		"none, with two families":      {otherFamily, func(measure.Lookup) bool { return false }, sentinel.NotReady},
		"a round, beside two families": {otherFamily, func(l measure.Lookup) bool { return l.Attempt == 0 }, sentinel.NotReady},
		"all, beside two families":     {otherFamily, func(measure.Lookup) bool { return true }, sentinel.Untested},
	} {
		got, seen := play(visit.Beacon, func(_ int, l measure.Lookup) []Network {
			if c.replays(l) {
				return append(through(sentinel.NotReady, l, c.client), stranger)
			}
			return through(sentinel.NotReady, l, c.client)
		})
		if got.Verdict != c.want {
			t.Errorf("a stranger fetches %s: got %s, want %s: %v", name, got.Verdict, c.want, seen)
		}
	}
}

func TestCheckMakesEveryAttemptAtTheTelltale(t *testing.T) {
	last := measure.NotWatch.Row().Repeats
	for attempt := range last + 1 {
		got, seen := play(visit.Check, func(_ int, l measure.Lookup) []Network {
			if l == (measure.Lookup{Test: measure.NotWatch, Attempt: attempt}) {
				return []Network{home}
			}
			return through(sentinel.Ready, l, home)
		})
		if got.Verdict != sentinel.Ready || !got.Mixed || len(seen) != 11+int(last) {
			t.Errorf("a stale member answers attempt %d: got %+v from %d fetches", attempt, got, len(seen))
		}
	}
}

func TestSlowAttemptsAreNoRefusal(t *testing.T) {
	const slow, refused = measure.Timeout, measure.Failed
	for attempts, want := range map[[Count]measure.Outcome]measure.Outcome{
		{refused, slow, refused}: refused, {slow, slow, refused}: slow, {refused, refused, measure.Resolved}: measure.Resolved,
	} {
		var seen measure.Observations
		for attempt, outcome := range attempts {
			seen.Set(measure.Lookup{Test: measure.Bogus, Attempt: uint8(attempt)}, outcome)
		}
		if got := Fold(visit.ID{}, seen).Outcomes[measure.Bogus]; got != want {
			t.Errorf("%v comes to %s, want %s", attempts, got, want)
		}
	}
}

func TestAStrangerDoesNotTakeThePlaceOfLostFetches(t *testing.T) {
	for lost := 1; lost <= len(sentinel.Tests); lost++ {
		got, seen := play(visit.Beacon, func(n int, l measure.Lookup) (from []Network) {
			if n >= lost {
				from = through(sentinel.NotReady, l, home)
			}
			if l.Attempt == 0 {
				from = append(from, stranger)
			}
			return from
		})
		if got.Verdict != sentinel.NotReady && got.Verdict != sentinel.Untested {
			t.Errorf("with its first %d fetches lost, a stale resolver reads %s: %v", lost, got.Verdict, seen)
		}
	}
}

func TestABlockedFirstRoundFavoursNoVerdict(t *testing.T) {
	for truth := range resolvers {
		got, _ := play(visit.Beacon, func(_ int, l measure.Lookup) []Network {
			if l.Attempt == 0 {
				return nil
			}
			return through(truth, l, home)
		})
		if got.Verdict != sentinel.Untested {
			t.Errorf("%s reads %s, while the others are untested", truth, got.Verdict)
		}
	}
}

func TestAFewFailuresDoNotOutweighManyUnknownAttempts(t *testing.T) {
	got, seen := play(visit.Check, func(_ int, l measure.Lookup) []Network {
		if l.Test == measure.NotWatch && l.Attempt > 1 {
			return []Network{otherFamily}
		}
		return through(sentinel.Ready, l, home)
	})
	if got.Verdict != sentinel.Untested {
		t.Errorf("got %s from %v", got.Verdict, seen)
	}
}

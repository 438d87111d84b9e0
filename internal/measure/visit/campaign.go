package visit

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// Campaign is a question put to resolvers between two dates. Visits are stored
// under the question and their time, so renaming a campaign keeps its data.
type Campaign struct {
	Name              string `json:"name" yaml:"name"`
	sentinel.Question `yaml:",inline"`
	// From and Until bound the half-open time it runs. Zero means no bound.
	From  time.Time `json:"from,omitzero"  yaml:"from,omitempty"`
	Until time.Time `json:"until,omitzero" yaml:"until,omitempty"`
	// Due is when every resolver should have done what is wanted.
	Due time.Time `json:"due,omitzero" yaml:"due,omitempty"`
	// Danger is when Current stops signing, if the root's plan says. A resolver that
	// lacks an incoming key works until then, even while that key signs too.
	Danger time.Time `json:"danger,omitzero" yaml:"-"`
	// NeedsECDSA is true if the plan says that the incoming key has algorithm 13.
	NeedsECDSA bool `json:"-" yaml:"-"`
}

// Runs reports whether the campaign runs at t.
func (c Campaign) Runs(t time.Time) bool {
	return !t.Before(c.From) && (c.Until.IsZero() || t.Before(c.Until))
}

// Overlaps reports whether two campaigns ever run at once.
func (c Campaign) Overlaps(other Campaign) bool { return c.Runs(other.From) || other.Runs(c.From) }

// NotReadyIsNormal reports whether a not-ready verdict at t is only to be
// expected: a retiring key is rightly kept until its revocation has been seen.
func (c Campaign) NotReadyIsNormal(t time.Time) bool {
	return c.Want == sentinel.Dropped && (c.Due.IsZero() || t.Before(c.Due))
}

// IsBadNews reports whether a verdict at t leaves a resolver's operator something to mend.
func (c Campaign) IsBadNews(v sentinel.Verdict, t time.Time) bool {
	return v == sentinel.Broken || v == sentinel.Inconsistent || v == sentinel.NotReady && !c.NotReadyIsNormal(t)
}

// Campaigns is a dated list. Two may overlap if their questions differ.
type Campaigns []Campaign

// MaxRunning bounds how many run at once, since a probe and /check answer them all.
const MaxRunning = 8

// AllRunning returns the campaigns that run at t, the one that started last first.
// Of two that started together, the one that is listed later counts as the later.
func (cs Campaigns) AllRunning(t time.Time) (running Campaigns) {
	for _, c := range slices.Backward(cs) {
		if c.Runs(t) {
			running = append(running, c)
		}
	}
	slices.SortStableFunc(running, func(a, b Campaign) int { return b.From.Compare(a.From) })
	return running
}

// Running returns the first of [Campaigns.AllRunning].
func (cs Campaigns) Running(t time.Time) (Campaign, bool) {
	if running := cs.AllRunning(t); len(running) > 0 {
		return running[0], true
	}
	return Campaign{}, false
}

// Names returns each campaign's name.
func (cs Campaigns) Names() (names []string) {
	for _, c := range cs {
		names = append(names, c.Name)
	}
	return names
}

// Named returns the campaign with that name.
func (cs Campaigns) Named(name string) (Campaign, bool) {
	for _, c := range cs {
		if c.Name == name {
			return c, true
		}
	}
	return Campaign{}, false
}

// Of returns the campaign that a visit belongs to, if it is still listed.
func (cs Campaigns) Of(id ID) (Campaign, bool) {
	for _, c := range cs {
		// An id's time is cut to the second; a campaign's start may not be.
		if c.Question == id.Question() && (c.Runs(id.Issued()) || c.Runs(id.Issued().Add(time.Second))) {
			return c, true
		}
	}
	return Campaign{}, false
}

// Validate returns the first mistake in the list.
func (cs Campaigns) Validate() error {
	if len(cs) == 0 {
		return errors.New("there is no campaign: list at least one")
	}
	for i, c := range cs {
		switch {
		case c.Name == "":
			return fmt.Errorf("campaign %d has no name", i+1)
		case c.Current == c.Watch:
			return fmt.Errorf("campaign %q: the current and watch keys are both %d; they must differ", c.Name, c.Watch)
		case !c.Until.IsZero() && !c.Until.After(c.From):
			return fmt.Errorf("campaign %q ends before it starts", c.Name)
		case len(cs.AllRunning(c.From)) > MaxRunning:
			return fmt.Errorf("more than %d campaigns would run at once when %q starts: give some of them an until", MaxRunning, c.Name)
		}
		for _, earlier := range cs[:i] {
			if earlier.Name == c.Name {
				return fmt.Errorf("two campaigns are named %q", c.Name)
			}
			if earlier.Question == c.Question && earlier.Overlaps(c) {
				return fmt.Errorf("campaigns %q and %q overlap and ask the same question: remove one, or set the first one's until to the second one's from",
					earlier.Name, c.Name)
			}
		}
	}
	return nil
}

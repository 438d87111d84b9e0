// Package forecast says what each of the root's coming events will do to a
// resolver. It promises that a resolver will work only if everything that the
// event asks of it was tested.
package forecast

import (
	"cmp"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
)

// Outlook is what an event will do.
type Outlook string

const (
	// Works means that the resolver passed a test of all that the event needs.
	Works Outlook = "works"
	// Unaffected means that it does not validate.
	Unaffected Outlook = "unaffected"
	// Untested means that something which the event needs is not known.
	Untested Outlook = "untested"
	// AtRisk means that some members of a set will stop working.
	AtRisk Outlook = "at-risk"
	// Breaks means that it will stop working.
	Breaks Outlook = "breaks"
)

var byConcern = []Outlook{Unaffected, Works, Untested, AtRisk, Breaks}

// IsBadNews reports whether there is something to fix.
func (o Outlook) IsBadNews() bool { return o == AtRisk || o == Breaks }

func (o Outlook) compare(other Outlook) int {
	return cmp.Compare(slices.Index(byConcern, o), slices.Index(byConcern, other))
}

// Cause names what stands in the way, or was not tested.
type Cause string

// The causes.
const (
	LargeAnswers Cause = "large-answers"
	NoAlgorithm  Cause = "algorithm"
	NoAnchor     Cause = "trust-anchor"
	DoubleSigned Cause = "double-signing"
	Validating   Cause = "validation"
)

// Forecast is one event's effect on one resolver.
type Forecast struct {
	Step rollover.Step `json:"step"`
	// Key is the tag of the event's key, or 0 if that is not yet made.
	Key uint16 `json:"key,omitempty"`
	// Date is left out until it is announced.
	Date time.Time `json:"date,omitzero"`
	// Event names it, as in "The root revokes key 20326 (KSK-2017)".
	Event   string  `json:"event"`
	Outlook Outlook `json:"outlook"`
	// Causes lists those of the outlook, if it is not a good one.
	Causes []Cause `json:"causes,omitempty"`
	// Text and Fix are whole sentences. Fix is empty unless the outlook is bad news.
	Text string `json:"text"`
	Fix  string `json:"fix,omitempty"`
}

// For returns a forecast for each event of the plan that is still ahead, in order.
// Of the events without a date, it leaves out those that only tidy up.
func For(plan rollover.Plan, now time.Time, r Resolver) []Forecast {
	return ForSet(plan, now, []Resolver{r})
}

func ahead(plan rollover.Plan, now time.Time) (rollover.Root, []rollover.Event) {
	root, coming := plan.Coming(now)
	return root, slices.DeleteFunc(coming, func(e rollover.Event) bool {
		switch {
		case !e.Date.IsZero(), e.Step == rollover.StopSigning:
			return false
		case e.Step == rollover.Sign:
			// Keys of one algorithm hand over on one day, which the old key's event stands for.
			return len(e.After.Signers) > 1 && !e.After.DoubleSigned()
		}
		return e.After.AnswerSize() <= rollover.UsualBuffer
	})
}

// Worst returns the earliest of the forecasts whose outlook is the worst.
func Worst(all []Forecast) (Forecast, bool) {
	if len(all) == 0 {
		return Forecast{}, false
	}
	return slices.MaxFunc(all, func(a, b Forecast) int { return a.Outlook.compare(b.Outlook) }), true
}

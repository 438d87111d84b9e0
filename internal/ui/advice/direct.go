package advice

import (
	"fmt"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// Asking says what a question is, for a reader who did not choose it.
func Asking(q sentinel.Question) string {
	switch {
	case q.Current == q.Watch:
		return fmt.Sprintf("Key %d signs the root, and no rollover is under way. Is it trusted?", q.Current)
	case q.Want == sentinel.Dropped:
		return fmt.Sprintf("Key %d signs the root. Has the retiring key %d been dropped?", q.Current, q.Watch)
	default:
		return fmt.Sprintf("Key %d signs the root. Is the incoming key %d trusted?", q.Current, q.Watch)
	}
}

// ExplainDirect is [Explain] for a client that speaks DNS itself, with or without
// a test zone's bogus name.
func ExplainDirect(r sentinel.Result, c visit.Campaign, at time.Time, withBogus bool) Explanation {
	e := Explain(r, c, at)
	switch {
	case r.Verdict == sentinel.Unaffected && !withBogus:
		e.Headline = "The rollover does not seem to affect you"
		e.Meaning = "At least one of your resolvers shows no sign of validating DNSSEC. If it does not, " +
			"a change of root key cannot cut you off, but nothing protects you from forged answers either."
	case r.Verdict == sentinel.Inconsistent:
		e.Action = "Run the test again. If the result is the same, test each resolver behind that address by itself."
	case r.Verdict == sentinel.Untested:
		e.Meaning = "Some names got no usable answer. That says nothing about your resolver’s trust anchors."
		e.Action = "Check the resolver’s address, your connection and any DNS filter, and run the test again."
	}
	return e
}

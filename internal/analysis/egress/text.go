package egress

import (
	"fmt"
	"math"
	"strconv"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

var reasons = map[Reason]string{
	TooFew:        "it has been asked for too few attempts",
	NotSingledOut: "it asked for attempts that a stale resolver let through, but the evidence does not show which address that was",
	NoSentinel:    "it, or what its visitors use beside it, does not validate or does not know the sentinel",
	NeverAlone:    "it gives no stale answers, but no name has been shown to resolve through it",
	Changing:      "its latest answers differ from its earlier ones",
}

func describe(a Address, q sentinel.Question) string {
	stale, ready, peerIs, peersAre := "lacks", "has", "has it", "have it"
	if q.Want == sentinel.Dropped {
		stale, ready, peerIs, peersAre = "still trusts", "has dropped", "has dropped it", "have dropped it"
	}
	switch a.Verdict {
	case NotReady:
		return fmt.Sprintf("%s %s key %d%s.", a.Address, stale, q.Watch, peerClause(a, peerIs, peersAre))
	case Mixed:
		return fmt.Sprintf("%s of the answers through %s come from a resolver that %s key %d: a member behind this address, or a forwarder in front of it.",
			percent(a.Stale.Value), a.Address, stale, q.Watch)
	case Ready:
		text := fmt.Sprintf("%s %s key %d.", a.Address, ready, q.Watch)
		if !a.FixedAfter.IsZero() {
			text += " Its last stale answer was at " + a.FixedAfter.UTC().Format("2006-01-02 15:04 UTC") + "."
		}
		return text + fmt.Sprintf(" If several members share the address, at most %s of their answers are stale. A member that none of these visitors reaches would not show.", percent(a.Stale.High))
	default:
		return fmt.Sprintf("%s has no verdict: %s.", a.Address, reasons[a.Reason])
	}
}

func peerClause(a Address, one, many string) string {
	switch {
	case a.ReadyPeers == 0:
		return ""
	case a.Peers == 1:
		return "; the other address of this resolver " + one
	case a.ReadyPeers == a.Peers:
		return fmt.Sprintf("; the other %s addresses of this resolver %s", number(a.Peers), many)
	case a.ReadyPeers == 1:
		many = one
	}
	return fmt.Sprintf("; at least %s of the other %s addresses of this resolver %s", number(a.ReadyPeers), number(a.Peers), many)
}

func number(n int) string {
	if words := []string{1: "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"}; n < len(words) {
		return words[n]
	}
	return strconv.Itoa(n)
}

// percent rounds up, so that a small share never reads as none.
func percent(share float64) string { return fmt.Sprintf("%.0f%%", math.Ceil(100*share-1e-9)) }

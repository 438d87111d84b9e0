package checkcmd

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
)

const directBlindSpot = "A validating forwarder that lacks the sentinel shows the trust anchors of its upstream resolver, " +
	"so it can read “ready” while its own trust anchor is stale. This test looks for a validating dnsmasq at the address itself, " +
	"as in a home router or a Pi-hole. Check any other forwarder’s trust anchor yourself."

func couldMiss(share float64) string {
	return fmt.Sprintf("If several resolvers share an address that reads “ready”, the repeats could have missed a stale share "+
		"of under %.0f%% of its queries. A larger share is seen 19 times in 20, and more --repeats find a smaller one. "+
		"A balancer that keeps each client on one member hides the others.", math.Ceil(100*share))
}

// untestedMembers returns the resolvers that the set's verdict leaves out.
func (a answer) untestedMembers() (addresses []string) {
	for _, m := range a.Resolvers {
		if m.Verdict == sentinel.Untested && a.Verdict != sentinel.Untested {
			addresses = append(addresses, m.Address)
		}
	}
	return addresses
}

// withDoubts keeps the advice from saying that there is nothing to do, where a
// resolver or a key is untested.
func (a answer) withDoubts(e advice.Explanation) advice.Explanation {
	var actions []string
	found := func(code string) bool {
		return slices.ContainsFunc(a.Resolvers, func(m member) bool { return m.Has(code) })
	}
	if silent := a.untestedMembers(); len(silent) > 0 {
		actions = append(actions, "Find out why "+strings.Join(silent, " and ")+" could not be tested, and test again.")
	}
	if a.Verdict == sentinel.Unaffected && found("ad-only") {
		actions = append(actions, "If it forwards to another resolver, test that one too, or test again with --zone.")
	}
	if found("algorithm-untested") {
		actions = append(actions, fmt.Sprintf("Test again with --zone, to learn whether it has the algorithm of key %d.", a.Question.Watch))
		if a.Verdict == sentinel.Ready && !a.BadNews {
			e.Headline = "Your resolver has the new root key, but may be unable to use it"
		}
	}
	if !strings.HasPrefix(e.Action, "Nothing") || len(actions) == 0 {
		actions = append(actions, e.Action)
	}
	e.Action = strings.Join(actions, " ")
	return e
}

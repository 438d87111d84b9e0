// Package advice says in plain words what a verdict means and what to do about
// it. The pages and the command line share it.
package advice

import (
	"fmt"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

const blindSpot = "A validating forwarder that lacks the sentinel shows the trust anchors of its upstream resolver, " +
	"so it can read “ready” while its own trust anchor is stale. The check page, and one beacon visit in ten, " +
	"look for a validating dnsmasq, as in a home router or a Pi-hole. Check any other forwarder’s trust anchor yourself. " +
	"The test can also miss one stale resolver among several that share an address"

// BlindSpot must be shown wherever a verdict is explained, unless [BlindSpotFor] is.
const BlindSpot = blindSpot + ", and it takes a validator without ECDSA for one that does not validate."

// BlindSpotOfTotals is for a deployment whose RSA path holds, though not for every visit that it counts.
const BlindSpotOfTotals = blindSpot + ". A visit that ran in one round, or before the test zone had its chain of RSA keys, " +
	"cannot tell a validator that lacks ECDSA from one that does not validate."

// BlindSpotFor leaves out the caveat about ECDSA for a test that is known to have had
// a chain of RSA keys to go by.
func BlindSpotFor(onRSAPath bool) string {
	if onRSAPath {
		return blindSpot + "."
	}
	return BlindSpot
}

// Danger says, from a given time, when a resolver that lacks a campaign's incoming key
// fails: "when key 38696 stops signing the root, on 11 October 2029".
func Danger(c visit.Campaign, at time.Time) string {
	when := fmt.Sprintf("when key %d stops signing the root", c.Current)
	// A date that has passed is wrong, since the question takes the key to sign.
	if c.Danger.After(at) {
		when += ", on " + Date(c.Danger)
	}
	return when
}

// Explanation is a result in plain words.
type Explanation struct {
	Headline, Meaning, Action string
	// Normal is true for a not-ready verdict that is only to be expected.
	Normal bool
	// NeedsFix is true when [Fixes] should be shown with it.
	NeedsFix bool
	// harmless is true for a fault that breaks nothing.
	harmless bool
}

// Explain puts into words a result found at a given time in a campaign.
func Explain(r sentinel.Result, c visit.Campaign, at time.Time) Explanation {
	e := explain(r, c, at)
	if r.Mixed {
		e.Meaning += fmt.Sprintf(" Your resolvers disagree: at least one trusts key %d and at least one does not.", c.Watch)
		if r.Verdict == sentinel.Ready {
			e.Action = "Update the resolver that lacks the key, or you will lose your fall-back " + Danger(c, at) + "."
			e.NeedsFix = true
		}
	}
	return e
}

const nothingToDo = "Nothing."

func explain(r sentinel.Result, c visit.Campaign, at time.Time) Explanation {
	switch r.Verdict {
	case sentinel.Ready:
		return ready(c, at)
	case sentinel.NotReady:
		return notReady(c, at)
	case sentinel.Unaffected:
		return Explanation{
			Headline: "The rollover will not affect you",
			Meaning: "At least one of your resolvers does not validate DNSSEC: it accepted a name with a broken signature. " +
				"A change of root key cannot cut you off, but nothing protects you from forged answers either.",
			Action: "Nothing for the rollover. To gain DNSSEC’s protection, use only resolvers that validate.",
		}
	case sentinel.Undetermined:
		if r.Reason == sentinel.BehindForwarder {
			return behindForwarder(c, at)
		}
		return Explanation{
			Headline: "Your resolver does not say which keys it trusts",
			Meaning: "Your resolvers validate DNSSEC, but at least one does not answer the root key sentinel (RFC 8509), " +
				"so its trust anchors cannot be seen from outside.",
			Action:   "If you run the resolver, look at its trust anchors yourself. If not, send this result to whoever does.",
			NeedsFix: true,
		}
	case sentinel.Inconsistent:
		return Explanation{
			Headline: "Your resolver’s answers contradict each other",
			Meaning: fmt.Sprintf("The answers about key %d fit no resolver that follows RFC 8509. "+
				"A lost packet, a filter or a pool of differently configured resolvers behind one address can cause this.", c.Watch),
			Action: "Run the test again. If the result is the same, test each resolver by itself with dig.",
		}
	case sentinel.Broken:
		return Explanation{
			Headline: "Your resolver cannot validate anything",
			Meaning:  "Correctly signed names fail, yet resolve when validation is switched off for the query.",
			Action:   fmt.Sprintf("Check the resolver’s clock, then that it trusts root key %d.", c.Current),
			NeedsFix: true,
		}
	default:
		return untested(r.Reason)
	}
}

func ready(c visit.Campaign, at time.Time) Explanation {
	if c.Current == c.Watch {
		return Explanation{
			Headline: "Your resolver trusts the root key",
			Meaning:  fmt.Sprintf("It validates DNSSEC with key %d, and no other key is in question.", c.Current),
			Action:   nothingToDo,
		}
	}
	if c.Want == sentinel.Dropped {
		return Explanation{
			Headline: "Your resolver has dropped the old root key",
			Meaning:  fmt.Sprintf("It validates DNSSEC with key %d and no longer trusts the retired key %d.", c.Current, c.Watch),
			Action:   nothingToDo,
		}
	}
	return Explanation{
		Headline: "You are ready for the new root key",
		Meaning:  fmt.Sprintf("Your resolver validates DNSSEC and already trusts key %d, which it will need %s.", c.Watch, Danger(c, at)),
		Action:   nothingToDo,
	}
}

func notReady(c visit.Campaign, at time.Time) Explanation {
	kept := fmt.Sprintf("It validates DNSSEC with key %d and still trusts the retiring key %d as well. Keeping that key breaks nothing.", c.Current, c.Watch)
	switch {
	case c.NotReadyIsNormal(at):
		action := "Nothing yet. A resolver that follows RFC 5011 drops the key by itself once it sees the revocation."
		if !c.Due.IsZero() {
			action += " Test again after " + Date(c.Due) + "."
		}
		return Explanation{Headline: "Your resolver still trusts the old root key, as expected", Meaning: kept, Action: action, Normal: true}
	case c.Want == sentinel.Dropped:
		return Explanation{
			Headline: "Your resolver still trusts the old root key",
			Meaning:  kept + " But it should have been removed by " + Date(c.Due) + ", so the trust anchors are probably not kept up to date.",
			Action:   "If you run the resolver, remove the old key and turn on automatic updates. If not, send this result to whoever does.",
			NeedsFix: true,
			harmless: true,
		}
	default:
		return Explanation{
			Headline: "Your resolver is not ready for the new root key",
			Meaning:  fmt.Sprintf("It validates DNSSEC but does not trust key %d. No name will resolve through it %s.", c.Watch, Danger(c, at)),
			Action:   "If you run the resolver, add the new key now. If not, send this result to your provider or network administrator.",
			NeedsFix: true,
		}
	}
}

func untested(reason sentinel.Reason) Explanation {
	e := Explanation{Headline: "The test could not finish", Action: "Run the test again."}
	switch reason {
	case sentinel.ControlFailed:
		e.Meaning = "The control name, which should always work, could not be reached. That says nothing about your resolver’s trust anchors."
		e.Action = "Check your connection, allow this site in any content blocker or DNS filter, and run the test again."
	case sentinel.TimedOut:
		e.Meaning = "At least one name took too long, and a slow failure looks the same as a lost packet."
	default:
		e.Headline = "There is no result for this test"
		e.Meaning = "No report is stored for it. It may still be on its way, have been cut short, or be older than this server keeps."
	}
	return e
}

// Summary says in a few words what the users with a verdict have in common.
func Summary(v sentinel.Verdict, q sentinel.Question) string {
	switch v {
	case sentinel.Ready, sentinel.NotReady:
		switch {
		case q.Want == sentinel.Dropped && v == sentinel.Ready:
			return fmt.Sprintf("Validates, and has dropped key %d", q.Watch)
		case q.Want == sentinel.Dropped:
			return fmt.Sprintf("Validates, and still trusts key %d", q.Watch)
		case v == sentinel.Ready:
			return fmt.Sprintf("Validates, and trusts key %d", q.Watch)
		default:
			return fmt.Sprintf("Validates, but lacks key %d", q.Watch)
		}
	case sentinel.Unaffected:
		return "Has a resolver that does not validate"
	case sentinel.Undetermined:
		return "Validates, but does not reveal its trust anchors"
	case sentinel.Inconsistent:
		return "Gave answers that contradict each other"
	case sentinel.Broken:
		return "Fails to validate anything"
	default:
		return "Did not finish; left out of every share"
	}
}

// Date writes a day so that it reads the same in every country.
func Date(t time.Time) string { return t.UTC().Format("2 January 2006") }

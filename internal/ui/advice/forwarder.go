package advice

import (
	"fmt"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

const checkForwarder = "Check your router or Pi-hole. If you can log in to it, run “rollcall anchors” there, " +
	"or read the trust-anchor lines in its dnsmasq settings. If not, install its latest firmware, or ask whoever supplied it."

func behindForwarder(c visit.Campaign, at time.Time) Explanation {
	e := Explanation{
		Headline: "Your router or Pi-hole does not say which keys it trusts",
		Meaning: "A forwarder between you and your resolver validates DNSSEC too. It behaves like dnsmasq, which most home routers and Pi-hole run. " +
			"The resolver behind it passed the test, but the forwarder has trust anchors of its own, which cannot be seen from outside.",
		Action:   checkForwarder + fmt.Sprintf(" It must trust key %d.", c.Current),
		NeedsFix: true,
	}
	if c.Want == sentinel.Trusted && c.Watch != c.Current {
		e.Action = checkForwarder + fmt.Sprintf(" Unless it trusts key %d, no name will resolve through it %s.", c.Watch, Danger(c, at))
	}
	return e
}

// Forwarder says what the lookup for a validating forwarder adds to a result. It
// is empty where [Explain] has said it, and where it would change nothing.
func Forwarder(r sentinel.Result, f sentinel.Forwarder) string {
	switch {
	case r.Reason != "":
		return ""
	case f == sentinel.ForwarderFound:
		return "A forwarder between you and your resolver validates DNSSEC too, with trust anchors of its own. " + checkForwarder
	case r.Verdict != sentinel.Ready:
		return ""
	case f == sentinel.ForwarderNotFound:
		return "The test looked for a validating dnsmasq between you and your resolver, and found none."
	}
	return "This test could not tell whether a router or Pi-hole validates DNSSEC too. If yours does, check its trust anchors with “rollcall anchors”."
}

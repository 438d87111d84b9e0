package forecast

import (
	"fmt"
	"slices"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
)

const (
	fixLargeAnswers = "Let it send queries over TCP: allow outgoing port 53 in its firewall, and in Unbound set “do-tcp: yes”. " +
		"If its network drops fragments, also set its EDNS buffer size to 1232."
	fixAlgorithm = "Turn on the missing algorithm, or upgrade to a build that has it. In BIND, remove it from “disable-algorithms”."
	fixPolicy    = "Allow RSA keys of 1,536 bits in the resolver and in its system’s cryptographic policy."
	fixSoftware  = "Check that it can send queries over TCP, and upgrade it to a current release."
)

// eventWords has each event as a clause, with a place for its key.
var eventWords = [...]string{
	rollover.Publish:     "the root publishes %s",
	rollover.Sign:        "the root starts to sign with %s",
	rollover.StopSigning: "the root stops signing with %s",
	rollover.Revoke:      "the root revokes %s",
	rollover.Remove:      "the root removes %s",
}

func describe(e rollover.Event, r Resolver, obstacles []obstacle) Forecast {
	event := fmt.Sprintf(eventWords[e.Step], e.Key)
	f := Forecast{Step: e.Step, Key: e.Key.Tag, Date: e.Date, Event: "T" + event[1:], Outlook: outlookOf(obstacles)}
	var whys, fixes []string
	for _, o := range obstacles {
		if o.outlook == f.Outlook {
			f.Causes, whys, fixes = append(f.Causes, o.cause), append(whys, o.why), append(fixes, o.fix)
		}
	}
	f.Causes, f.Fix = slices.Compact(f.Causes), strings.TrimSpace(strings.Join(slices.Compact(fixes), " "))

	when := "When " + event + ","
	if !e.Date.IsZero() {
		when = "On " + e.Date.UTC().Format("2 January 2006")
	}
	switch {
	case r.Validation == DoesNotValidate:
		f.Outlook, f.Text = Unaffected, when+" nothing will change for this resolver, because it does not validate."
	case r.Validation == Broken:
		f.Text = when + " this resolver will not work, because " + whys[0] + "."
	case f.Outlook == Breaks:
		f.Text = when + " this resolver will stop working, because " + strings.Join(whys, ", and ") + "."
	case f.Outlook == AtRisk:
		f.Text = when + " some of these resolvers will stop working, because " + strings.Join(whys, ", and ") + "."
	case f.Outlook == Untested:
		f.Text = "This resolver is untested for this event. It is not known " + strings.Join(whys, ", or ") + "."
	default:
		f.Text = when + " this resolver will keep working, as far as its tests show."
	}
	return f
}

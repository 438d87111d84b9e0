package scenario

import (
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

// Dates stay well within what signatures and the database can hold.
const (
	firstYear, lastYear = 2000, 2099
	maxYears            = 20
)

// A checker finds what is well-formed YAML and yet cannot be played.
type checker struct {
	*Scenario
	errs []error
	// The names that have been defined so far.
	keys, kinds []string
	// timelineSound is true if other parts can be held to the timeline.
	timelineSound bool
}

func (c *checker) check(top place) {
	top.key("version").need(c.Version == version, "write %d", version)
	top.key("visits").need(1 <= c.Visits && c.Visits <= MaxVisits, "%d is not from 1 to %d", c.Visits, MaxVisits)
	top.key("keys").need(2 <= len(c.Keys) && len(c.Keys) <= maxKeys, "list from 2 to %d keys", maxKeys)
	for i, k := range c.Keys {
		at := top.key("keys").item(i)
		at.key("name").define(k.Name, &c.keys)
		checkAlgorithm(at.key("algorithm"), k.Algorithm)
	}
	if top.key("timeline").need(len(c.Timeline) > 0, "list the root's events, starting with one that publishes a key and signs with it") {
		c.checkTimeline(top)
		c.timelineSound = len(c.errs) == 0
		c.checkCampaigns(top.key("campaigns"))
	}
	for i, b := range c.Busy {
		at := top.key("busy").item(i)
		c.checkSpan(at, b.Span)
		at.key("factor").between(b.Factor, 0.001, 1000)
	}
	c.checkCapture(top.key("capture"))
	c.checkPopulation(top)
}

func checkAlgorithm(at place, algorithm uint8) {
	at.need(dnssec.Supported(algorithm), "%d is not one of the algorithms %v", algorithm, dnssec.Algorithms)
}

func checkDate(at place, t time.Time) bool {
	return at.need(firstYear <= t.Year() && t.Year() <= lastYear && t.Nanosecond() == 0,
		"give a date from %d to %d, in whole seconds", firstYear, lastYear)
}

// checkSpan refuses one that would do nothing, since its dates are surely a slip.
func (c *checker) checkSpan(at place, s Span) {
	if checkDate(at.key("from"), s.From) && checkDate(at.key("until"), s.Until) &&
		at.key("until").need(s.Until.After(s.From), "it must be after from") && c.timelineSound {
		at.need(s.From.Before(c.End) && s.Until.After(c.Start()), "it lies outside the run, which is from %s until %s",
			c.Start().Format(time.DateOnly), c.End.Format(time.DateOnly))
	}
}

func (c *checker) checkTimeline(top place) {
	state := map[string]string{}
	var signers []string
	var last time.Time
	for i, e := range slices.Concat(c.Timeline, c.Announced) {
		at := top.key("timeline").item(i)
		if i >= len(c.Timeline) {
			at = top.key("announced").item(i - len(c.Timeline))
			at.key("at").need(e.At.After(c.End), "it must be after the end; put earlier events in the timeline")
		}
		if checkDate(at.key("at"), e.At) {
			at.key("at").need(e.At.After(last), "events must be in order of time, and no two at once")
			last = e.At
		}
		at.need(e.String() != "", "the event does nothing: give publish, sign, revoke or remove")
		before := len(c.errs)
		c.move(at.key("publish"), e.Publish, state, "published", "")
		c.move(at.key("sign"), e.Sign, state, "published", "published")
		at.key("sign").distinct(e.Sign)
		c.move(at.key("revoke"), e.Revoke, state, "revoked", "published")
		for _, name := range e.Remove {
			if state[name] == "published" { // one that was never revoked may come back
				state[name] = "withdrawn"
			}
		}
		c.move(at.key("remove"), e.Remove, state, "removed", "withdrawn", "revoked")
		if len(e.Sign) > 0 {
			signers = e.Sign
		}
		if len(c.errs) == before {
			at.need(len(signers) > 0 && !slices.ContainsFunc(signers, func(name string) bool { return state[name] != "published" }),
				"say with sign which keys sign from now on; they must be published and not revoked")
		}
	}
	if end := top.key("end"); checkDate(end, c.End) {
		end.need(c.End.After(c.Timeline[len(c.Timeline)-1].At), "it must be after the last event")
		end.need(c.Start().IsZero() || c.End.Before(c.Start().AddDate(maxYears, 0, 0)), "a run lasts less than %d years", maxYears)
	}
}

// move takes keys to a state from one of some others. The empty state is unpublished.
func (c *checker) move(at place, names []string, state map[string]string, to string, from ...string) {
	for i, name := range names {
		switch was := state[name]; {
		case !at.item(i).oneOf(name, c.keys):
		case was == "withdrawn":
			delete(state, name)
		case slices.Contains(from, was):
			state[name] = to
		case was == "":
			at.item(i).fail("%q is not published at that time", name)
		default:
			at.item(i).fail("%q has already been %s", name, was)
		}
	}
}

func (c *checker) checkCampaigns(list place) {
	list.need(len(c.Campaigns) > 0, "list at least one campaign")
	var names []string
	last, before := c.Start(), len(c.errs)
	for i, campaign := range c.Campaigns {
		at := list.item(i)
		at.key("name").define(campaign.Name, &names)
		if at.key("current").oneOf(campaign.Current, c.keys) && at.key("watch").oneOf(campaign.Watch, c.keys) {
			at.key("watch").need(campaign.Watch != campaign.Current, "it must differ from the current key")
		}
		at.key("want").need(at.given("want"), "give trusted or dropped")
		if !campaign.Due.IsZero() {
			checkDate(at.key("due"), campaign.Due)
		}
		if from := at.key("from"); i == 0 {
			from.need(campaign.From.IsZero() || campaign.From.Equal(last), "the first campaign starts with the first event")
		} else if checkDate(from, campaign.From) {
			from.need(campaign.From.After(last), "it must be after the start of the campaign before")
			from.need(!c.timelineSound || campaign.From.Before(c.End), "it must be before the end")
			last = campaign.From
		}
	}
	if c.timelineSound && len(c.errs) == before {
		for i := range c.Campaigns {
			c.checkCurrent(list.item(i).key("current"), i)
		}
	}
}

// checkCurrent holds a campaign to what its verdicts assume: that the current
// key signs for as long as it runs.
func (c *checker) checkCurrent(at place, i int) {
	campaign := c.Campaigns[i]
	runs := Span{c.Start(), c.End}
	if i > 0 {
		runs.From = campaign.From
	}
	if i+1 < len(c.Campaigns) {
		runs.Until = c.Campaigns[i+1].From
	}
	var signers []string
	for _, e := range c.Timeline {
		if len(e.Sign) > 0 && !e.At.After(runs.From) {
			signers = e.Sign
		}
	}
	if !at.need(slices.Contains(signers, campaign.Current), "%q does not sign the root on %s, when this campaign starts",
		campaign.Current, runs.From.Format(time.DateOnly)) {
		return
	}
	for _, e := range c.Timeline {
		if runs.Holds(e.At) && len(e.Sign) > 0 && !slices.Contains(e.Sign, campaign.Current) {
			at.fail("%q stops signing on %s: start another campaign then", campaign.Current, e.At.Format(time.DateOnly))
			return
		}
	}
}

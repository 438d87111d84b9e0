package dashboard

import (
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// The functions here take campaigns in the order of their starts.

// shownCampaign returns the running campaign that started last, or else the last one
// to have ended, or else the first that will run. If until is set, the present is the
// moment before it.
func shownCampaign(campaigns visit.Campaigns, now, until time.Time) visit.Campaign {
	if !until.IsZero() {
		now = earlier(now, until.Add(-time.Nanosecond))
	}
	if c, ok := campaigns.Running(now); ok {
		return c
	}
	shown := campaigns[0]
	for _, c := range campaigns[1:] {
		if !c.From.After(now) && !c.Until.Before(shown.Until) {
			shown = c
		}
	}
	return shown
}

// Incoming names the latest campaign about an incoming key, if any.
func (b *Board) Incoming() string {
	trusted := slices.DeleteFunc(slices.Clone(b.cfg.Campaigns()), func(c visit.Campaign) bool { return c.Want != sentinel.Trusted })
	if len(trusted) == 0 {
		return ""
	}
	return shownCampaign(trusted, b.cfg.Now(), time.Time{}).Name
}

// sequence returns a campaign with those before and after it that one chart can
// show, so that no two overlap. Those about the same two keys have the first claim.
func sequence(campaigns visit.Campaigns, shown visit.Campaign) visit.Campaigns {
	sameKeys := func(c visit.Campaign) bool {
		return c.Current == shown.Current && c.Watch == shown.Watch || c.Current == shown.Watch && c.Watch == shown.Current
	}
	chosen := visit.Campaigns{shown}
	for _, same := range []bool{true, false} {
		for _, c := range slices.Backward(campaigns) {
			if sameKeys(c) == same && !slices.ContainsFunc(chosen, c.Overlaps) {
				chosen = append(chosen, c)
			}
		}
	}
	slices.SortFunc(chosen, func(a, b visit.Campaign) int { return a.From.Compare(b.From) })
	return chosen
}

// rollovers returns, in order, when each key starts to sign alone: as a campaign names
// it the current one, or as the last to ask whether it is trusted ends.
func rollovers(campaigns visit.Campaigns) (all []Outage) {
	add := func(at time.Time, key uint16, before visit.Campaign) {
		if !at.IsZero() && !slices.ContainsFunc(all, func(o Outage) bool { return o.Key == key && o.At.Equal(at) }) {
			all = append(all, Outage{At: at, Key: key, campaign: before.Name, before: at})
		}
	}
	for i, c := range campaigns {
		if i > 0 && campaigns[i-1].Current != c.Current {
			before, at := campaigns[i-1], c.From
			for _, e := range campaigns[:i] {
				if e.Want == sentinel.Trusted && e.Watch == c.Current && e.Current == before.Current && e.Overlaps(before) {
					before = e
				}
			}
			// Both keys sign for as long as the question about the new one is asked.
			if before.Want == sentinel.Trusted && before.Watch == c.Current && before.Runs(at) {
				at = before.Until
			}
			add(at, c.Current, before)
		}
		if c.Want == sentinel.Trusted && !slices.ContainsFunc(campaigns, func(next visit.Campaign) bool { return !next.From.Before(c.Until) }) {
			add(c.Until, c.Watch, c)
		}
	}
	slices.SortStableFunc(all, func(a, b Outage) int { return a.At.Compare(b.At) })
	return all
}

// recentRollover returns the latest rollover whose aftermath includes a time.
func recentRollover(campaigns visit.Campaigns, at time.Time) (Outage, bool) {
	for _, rollover := range slices.Backward(rollovers(campaigns)) {
		if !rollover.At.After(at) {
			return rollover, at.Sub(rollover.At) < aftermath
		}
	}
	return Outage{}, false
}

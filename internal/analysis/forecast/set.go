package forecast

import (
	"slices"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
)

// ForSet is [For] for resolvers that were tested one by one, and that a client tries
// in turn. The set breaks only if they all do.
func ForSet(plan rollover.Plan, now time.Time, members []Resolver) (all []Forecast) {
	root, coming := ahead(plan, now)
	if f, ok := overdue(plan, now, members); ok {
		all = append(all, f)
	}
	for _, e := range coming {
		f := describeSet(e, root, now, members)
		if n := len(all) - 1; n >= 0 && all[n].Outlook == f.Outlook && (f.Date.IsZero() || f.Date.After(all[n].Date)) {
			f.Text = strings.Replace(f.Text, "will stop working", "will still not work", 1)
		}
		if n := len(all) - 1; n >= 0 && all[n].Outlook == Breaks {
			f.Text = strings.Replace(f.Text, "will keep working", "will work again", 1)
		}
		all = append(all, f)
	}
	return all
}

// overdue is for a set that works only because it has the root's keys from before the
// last event in its cache, which can last for two days.
func overdue(plan rollover.Plan, now time.Time, members []Resolver) (Forecast, bool) {
	root, coming := plan.Coming(now)
	if len(root.Signers) == 0 || slices.ContainsFunc(members, func(m Resolver) bool { return m.Validation == Broken }) {
		return Forecast{}, false
	}
	events := plan.Events()
	last := events[len(events)-len(coming)-1]
	last.Date = now
	f := describeSet(last, root, now, members)
	f.Text = strings.Replace(f.Text, "On "+now.UTC().Format("2 January 2006"), "As soon as the root’s keys in the cache expire,", 1)
	return f, f.Outlook.IsBadNews() && slices.ContainsFunc(f.Causes, func(c Cause) bool { return c != DoubleSigned })
}

// On returns what will hold for a set on a day that is not before now. Its event is
// the last one by then. If there is none, the event is empty and nothing has changed.
func On(plan rollover.Plan, now, day time.Time, members []Resolver) Forecast {
	root, coming := plan.Coming(now)
	last, event := rollover.Event{After: root}, ""
	var undated []rollover.Event
	for _, e := range coming {
		if e.Date.IsZero() {
			undated = append(undated, e)
		} else if !e.Date.After(day) {
			last, event = e, describe(e, Resolver{}, nil).Event
		}
	}
	last.Date = day
	f := describeSet(last, root, now, members)
	f.Event, f.Text = event, strings.Replace(f.Text, "will stop working", "will not work", 1) // it may have stopped earlier
	if !day.After(now) {
		return f
	}
	// An event without a date may come by this day, unless it follows one that comes later.
	for _, e := range undated {
		if slices.ContainsFunc(coming, func(later rollover.Event) bool { return later.Date.After(day) && plan.Follows(e, later) }) {
			continue
		}
		if then := describeSet(e, root, now, members); f.Outlook == Works && then.Outlook != Works {
			f.Outlook, f.Causes = Untested, then.Causes
			f.Text = "This is not known, because an event that has no date yet may have happened by then. " + then.Event + ". " + then.Text
		}
	}
	return f
}

func describeSet(e rollover.Event, today rollover.Root, now time.Time, members []Resolver) Forecast {
	if len(members) == 0 {
		members = []Resolver{{}}
	}
	var all []obstacle
	survives := false
	for _, m := range members {
		found := m.obstacles(today, e.After, now)
		survives = survives || outlookOf(found) != Breaks
		all = append(all, found...)
	}
	var merged []obstacle
	for _, o := range all {
		if rest, ok := strings.CutPrefix(o.why, "it "); ok && o.outlook == Breaks && survives {
			o.outlook, o.why = AtRisk, "at least one of them "+rest
		}
		if !slices.Contains(merged, o) {
			merged = append(merged, o)
		}
	}
	whole := Resolver{Validation: members[0].Validation}
	if slices.ContainsFunc(members, func(m Resolver) bool { return m.Validation != whole.Validation }) {
		whole.Validation = Validates
	}
	return describe(e, whole, merged)
}

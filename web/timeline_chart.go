package web

import (
	"fmt"

	"github.com/rollcall-dns/rollcall/internal/chart"
	"github.com/rollcall-dns/rollcall/internal/display"
	"github.com/rollcall-dns/rollcall/internal/sentinel"
	"github.com/rollcall-dns/rollcall/internal/visit"
)

// chart stacks the tested visits. Not-ready is two layers, so that rightly
// keeping a retired key does not look like an alarm.
func (t timeline) chart(simulated bool) chart.Shares {
	c := chart.Shares{Frame: chart.Frame{Title: "Verdicts over time", Marks: rollDates(t.campaigns)}, Total: "Tested visits"}
	c.From, c.Until = t.axis(simulated)
	for _, v := range barOrder {
		if v == sentinel.NotReady {
			c.Series = append(c.Series, chart.Series{Name: "Keeps the old key, as is normal", Tone: tone(v, true)})
		}
		c.Series = append(c.Series, chart.Series{Name: display.Label(v), Tone: tone(v, false)})
	}
	for _, b := range t.buckets {
		campaign, _ := t.campaigns.Named(b.Campaign)
		column := chart.Column{From: b.Start, Until: b.End}
		for _, v := range barOrder {
			switch n := b.Verdicts[v]; {
			case v != sentinel.NotReady:
				column.Counts = append(column.Counts, n)
			case campaign.NotReadyIsNormal(b.Start):
				column.Counts = append(column.Counts, n, 0)
			default:
				column.Counts = append(column.Counts, 0, n)
			}
		}
		c.Columns = append(c.Columns, column)
	}
	return c
}

// rollDates returns what campaigns in order of time say about the roll.
func rollDates(campaigns visit.Campaigns) (marks []chart.Mark) {
	for i, c := range campaigns {
		label := fmt.Sprintf("Asking who trusts key %d", c.Watch)
		if c.Want == sentinel.Dropped {
			label = fmt.Sprintf("Asking who has dropped key %d", c.Watch)
		}
		if i > 0 && campaigns[i-1].Current != c.Current {
			label = fmt.Sprintf("Key %d starts to sign", c.Current)
		}
		marks = append(marks, chart.Mark{At: c.From, Label: label})
		if i+1 == len(campaigns) || !campaigns[i+1].From.Equal(c.Due) {
			marks = append(marks, chart.Mark{At: c.Due, Label: fmt.Sprintf("Key %d is due to be %s", c.Watch, c.Want)})
		}
	}
	return marks
}

package dashboard

import (
	"context"
	"fmt"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/ui/chart"
	"github.com/rollcall-dns/rollcall/web/internal/table"
)

// Timeline is raw counts of verdicts over time.
type Timeline struct {
	Step      string           `json:"step"`
	Campaigns visit.Campaigns  `json:"campaigns"`
	Buckets   []campaignBucket `json:"buckets"`

	Chart     chart.Shares `json:"-"`
	StepWords string       `json:"-"`
	// Part is true if the request names a campaign, and without that the timeline would show it and more.
	Part bool `json:"-"`
}

// Sheets implements [View].
func (t Timeline) Sheets() []table.Sheet { return []table.Sheet{table.NewSheet("timeline", t.Buckets)} }

// Timeline has no default window.
func (b *Board) Timeline(ctx context.Context, r Request) (Timeline, error) {
	t, err := b.timeline(ctx, r)
	if err != nil {
		return Timeline{}, err
	}
	if len(t.buckets) == 0 && r.hides(0) {
		return Timeline{}, ErrTooFew
	}
	whole := sequence(r.Campaigns, shownCampaign(r.Campaigns, b.cfg.Now(), r.Until))
	return Timeline{
		Step: t.step.name, Campaigns: t.campaigns, Buckets: t.buckets, Chart: t.chart(b.cfg.Simulated), StepWords: t.step.words,
		Part: len(whole) > len(t.campaigns) && slices.Contains(whole, r.Campaign),
	}, nil
}

func (t timeline) chart(simulated bool) chart.Shares {
	c := chart.Shares{
		Frame:  chart.Frame{Title: "Verdicts over time", Marks: rolloverDates(t.campaigns)},
		Series: chart.VerdictSeries(), Total: "Tested visits",
	}
	c.From, c.Until = t.axis(simulated)
	for _, b := range t.buckets {
		campaign, _ := t.campaigns.Named(b.Campaign)
		normal := campaign.NotReadyIsNormal(b.middle())
		var mixed uint64
		if campaign.Want == sentinel.Trusted {
			mixed = b.Mixed
		}
		counts := chart.VerdictCounts(func(v sentinel.Verdict) uint64 { return b.Verdicts[v] }, mixed, normal)
		c.Columns = append(c.Columns, chart.Column{From: b.Start, Until: b.End, Counts: counts})
	}
	return c
}

// rolloverDates returns what campaigns in order of time say about the rollover.
func rolloverDates(campaigns visit.Campaigns) (marks []chart.Mark) {
	for i, c := range campaigns {
		label := fmt.Sprintf("Asking who trusts key %d", c.Watch)
		if c.Want == sentinel.Dropped {
			label = fmt.Sprintf("Asking who has dropped key %d", c.Watch)
		}
		if i > 0 && campaigns[i-1].Current != c.Current {
			label = fmt.Sprintf("Key %d starts to sign alone", c.Current)
		}
		marks = append(marks, chart.Mark{At: c.From, Label: label})
		if i+1 == len(campaigns) || !campaigns[i+1].From.Equal(c.Due) {
			marks = append(marks, chart.Mark{At: c.Due, Label: fmt.Sprintf("Key %d is due to be %s", c.Watch, c.Want)})
		}
	}
	return marks
}

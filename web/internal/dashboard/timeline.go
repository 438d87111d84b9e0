package dashboard

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/web/internal/table"
)

const (
	day = 24 * time.Hour
	// maxColumns leaves each two pixels on a phone.
	maxColumns = 130
	// steadyVisits in a step keep a share within about 3 points of chance. To
	// reach them a step is lengthened, until only fewColumns are left.
	steadyVisits, fewColumns = 250, 24
	// maxTimelineBuckets bounds the work that a chosen step can ask for.
	maxTimelineBuckets = 2000
)

type namedStep struct {
	name, words string
	length      time.Duration
}

var steps = []namedStep{
	{"5m", "five minutes", 5 * time.Minute}, {"15m", "15 minutes", 15 * time.Minute}, {"1h", "an hour", time.Hour},
	{"6h", "six hours", 6 * time.Hour}, {"1d", "a day", day}, {"3d", "three days", 3 * day},
	{"7d", "a week", 7 * day}, {"14d", "two weeks", 14 * day}, {"28d", "four weeks", 28 * day},
}

func stepNamed(name string) (namedStep, error) {
	var names []string
	for _, step := range steps {
		if step.name == name {
			return step, nil
		}
		names = append(names, step.name)
	}
	return namedStep{}, table.BadParameter{Name: "step", Value: name, Want: "one of " + strings.Join(names, ", ")}
}

// timeline is the verdicts of some campaigns, in order of time.
type timeline struct {
	step      namedStep
	campaigns visit.Campaigns
	buckets   []campaignBucket
	// ahead is true if the axis may run on to the rollover's last date.
	ahead bool
	// finest is the shortest step that the store can count.
	finest time.Duration
}

// campaignBucket is a step, cut to the dates of its campaign.
type campaignBucket struct {
	Campaign string `json:"campaign"`
	figures.Bucket
	End time.Time `json:"end"`
	// Mixed repeats the bucket's, so that it follows the CSV columns of release 0.1.
	Mixed uint64 `json:"mixed"`
}

// middle decides which side of a date a bucket is on.
func (b campaignBucket) middle() time.Time { return b.Start.Add(b.End.Sub(b.Start) / 2) }

// extent returns the time that has visits.
func (t timeline) extent() (from, until time.Time) {
	if len(t.buckets) == 0 {
		return from, until
	}
	return t.buckets[0].Start, t.buckets[len(t.buckets)-1].End
}

// axis adds the dates still to come, unless they would crowd out the data. A
// simulation will reach them in a moment, so it always has them.
func (t timeline) axis(simulated bool) (from, until time.Time) {
	from, until = t.extent()
	if from.IsZero() {
		from = t.campaigns[0].From
	}
	last := t.campaigns[len(t.campaigns)-1]
	end := slices.MaxFunc([]time.Time{until, last.From, last.Until, last.Due}, time.Time.Compare)
	if t.ahead && (simulated || until.Sub(from) > end.Sub(from)/4) {
		until = end
	}
	return from, until
}

// suitableStep is the shortest whose columns are neither too thin nor too noisy.
func (t timeline) suitableStep(simulated bool) namedStep {
	var visits float64
	for _, b := range t.buckets {
		visits += float64(b.Visits)
	}
	first, last := t.extent()
	from, until := t.axis(simulated)
	for _, step := range steps {
		columns := float64(last.Sub(first)) / float64(step.length)
		if step.length >= t.finest && until.Sub(from) <= maxColumns*step.length && (visits >= steadyVisits*columns || columns <= fewColumns) {
			return step
		}
	}
	return steps[len(steps)-1]
}

func (b *Board) readTimeline(ctx context.Context, r Request, campaigns visit.Campaigns, step namedStep) (timeline, error) {
	t := timeline{step: step, campaigns: campaigns, buckets: []campaignBucket{}, ahead: r.Until.IsZero()}
	if r.ByPlace() {
		r, t.finest = r.wholeHours(), time.Hour
	}
	for _, r.Campaign = range campaigns {
		buckets, err := b.buckets(ctx, r.Filter, step.length)
		if err != nil {
			return t, err
		}
		var visits uint64
		for _, bucket := range buckets {
			visits += bucket.Visits
		}
		if r.hides(visits) {
			continue
		}
		bounds := r.period()
		for _, bucket := range buckets {
			bucket := campaignBucket{r.Campaign.Name, bucket, earlier(bucket.Start.Add(step.length), bounds.Until), bucket.Mixed}
			bucket.Start = later(bucket.Start, bounds.From)
			t.buckets = append(t.buckets, bucket)
		}
	}
	return t, nil
}

func (b *Board) buckets(ctx context.Context, f figures.Filter, step time.Duration) ([]figures.Bucket, error) {
	return read(ctx, b, "timeline "+step.String(), f, func(ctx context.Context, f figures.Filter) ([]figures.Bucket, error) {
		return b.cfg.Store.Timeline(ctx, f, step)
	})
}

// timeline covers the campaign that the request names, or else its [sequence]. It reads
// by the day first, which is cheap and shows how much there is.
func (b *Board) timeline(ctx context.Context, r Request) (timeline, error) {
	campaigns := sequence(r.Campaigns, r.Campaign)
	if r.Query.Has("campaign") {
		campaigns = visit.Campaigns{r.Campaign}
	}
	daily, _ := stepNamed("1d")
	t, err := b.readTimeline(ctx, r, campaigns, daily)
	if err == nil && r.Query.Has("step") {
		return b.withStep(ctx, r, t)
	}
	for err == nil && len(t.buckets) > 0 {
		step := t.suitableStep(b.cfg.Simulated)
		// A shorter step may show that the visits span less still.
		if step == t.step || t.step != daily && step.length > t.step.length {
			break
		}
		if t, err = b.readTimeline(ctx, r, campaigns, step); step.length > day {
			break
		}
	}
	return t, err
}

func (b *Board) withStep(ctx context.Context, r Request, daily timeline) (timeline, error) {
	step, err := stepNamed(r.Query.Get("step"))
	if err != nil || step == daily.step {
		return daily, err
	}
	if step.length < daily.finest {
		return daily, table.BadParameter{Name: "step", Value: step.name, Want: "1h or longer, with a country or a network"}
	}
	if len(daily.buckets)*int(day/step.length) > maxTimelineBuckets {
		return daily, table.BadParameter{Name: "step", Value: step.name, Want: fmt.Sprintf("longer, to make at most %d buckets", maxTimelineBuckets)}
	}
	return b.readTimeline(ctx, r, daily.campaigns, step)
}

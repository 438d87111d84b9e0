package web

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/report"
	"github.com/rollcall-dns/rollcall/internal/visit"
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
	return namedStep{}, refuse(http.StatusBadRequest, "bad-step", "the step %q is not one of %s", name, strings.Join(names, ", "))
}

// timeline is the verdicts of some campaigns, in order of time.
type timeline struct {
	step      namedStep
	campaigns visit.Campaigns
	sources   []visit.Source
	buckets   []campaignBucket
}

// campaignBucket is a step, cut to the dates of its campaign.
type campaignBucket struct {
	Campaign string `json:"campaign"`
	report.Bucket
	End time.Time `json:"end"`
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
	if simulated || until.Sub(from) > end.Sub(from)/4 {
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
		if until.Sub(from) <= maxColumns*step.length && (visits >= steadyVisits*columns || columns <= fewColumns) {
			return step
		}
	}
	return steps[len(steps)-1]
}

func (s *Server) readTimeline(ctx context.Context, campaigns visit.Campaigns, sources []visit.Source, step namedStep) (timeline, error) {
	t := timeline{step: step, campaigns: campaigns, sources: sources, buckets: []campaignBucket{}}
	for _, c := range campaigns {
		buckets, err := figure(ctx, s, "timeline "+step.name, c, func(ctx context.Context, f report.Filter) ([]report.Bucket, error) {
			return s.cfg.Store.Timeline(ctx, f, step.length)
		}, sources...)
		if err != nil {
			return t, err
		}
		for _, b := range buckets {
			cut := campaignBucket{c.Name, b, b.Start.Add(step.length)}
			if c.From.After(cut.Start) {
				cut.Start = c.From
			}
			if !c.Until.IsZero() && c.Until.Before(cut.End) {
				cut.End = c.Until
			}
			t.buckets = append(t.buckets, cut)
		}
	}
	return t, nil
}

// askedTimeline covers the campaign that the request names, or else all. It
// reads by the day first, which is cheap and shows how much there is.
func (s *Server) askedTimeline(r *http.Request, stepName string, sources ...visit.Source) (timeline, error) {
	campaigns := s.roll()
	if r.URL.Query().Get("campaign") != "" {
		c, err := s.askedCampaign(r)
		if err != nil {
			return timeline{}, err
		}
		campaigns = visit.Campaigns{c}
	}
	daily, _ := stepNamed("1d")
	t, err := s.readTimeline(r.Context(), campaigns, sources, daily)
	if err != nil {
		return t, err
	}
	if stepName != "" {
		return s.withStep(r.Context(), t, stepName)
	}
	for err == nil && len(t.buckets) > 0 {
		step := t.suitableStep(s.cfg.Simulation != nil)
		// A shorter step may show that the visits span less still.
		if step == t.step || t.step != daily && step.length > t.step.length {
			break
		}
		if t, err = s.readTimeline(r.Context(), campaigns, sources, step); step.length > day {
			break
		}
	}
	return t, err
}

func (s *Server) withStep(ctx context.Context, daily timeline, name string) (timeline, error) {
	step, err := stepNamed(name)
	if err != nil || step == daily.step {
		return daily, err
	}
	if len(daily.buckets)*int(day/step.length) > maxTimelineBuckets {
		return daily, refuse(http.StatusBadRequest, "bad-step", "a step of %s could make over %d buckets; take a longer one", name, maxTimelineBuckets)
	}
	return s.readTimeline(ctx, daily.campaigns, daily.sources, step)
}

// roll returns the campaigns in order of time.
func (s *Server) roll() visit.Campaigns {
	return slices.SortedFunc(slices.Values(s.cfg.Campaigns), func(a, b visit.Campaign) int { return a.From.Compare(b.From) })
}

func (s *Server) getTimeline(w http.ResponseWriter, r *http.Request) error {
	sources, err := askedSources(r)
	if err != nil {
		return err
	}
	t, err := s.askedTimeline(r, r.URL.Query().Get("step"), sources...)
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, struct {
		Step      string           `json:"step"`
		Campaigns visit.Campaigns  `json:"campaigns"`
		Buckets   []campaignBucket `json:"buckets"`
	}{t.step.name, t.campaigns, t.buckets})
}

package dashboard

import (
	"context"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

const (
	// shortestWindow has each day of the week once.
	shortestWindow = 7 * day
	// enoughVisits keep any share within about 3 points of chance.
	enoughVisits = 1000
)

// Window is the time that a view counts. A zero time is no bound.
type Window struct {
	From  time.Time `json:"from,omitzero"`
	Until time.Time `json:"until,omitzero"`
	// Latest is true if From was chosen so as to describe the present.
	Latest bool `json:"latest"`
}

// window is the same for every place, so that pages agree with each other.
func (b *Board) window(ctx context.Context, r Request) (Window, error) {
	bounds := r.wholeHours().period()
	w := Window{From: bounds.From, Until: bounds.Until}
	if r.Query.Has("from") {
		return w, nil
	}
	r.Country, r.ASN = "", 0
	days, err := b.buckets(ctx, r.Filter, day)
	if from := latest(r.Campaign, days); !from.IsZero() {
		w.From, w.Latest = from, true
	}
	return w, err
}

// latest returns where the present starts, or zero if it takes every day. A
// campaign's total would count resolvers that have long since caught up. Days
// when keeping the old key was normal are left out, if it no longer is.
func latest(c visit.Campaign, days []figures.Bucket) time.Time {
	var tested uint64
	for i, d := range slices.Backward(days) {
		if i == 0 {
			break
		}
		tested += d.Visits - d.Verdicts[sentinel.Untested]
		before := days[i-1].Start
		enough := tested >= enoughVisits && days[len(days)-1].Start.Sub(before) >= shortestWindow
		if enough || tested > 0 && c.NotReadyIsNormal(before.Add(day/2)) != c.NotReadyIsNormal(d.Start.Add(day/2)) {
			return d.Start
		}
	}
	return time.Time{}
}

// period is the time that both the filter and its campaign cover.
func (r Request) period() figures.Period {
	return figures.Period{From: later(r.From, r.Campaign.From), Until: earlier(r.Until, r.Campaign.Until)}
}

// wholeHours widens the filter's times as the store does for whatever it counts
// by place, so that a view states the time that it really covers.
func (r Request) wholeHours() Request {
	r.From = r.From.Truncate(time.Hour)
	if !r.Until.IsZero() {
		r.Until = r.Until.Add(time.Hour - 1).Truncate(time.Hour)
	}
	return r
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// earlier takes a zero time as never.
func earlier(a, b time.Time) time.Time {
	if b.IsZero() || !a.IsZero() && a.Before(b) {
		return a
	}
	return b
}

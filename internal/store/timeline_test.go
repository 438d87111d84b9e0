package store

import (
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/visits"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

func TestTimelineAgreesWithReadinessAtAnyStep(t *testing.T) {
	s := migrated(t)
	var events []event.Event
	for i := range 24 {
		at := epoch.Add(time.Duration(i*i) * 37 * time.Minute)
		question := []sentinel.Question{incoming, incoming, incoming, retiring}[i%4]
		events = append(events, reportOf(issuer.Issue(at, question, visit.Beacon), 0, []string{"RFFRF", "RFFFR", "FFFFF"}[i%3]))
	}
	write(t, s, events...)
	f := figures.Filter{Campaign: visit.Campaign{Question: incoming, From: epoch.Add(time.Second), Until: epoch.Add(11*day + time.Hour)}}
	for _, step := range []time.Duration{7 * time.Second, time.Hour, 7 * day} {
		buckets, err := visits.Timeline(t.Context(), s.DB, f, step)
		check(t, err)
		var total uint64
		for _, b := range buckets {
			want := readiness(t, s, figures.Filter{Campaign: f.Campaign, From: b.Start, Until: b.Start.Add(step)})
			same(t, "the verdicts from "+b.Start.String(), b.Verdicts, want.Verdicts)
			total += b.Visits
		}
		same(t, "all visits", total, 15)
	}
	if _, err := visits.Timeline(t.Context(), s.DB, f, 0); err == nil {
		t.Error("a step of 0 was taken")
	}
}

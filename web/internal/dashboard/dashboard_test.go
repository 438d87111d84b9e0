package dashboard

import (
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

var epoch = time.Date(2026, 9, 1, 0, 0, 0, 0, time.UTC)

func TestStepSuitsSpanAndVisits(t *testing.T) {
	for _, c := range []struct {
		span   time.Duration
		visits uint64
		want   string
	}{{time.Hour, 3, "5m"}, {day, 100, "1h"}, {day, 1e6, "15m"}, {700 * day, 1e9, "7d"}, {700 * day, 15000, "14d"}, {9000 * day, 1, "28d"}} {
		line := timeline{campaigns: visit.Campaigns{{}}, buckets: []campaignBucket{{Bucket: figures.Bucket{Start: epoch, Visits: c.visits}, End: epoch.Add(c.span)}}}
		if got := line.suitableStep(false).name; got != c.want {
			t.Errorf("%d visits in %v: %s, want %s", c.visits, c.span, got, c.want)
		}
	}
}

func TestTheDefaultWindowIsThePresent(t *testing.T) {
	on := func(n int) time.Time { return epoch.AddDate(0, 0, n) }
	dropping := visit.Campaign{Question: sentinel.Question{Want: sentinel.Dropped}, Due: on(27)}
	for name, c := range map[string]struct {
		campaign visit.Campaign
		daily    uint64
		want     time.Time
	}{
		"a busy site has a week":       {daily: 5000, want: on(23)},
		"a quiet one has more":         {daily: 100, want: on(20)},
		"a very quiet one has all":     {daily: 10},
		"nothing from before it's due": {dropping, 10, on(27)},
	} {
		var days []figures.Bucket
		for i := range 30 {
			days = append(days, figures.Bucket{Start: on(i), Visits: c.daily + 50, Verdicts: map[sentinel.Verdict]uint64{sentinel.Untested: 50}})
		}
		if got := latest(c.campaign, days); !got.Equal(c.want) {
			t.Errorf("%s: from %v, want %v", name, got, c.want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("campaign=c&from=2026-09-01&until=2026-09-02T10:00:00%2B02:00&source=probe&country=na&network=as64500")
	f.Add("from=start&country=&sort=name")
	b := New(Config{Campaigns: func() visit.Campaigns { return visit.Campaigns{{Name: "c"}} }, Now: time.Now})
	noPath := func(string) string { return "" }
	f.Fuzz(func(t *testing.T, query string) {
		first, err := b.Parse(query, noPath)
		if err != nil {
			return
		}
		link := first.Link("")
		second, err := b.Parse(link[min(1, len(link)):], noPath)
		if err != nil || second.Link("") != link || second.period() != first.period() || second.ASN != first.ASN || second.Country != first.Country {
			t.Errorf("%q became %q: %+v, %v", query, link, second.Filter, err)
		}
	})
}

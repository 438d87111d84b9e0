package surge

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/surge/surgetest"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// trailing has one hour that the counts by source have not caught up with.
type trailing struct {
	surgetest.Root
	hour int
}

func (s trailing) Vantages(ctx context.Context, p figures.Period) ([]figures.VantageHour, error) {
	hours, err := s.Root.Vantages(ctx, p)
	hours[s.hour].NotBySource = true
	return hours, err
}

func TestAnHourThatIsNotRebuiltIsNotAQuietOne(t *testing.T) {
	root := surgetest.Root{At: time.Date(2026, 10, 11, 16, 0, 0, 0, time.UTC), Now: []uint64{400}}
	if r, err := Find(t.Context(), root, root.At); err != nil || len(r.Sources) != 1 {
		t.Fatalf("with every hour rebuilt got %+v, %v", r, err)
	}
	for hour, name := range []string{"the past", "the present"} {
		if r, err := Find(t.Context(), trailing{root, hour}, root.At); err != nil || len(r.Judged)+len(r.Sources) > 0 || len(r.Unjudged) != 1 {
			t.Errorf("without %s got %+v, %v, want nothing judged", name, r, err)
		}
	}
}

func TestThinEvidenceIsDoubted(t *testing.T) {
	now := time.Date(2026, 10, 11, 16, 0, 0, 0, time.UTC)
	for want, c := range map[string]struct {
		pastHours int
		recent    figures.VantageHour
	}{
		"":                    {24, figures.VantageHour{Queries: 9000, DNSKEY: 90, Unreadable: 50}},
		"not be a root":       {24, figures.VantageHour{Queries: 9000}},
		"Only 23 of":          {23, figures.VantageHour{Queries: 9000, DNSKEY: 90}},
		"only in part":        {24, figures.VantageHour{Queries: 150, DNSKEY: 90}},
		"500 of its recent":   {24, figures.VantageHour{Queries: 9000, DNSKEY: 1, Unreadable: 500}},
		"imported to its end": {24, figures.VantageHour{Queries: 9000, DNSKEY: 90, CutOff: 1}},
	} {
		c.recent.Vantage, c.recent.Start = "ams", now
		hours := []figures.VantageHour{c.recent, {Vantage: "nrt", Start: now, DNSKEY: 5, CutOff: 1}}
		for i := range c.pastHours {
			hours = append(hours, figures.VantageHour{Vantage: "ams", Start: now.Add(-time.Duration(i+1) * time.Hour), Queries: 10000, DNSKEY: 100})
		}
		if got := doubtsAbout("ams", hours, now); len(got) != min(len(want), 1) || !strings.Contains(fmt.Sprint(got), want) {
			t.Errorf("got %v, want %q", got, want)
		}
	}
}

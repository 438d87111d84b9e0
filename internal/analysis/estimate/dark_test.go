package estimate

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// event is a Sunday.
var event = time.Date(2026, 10, 11, 0, 0, 0, 0, time.UTC)

// An hour is one network's traffic, as a multiple of the usual.
type hour struct {
	asn              uint32
	at               time.Time
	rate, validating float64
	flood            uint64
}

func (h *hour) after(asn uint32) bool { return h.asn == asn && !h.at.Before(event) }

// traffic is twelve networks, two hours apart, each nearly silent at night.
func traffic(seed uint64, perHour float64, alter func(*hour)) CellsFunc {
	return func(_ context.Context, periods []figures.Period) (cells []figures.Cell, _ error) {
		for asn := uint32(1); asn <= 12; asn++ {
			var c sample
			for _, p := range periods {
				for at := p.From; at.Before(p.Until); at = at.Add(time.Hour) {
					h := hour{asn: asn, at: at, rate: 1, validating: 0.6}
					alter(&h)
					mean := perHour * h.rate * (1 + 0.9*math.Cos(float64(at.Hour()+2*int(asn))*math.Pi/12))
					r := rand.New(rand.NewPCG(seed<<8|uint64(asn), uint64(at.Unix())))
					c.add(cell(0, "", verdicts{sentinel.Ready: poisson(r, mean*h.validating), sentinel.Unaffected: poisson(r, mean*(1-h.validating))}).Tally)
					c.Visits[0] += h.flood
				}
			}
			if sum(c.Visits, tested) > 0 {
				cells = append(cells, figures.Cell{ASN: asn, Country: "NA", Tally: c.Tally})
			}
		}
		return cells, nil
	}
}

func listed(t *testing.T, d Darkness, err error) string {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	var list []string
	for _, n := range d.Networks {
		list = append(list, fmt.Sprint(n.ASN, " ", n.Sign))
	}
	return strings.Join(list, ", ")
}

func when(ok func(*hour) bool, do func(*hour)) func(*hour) {
	return func(h *hour) {
		if ok(h) {
			do(h)
		}
	}
}

func TestDark(t *testing.T) {
	third, everyone := func(h *hour) bool { return h.after(3) }, func(h *hour) bool { return h.after(h.asn) }
	rate := func(r float64) func(*hour) { return func(h *hour) { h.rate = r } }
	for name, tc := range map[string]struct {
		perHour float64
		later   time.Duration
		alter   func(*hour)
		want    string
	}{
		"night":               {50, 5 * time.Hour, func(*hour) {}, ""},
		"an outage":           {200, time.Hour, when(third, rate(0.1)), "3 visits"},
		"thin traffic":        {0.3, week, when(third, rate(0)), "3 visits"},
		"a mild fall":         {50, week, when(third, rate(0.7)), ""},
		"validation stops":    {50, day, when(third, func(h *hour) { h.validating = 0.05 }), "3 validation"},
		"all traffic rises":   {5, day, when(everyone, rate(22)), ""},
		"all traffic falls":   {50, day, when(everyone, rate(1.0/22)), ""},
		"all traffic stops":   {50, day, when(everyone, rate(0)), ""},
		"one network booms":   {20, day, when(third, rate(100)), ""},
		"a flood has ended":   {20, day, when(func(h *hour) bool { return h.asn == 3 && h.at.Before(event) }, func(h *hour) { h.flood = 1000 }), ""},
		"an office's weekend": {50, day, when(func(h *hour) bool { return h.asn == 3 && h.at.Weekday()%6 == 0 }, rate(0.1)), ""},
		"it has recovered":    {50, week, when(func(h *hour) bool { return h.after(3) && h.at.Sub(event) < 6*day }, rate(0)), ""},
		"a fall in a boom": {5, day, func(h *hour) {
			when(everyone, rate(22))(h)
			when(third, rate(2))(h)
		}, "3 visits"},
	} {
		d, err := Dark(t.Context(), traffic(1, tc.perHour, tc.alter), event.Add(tc.later))
		if got := listed(t, d, err); got != tc.want || d.Judged < 12 {
			t.Errorf("%s: listed %q of %d, want %q", name, got, d.Judged, tc.want)
		}
	}
}

func TestHealthyNetworksAreNotListed(t *testing.T) {
	for seed := range uint64(60) {
		d, err := Dark(t.Context(), traffic(seed, 0.05*float64(1+seed), func(*hour) {}), event.Add(time.Duration(seed)*time.Hour))
		if got := listed(t, d, err); got != "" {
			t.Errorf("seed %d: %s", seed, got)
		}
	}
}

func TestDarkAfterARollIsRemembered(t *testing.T) {
	cells := traffic(1, 50, when(func(h *hour) bool { return h.after(3) && h.at.Sub(event) < 3*day }, func(h *hour) { h.rate = 0 }))
	for later, want := range map[time.Duration]string{-day: "", 3 * time.Hour: "3 visits", 30 * time.Hour: "3 visits", 90 * day: "3 visits"} {
		d, err := DarkAfter(t.Context(), cells, event, event.Add(later))
		if got := listed(t, d, err); got != want {
			t.Errorf("%v after: listed %q, want %q", later, got, want)
		}
	}
}

func TestDarkSharesCountAReturningPrefixOnce(t *testing.T) {
	usual := traffic(1, 50, when(func(h *hour) bool { return h.after(3) }, func(h *hour) { h.validating = 0.05 }))
	d, err := Dark(t.Context(), func(ctx context.Context, periods []figures.Period) ([]figures.Cell, error) {
		cells, err := usual(ctx, periods)
		for i := range cells {
			cells[i].Prefixes = 40
		}
		return cells, err
	}, event.Add(day))
	if got := listed(t, d, err); got != "3 validation" {
		t.Fatalf("listed %q", got)
	}
	got := d.Networks[0].ValidatingBefore
	if want := Proportion(40*got.Value, 40); !near(got.Low, want.Low) || !near(got.High, want.High) {
		t.Errorf("got %+v, want the interval of %+v", got, want)
	}
}

func TestFisher(t *testing.T) {
	// With both margins 2, the tables weigh 1, 4 healthyFall and healthyFall squared.
	if got, want := fisher(change{1, 1}, change{1, 1}), (1+4*healthyFall)/(1+4*healthyFall+healthyFall*healthyFall); !near(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if low, high := fisher(change{1e5, 1e7}, change{1e8, 1e9}), fisher(change{1e7, 1e7}, change{1e8, 1e9}); !near(low, 0) || !near(high, 1) {
		t.Errorf("large counts gave %v and %v", low, high)
	}
}

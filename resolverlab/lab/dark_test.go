package lab

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/collector"
	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// checkGoneDark holds what the platform lists to what the rollover really broke.
func checkGoneDark(t *testing.T, l *Lab, b Breakage) {
	store, err := collector.Open(collector.StoreConfig{Options: l.cfg.database, Now: l.clock.Now})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = store.Close() })
	cells := func(ctx context.Context, periods []figures.Period) ([]figures.Cell, error) {
		return store.Cells(ctx, figures.Filter{AnyQuestion: true, Periods: periods})
	}
	// Visits rise 22-fold 28 days before the rollover.
	for _, earlier := range []time.Duration{0, 7 * time.Hour, 5 * day, 14 * day, 27 * day, 60 * day} {
		d, err := estimate.Dark(t.Context(), cells, b.At.Add(-earlier))
		if err != nil || len(d.Networks) > 0 || earlier < week && d.Judged < 3 {
			t.Errorf("%v before the rollover: %+v, %v", earlier, d, err)
		}
	}
	for name, look := range map[string]func() (estimate.Darkness, error){
		"at the time": func() (estimate.Darkness, error) { return estimate.Dark(t.Context(), cells, b.At.Add(cacheLife+week)) },
		"months on":   func() (estimate.Darkness, error) { return estimate.DarkAfter(t.Context(), cells, b.At, l.clock.Now()) },
	} {
		d, err := look()
		if err != nil {
			t.Fatal(err)
		}
		wrong := d.Networks
		for _, broken := range b.Networks {
			same := func(n estimate.DarkNetwork) bool { return n.ASN == broken.ASN && n.Country == broken.Country }
			if broken.Share == 1 && !slices.ContainsFunc(wrong, same) {
				t.Errorf("%s: %s went dark and is not listed", name, broken.Name)
			}
			wrong = slices.DeleteFunc(wrong, same)
		}
		if len(wrong) > 0 {
			t.Errorf("%s: listed, but lost no users: %+v", name, wrong)
		}
	}
}

const week = 7 * day

package rollup

import (
	"slices"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

func TestCoverTakesTheFewestBuckets(t *testing.T) {
	live, background := &Rollup{Spans: []int64{Second, FiveMinutes, Day}}, &Rollup{Spans: []int64{FiveMinutes, Hour, Day}}
	f := figures.Filter{From: time.Unix(Day-2, 5e8), Until: time.Unix(3*Day+FiveMinutes, 1)}
	for name, c := range map[string]struct{ got, want Runs }{
		"bounds widen to whole seconds": {live.Cover(f, 0), Runs{
			{Second, Day - 2, Day - 1}, {Day, Day, 2 * Day}, {FiveMinutes, 3 * Day, 3 * Day}, {Second, 3*Day + FiveMinutes, 3*Day + FiveMinutes},
		}},
		"a breakdown's widen to the hour": {background.Cover(f, 0), Runs{{Hour, Day - Hour, Day - Hour}, {Day, Day, 2 * Day}, {Hour, 3 * Day, 3 * Day}}},
		"no bucket straddles two steps":   {background.Cover(f, 5*Hour), Runs{{Hour, Day - Hour, 3 * Day}}},
	} {
		if !slices.Equal(c.got, c.want) {
			t.Errorf("%s: got %v, want %v", name, c.got, c.want)
		}
	}
}

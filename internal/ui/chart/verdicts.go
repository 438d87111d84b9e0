package chart

import (
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/ui/display"
)

// VerdictSeries returns the layers of a chart of tested visits. Not-ready is two
// of them, so that rightly keeping a retired key does not look like an alarm. So is
// ready, so that resolvers which disagree do not look like an all-clear.
func VerdictSeries() (series []Series) {
	for _, v := range display.VerdictOrder {
		if v == sentinel.NotReady {
			series = append(series, Series{"Keeps the old key, as is normal", "normal"})
		}
		series = append(series, Series{display.Label(v), string(v)})
		if v == sentinel.Ready {
			series = append(series, Series{"Ready, mixed", "mixed"})
		}
	}
	return series
}

// VerdictCounts returns a column's counts for [VerdictSeries]. The count of ready
// visits includes readyMixed.
func VerdictCounts(count func(sentinel.Verdict) uint64, readyMixed uint64, notReadyIsNormal bool) (counts []uint64) {
	for _, v := range display.VerdictOrder {
		switch n := count(v); {
		case v == sentinel.Ready:
			counts = append(counts, n-readyMixed, readyMixed)
		case v != sentinel.NotReady:
			counts = append(counts, n)
		case notReadyIsNormal:
			counts = append(counts, n, 0)
		default:
			counts = append(counts, 0, n)
		}
	}
	return counts
}

package surge

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// leastDays is how many days' busiest hours have a median that one bad day cannot set.
const leastDays = 3

// coverage is when each vantage point that can be judged saw traffic. An hour without
// a capture, or without its counts by source, is unknown and not a quiet one.
type coverage struct {
	from time.Time
	past map[string][]int64
}

func isKnown(h figures.VantageHour) bool { return h.Queries > 0 && !h.NotBySource }

// coverageOf also fills in what a report says of the vantage points.
func coverageOf(hours []figures.VantageHour, from time.Time, r *Report) coverage {
	c, active := coverage{from, map[string][]int64{}}, map[string]bool{}
	// Another zone's server sees no query for the root's keys, whatever is broken.
	keyQueries := map[string]uint64{}
	for _, h := range hours {
		keyQueries[h.Vantage] += h.DNSKEY
		isRecent, known := !h.Start.Before(from), isKnown(h)
		active[h.Vantage] = active[h.Vantage] || isRecent && known
		if isRecent {
			r.Lost += h.Lost
		} else if known {
			c.past[h.Vantage] = append(c.past[h.Vantage], h.Start.Unix())
		}
	}
	for _, vantage := range slices.Sorted(maps.Keys(active)) {
		if active[vantage] && len(c.past[vantage]) > 0 && keyQueries[vantage] > 0 {
			r.Judged = append(r.Judged, vantage)
		} else {
			r.Unjudged = append(r.Unjudged, vantage)
			delete(c.past, vantage)
		}
	}
	return c
}

// compare sets the busier of a sender's recent hours against its past.
func (c coverage) compare(q figures.KeyQueries) Sender {
	s := Sender{Network: q.Network, Address: q.Address, Hour: c.from.UTC()}
	for hour := c.from; hour.Before(c.from.Add(recent)); hour = hour.Add(time.Hour) {
		var n uint64
		for vantage := range c.past {
			n += q.Hours[vantage][hour.Unix()]
		}
		if n > s.Queries {
			s.Hour, s.Queries = hour.UTC(), n
		}
	}
	for vantage, hours := range c.past {
		s.Usual += c.usual(q.Hours[vantage], hours)
	}
	return s
}

// usual returns the median of the days' busiest hours, so that a burst which comes
// every day is no surge. With too few days it takes the median hour.
func (c coverage) usual(counts map[int64]uint64, hours []int64) uint64 {
	var all []uint64
	peaks := map[int64]uint64{}
	for _, hour := range hours {
		day := (c.from.Unix() - 1 - hour) / (24 * 60 * 60)
		all, peaks[day] = append(all, counts[hour]), max(peaks[day], counts[hour])
	}
	if len(peaks) >= leastDays {
		all = slices.Collect(maps.Values(peaks))
	}
	return lowMedian(all)
}

func lowMedian[T cmp.Ordered](values []T) T {
	slices.Sort(values)
	return values[(len(values)-1)/2]
}

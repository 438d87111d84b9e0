package tally

import (
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
)

// Count is a number of queries, answers or signals, and of their distinct sources.
type Count struct{ N, Sources uint64 }

// Counts holds every figure of one place.
type Counts map[Metric]Count

// Of returns the count of a kind that has no value.
func (c Counts) Of(kind Kind) Count { return c[Metric{Kind: kind}] }

// bound keeps estimates of sources to what the exact counts allow, so that a few
// sources are never shown as none.
func (c Counts) bound() {
	explained := c.Of(Mixed).Sources+c.Of(OldOnly).Sources > 0
	for m, count := range c {
		if count.N == 0 {
			continue
		}
		// A source counts under one size and one class, so these can be none.
		exclusive := m.Kind == EDNSSize || m.Kind == Ready || (m.Kind == OldOnly || m.Kind == Other) && explained
		if !exclusive {
			count.Sources = max(count.Sources, 1)
		}
		c[m] = Count{count.N, min(count.Sources, count.N)}
	}
}

func (c Counts) add(m Metric, n, sources uint64) {
	c[m] = Count{c[m].N + n, c[m].Sources + sources}
}

// Period is the result for a day, or for all days. It is read once feeding has ended.
type Period struct {
	Date time.Time
	// NewKey is the one that a ready source holds on that day.
	NewKey rollover.Key
	// Estimated is true if any count of sources is from a sample, and SignalsEstimated if those of RFC 8145 are.
	Estimated, SignalsEstimated bool

	p *period
	t *Tally
}

func (t *Tally) result(p *period) Period {
	signals := p.signallers.level > 0 || p.tags.level > 0
	return Period{
		Date: time.UnixMicro(p.day * microsPerDay).UTC(), NewKey: p.anchors.New, p: p, t: t,
		Estimated: signals || p.sources.level > 0 || p.codes.level > 0 || p.retries.level > 0, SignalsEstimated: signals,
	}
}

// Days returns each day that had traffic, in order.
func (t *Tally) Days() (days []Period) {
	for _, day := range slices.Sorted(maps.Keys(t.days)) {
		days = append(days, t.result(t.days[day]))
	}
	return days
}

// Whole returns all days as one. It has no places, and no RFC 8145 figures, which are judged by day.
func (t *Tally) Whole() Period {
	whole := t.newPeriod(&budget{left: t.limits.Bytes / 2})
	for _, p := range t.days {
		for key, n := range p.counters {
			if c := unpack(key); c.Kind < Signal {
				c.place = 0
				whole.counters[c.pack()] += n
			}
		}
		if t.read(p); len(t.days) == 1 {
			whole.sources, whole.codes, whole.retries = p.sources, p.codes, p.retries
			break
		}
		whole.sources.merge(p.sources, (*source).join)
		whole.codes.merge(p.codes, func(*fact, fact) {})
		whole.retries.merge(p.retries, (*retry).join)
	}
	return t.result(whole)
}

// Excess says what the limits cost.
func (t *Tally) Excess() Excess { return t.excess }

// Total adds up all places.
func (p Period) Total() Counts {
	total := Counts{}
	p.t.read(p.p)
	p.p.visit(func(_ uint32, m Metric, n, sources uint64) { total.add(m, n, sources) })
	total.bound()
	return total
}

// By adds up the places that have the same key, and the metrics that are wanted for it.
func By[K comparable](p Period, key func(Place) K, wanted func(K, Kind) bool) map[K]Counts {
	groups := map[K]Counts{}
	p.t.read(p.p)
	p.p.visit(func(place uint32, m Metric, n, sources uint64) {
		if k := key(p.t.places[place]); wanted(k, m.Kind) {
			if groups[k] == nil {
				groups[k] = Counts{}
			}
			groups[k].add(m, n, sources)
		}
	})
	for _, counts := range groups {
		counts.bound()
	}
	return groups
}

func (p *period) visit(add func(place uint32, m Metric, n, sources uint64)) {
	for key, n := range p.counters {
		if c := unpack(key); c.Kind != All {
			add(c.place, c.Metric, n, 0)
		} else {
			for m := range c.shape.metrics(c.Value) {
				add(c.place, m, n, 0)
			}
		}
	}
	for s, n := range alike(p.sources) {
		for m := range s.shape.metrics(s.size) {
			add(s.place, m, 0, n)
		}
	}
	for s, n := range alike(p.signallers) {
		for _, kind := range s.appendKinds(nil) {
			add(s.place, Metric{Kind: kind}, 0, n)
		}
	}
	for _, facts := range []*table[fact]{p.tags, p.codes} {
		for f, n := range alike(facts) {
			add(f.place, f.Metric, 0, n)
		}
	}
	for _, r := range p.retries.all() {
		w := p.retries.weight()
		if r.answers > 0 {
			add(r.place, Metric{Kind: Truncated}, 0, w)
		}
		if n := r.unfollowed(); n > 0 {
			add(r.place, Metric{Kind: Unfollowed}, n*w, w)
		}
	}
}

// alike yields a table's values with the sources that each stands for. Most are the
// same, so it gathers them first, a bounded number at a time.
func alike[V comparable](t *table[V]) iter.Seq2[V, uint64] {
	const most = 1 << 16
	return func(yield func(V, uint64) bool) {
		seen := map[V]uint64{}
		flush := func() bool {
			for v, n := range seen {
				if !yield(v, n) {
					return false
				}
			}
			clear(seen)
			return true
		}
		for _, v := range t.all() {
			if seen[v] += t.weight(); len(seen) == most && !flush() {
				return
			}
		}
		flush()
	}
}

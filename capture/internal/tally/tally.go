// Package tally counts queries and distinct sources by day and place, in bounded memory.
package tally

import (
	"hash/maphash"
	"net/netip"
	"sync"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
)

// Limits bound a tally's memory. Counts of sources are exact within them.
type Limits struct {
	// Sources is for one day, and for all days together. Twice as many pairs of a
	// source and a key tag or algorithm are allowed.
	Sources int
	// Bytes is for the sources of the days that are in use.
	Bytes int
	// Counters is for the combinations of day, place and value that queries are counted by.
	Counters int
	// Askers is how many sources have their root DNSKEY queries counted singly.
	Askers int
	Days   int
}

// DefaultLimits keeps a report of ten million sources under 512 MB.
func DefaultLimits() Limits {
	return Limits{Sources: 2_000_000, Bytes: 256 << 20, Counters: 2_000_000, Askers: 1_000_000, Days: 4000}
}

// Place is a network and a country. Zero is unknown.
type Place struct {
	ASN     uint32
	Country string
}

// Tally is fed through [Feed], from any number of goroutines.
type Tally struct {
	plan   rollover.Plan
	locate func(netip.Addr) (asn uint32, country string)
	limits Limits
	// seed is random, so that forged sources cannot choose their hashes.
	seed maphash.Seed

	mu     sync.Mutex
	budget budget
	days   map[int64]*period
	// latest is the day of the last query, which is nearly always that of the next.
	latest   *period
	places   []Place
	placeIDs map[Place]uint32
	counters int
	askers   askers
	excess   Excess
	shelf    shelf
	// clock counts messages.
	clock uint64
}

// Excess counts what came beyond the limits.
type Excess struct {
	// Unplaced counts were made without their place, and Unvalued ones without their
	// EDNS size, algorithm or foreign key tag either. Undated ones are on day 0.
	Unplaced, Unvalued, Undated uint64
}

// New returns an empty tally, which must be closed once its results have been read.
func New(plan rollover.Plan, locate func(netip.Addr) (uint32, string), limits Limits) *Tally {
	t := &Tally{
		plan: plan, locate: locate, limits: limits, seed: maphash.MakeSeed(),
		budget: budget{left: limits.Bytes}, days: map[int64]*period{},
		places: []Place{{}}, placeIDs: map[Place]uint32{},
		askers: askers{counts: map[[16]byte]uint64{}, limit: limits.Askers},
	}
	t.budget.free = t.shelve
	return t
}

// period is a day, or all of them.
type period struct {
	day     int64
	anchors rollover.Anchors
	// counters is keyed by a packed counter, for which Go's maps are fastest.
	counters    map[uint64]uint64
	sources     *table[source]
	signallers  *table[signaller]
	tags, codes *table[fact]
	retries     *table[retry]
	// used is the clock at its last use, and shelved the bytes that are on the shelf.
	used    uint64
	shelved int
}

func (t *Tally) newPeriod(b *budget) *period {
	n := t.limits.Sources
	return &period{
		counters: map[uint64]uint64{}, sources: newTable[source](b, n), signallers: newTable[signaller](b, n),
		tags: newTable[fact](b, 2*n), codes: newTable[fact](b, 2*n), retries: newTable[retry](b, n),
	}
}

const microsPerDay = int64(24 * time.Hour / time.Microsecond)

func (t *Tally) dayOf(micros int64) *period {
	day := micros / microsPerDay
	if t.latest != nil && t.latest.day == day {
		t.use(t.latest)
		return t.latest
	}
	if t.days[day] == nil && len(t.days) >= t.limits.Days {
		t.excess.Undated++
		day = 0
	}
	if t.days[day] == nil {
		p := t.newPeriod(&t.budget)
		p.day, p.anchors = day, t.plan.AnchorsOn(time.UnixMicro(day*microsPerDay))
		t.days[day] = p
	}
	t.latest = t.days[day]
	t.use(t.latest)
	return t.latest
}

// hash stands for an address. Among two million, the chance that any two share one
// is one in ten million.
func (t *Tally) hash(addr netip.Addr) uint64 { return maphash.Comparable(t.seed, addr.As16()) }

func (t *Tally) placeOf(addr netip.Addr) uint32 {
	var p Place
	p.ASN, p.Country = t.locate(addr)
	if p == (Place{}) {
		return 0
	}
	id, ok := t.placeIDs[p]
	if !ok {
		id = uint32(len(t.places))
		t.places, t.placeIDs[p] = append(t.places, p), id
	}
	return id
}

// counter is what queries are counted by. For the kind [All] it holds a whole shape,
// so that an ordinary query costs one look-up.
type counter struct {
	place uint32
	Metric
	shape shape
}

func (c counter) pack() uint64 {
	return uint64(c.place)<<32 | uint64(c.Kind)<<24 | uint64(c.shape)<<16 | uint64(c.Value)
}

func unpack(n uint64) counter {
	return counter{uint32(n >> 32), Metric{Kind(n >> 24), uint16(n)}, shape(n >> 16)}
}

func (t *Tally) count(p *period, c counter, n uint64) {
	isNew := func() bool { return p.counters[c.pack()] == 0 }
	if t.counters >= t.limits.Counters && c.place != 0 && isNew() {
		c.place = 0
		t.excess.Unplaced += n
	}
	if t.counters >= t.limits.Counters+t.limits.Counters/4 && c.Value != 0 && isNew() {
		if _, root := t.plan.Find(c.Value); c.Kind != KeyTag || !root {
			c.Value = 0
			t.excess.Unvalued += n
		}
	}
	before := len(p.counters)
	p.counters[c.pack()] += n
	t.counters += len(p.counters) - before
}

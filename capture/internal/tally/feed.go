package tally

import (
	"hash/maphash"
	"net/netip"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
)

// batchSize makes the lock rare, and fits a processor's cache. While another feed has the
// lock, this one reads on up to maxBatch, because sleeping costs more than a batch does.
const batchSize, maxBatch = 1024, 16 * 1024

// warmSize keeps what is loaded ahead within the nearest cache.
const warmSize = 128

// Feed is one goroutine's way into a tally.
type Feed struct {
	t     *Tally
	batch []item
	// signals holds those of the batch's items that have any, in order.
	signals []traffic.Query
}

// item is a query without its signals, or a truncated answer.
type item struct {
	micros    int64
	addr      netip.Addr
	hash      uint64
	size      uint16
	shape     shape
	truncated bool
	signals   bool
}

// Feed returns a new feed, which must be flushed at the end.
func (t *Tally) Feed() *Feed { return &Feed{t: t, batch: make([]item, 0, maxBatch)} }

// Query counts a query.
func (f *Feed) Query(q *traffic.Query) {
	it := item{micros: q.Time.UnixMicro(), addr: q.Source, hash: f.t.hash(q.Source), size: q.UDPSize}
	it.shape = shape(0).with(TCP, q.Transport == traffic.TCP).with(RootDNSKEY, q.RootDNSKEY).with(EDNS, q.EDNS).with(DO, q.DO)
	if it.signals = len(q.KeyTags)+q.MalformedSignals+len(q.DAU)+len(q.DHU)+len(q.N3U) > 0; it.signals {
		f.keep(q)
	}
	f.add(it)
}

// keep copies a query's signals into the memory of an earlier batch.
func (f *Feed) keep(q *traffic.Query) {
	f.signals = slices.Grow(f.signals, 1)[:len(f.signals)+1]
	s := &f.signals[len(f.signals)-1]
	s.DO, s.MalformedSignals = q.DO, q.MalformedSignals
	s.DAU, s.DHU, s.N3U = append(s.DAU[:0], q.DAU...), append(s.DHU[:0], q.DHU...), append(s.N3U[:0], q.N3U...)
	s.KeyTags = append(s.KeyTags[:0], q.KeyTags...)
	for i, list := range s.KeyTags {
		s.KeyTags[i].Tags = slices.Clone(list.Tags)
	}
}

// Truncated counts a truncated answer.
func (f *Feed) Truncated(at time.Time, to netip.Addr) {
	f.add(item{micros: at.UnixMicro(), addr: to, hash: f.t.hash(to), truncated: true})
}

func (f *Feed) add(it item) {
	f.batch = append(f.batch, it)
	switch n := len(f.batch); {
	case n == maxBatch:
		f.Flush()
	case n >= batchSize && n%(batchSize/8) == 0 && f.t.mu.TryLock():
		f.count()
	}
}

// Flush counts what the feed still holds.
func (f *Feed) Flush() {
	f.t.mu.Lock()
	f.count()
}

// count needs the lock, and releases it.
func (f *Feed) count() {
	t, signals := f.t, f.signals
	defer t.mu.Unlock()
	for i, it := range f.batch {
		day := t.dayOf(it.micros)
		if i%warmSize == 0 {
			day.sources.warm(f.batch[i:min(i+warmSize, len(f.batch))])
		}
		if it.truncated {
			place := t.placeOf(it.addr)
			t.count(day, counter{place: place, Metric: Metric{Kind: Truncated}}, 1)
			day.addRetry(it.hash, retry{place: place, answers: 1, first: it.micros, last: it.micros})
		} else if place := t.addQuery(day, it); it.signals {
			t.addKeyTags(day, it.hash, place, &signals[0])
			t.addAlgorithms(day, it.hash, place, &signals[0])
			signals = signals[1:]
		}
	}
	f.batch, f.signals = f.batch[:0], f.signals[:0]
}

func (t *Tally) addAlgorithms(day *period, hash uint64, place uint32, q *traffic.Query) {
	for i, codes := range [...][]uint8{q.DAU, q.DHU, q.N3U} {
		kind := DAU + Kind(i)
		if len(codes) > 0 {
			t.addFact(day, day.codes, hash, fact{place, Metric{Kind: kind}})
		}
		for _, code := range codes {
			t.addFact(day, day.codes, hash, fact{place, Metric{kind, uint16(code)}})
		}
	}
}

func (t *Tally) addQuery(day *period, it item) (place uint32) {
	s, added := day.sources.get(it.hash)
	if s == nil || added {
		place = t.placeOf(it.addr)
	} else {
		place = s.place
	}
	if s != nil {
		s.place = place
		s.join(source{size: it.size, shape: it.shape})
	}
	t.count(day, counter{place, Metric{All, it.size}, it.shape}, 1)
	if it.shape.has(TCP) {
		day.addRetry(it.hash, retry{place: place, lastTCP: it.micros})
	}
	if it.shape.has(RootDNSKEY) {
		t.askers.add(it.addr)
	}
	return place
}

func (p *period) addRetry(hash uint64, r retry) {
	if into, _ := p.retries.get(hash); into != nil {
		into.place = r.place
		into.join(r)
	}
}

func (t *Tally) addKeyTags(day *period, hash uint64, place uint32, q *traffic.Query) {
	add := func(one signaller, n int) {
		var kinds [8]Kind
		for _, kind := range one.appendKinds(kinds[:0]) {
			t.count(day, counter{place: place, Metric: Metric{Kind: kind}}, uint64(n))
		}
		if s, _ := day.signallers.get(hash); s != nil {
			*s = signaller{place, s.standing | one.standing, s.ways | one.ways}
		}
	}
	if q.MalformedSignals > 0 {
		add(signaller{ways: way(Malformed)}, q.MalformedSignals)
	}
	for _, list := range q.KeyTags {
		switch {
		case !list.Root:
			add(signaller{ways: way(OtherZone)}, 1)
		case !q.DO:
			add(signaller{ways: way(DOClear)}, 1)
		default:
			method := ByOption
			if list.Method == traffic.KeyTagQuery {
				method = ByQuery
			}
			add(signaller{standing: day.anchors.Judge(list.Tags), ways: way(method)}, 1)
			for _, tag := range list.Tags {
				t.addFact(day, day.tags, hash, fact{place, Metric{KeyTag, tag}})
			}
		}
	}
}

func (t *Tally) addFact(day *period, facts *table[fact], hash uint64, f fact) {
	c := counter{Metric: f.Metric}
	if into, _ := facts.get(maphash.Comparable(t.seed, [2]uint64{hash, c.pack()})); into != nil {
		*into = f
	}
	c.place = f.place
	t.count(day, c, 1)
}

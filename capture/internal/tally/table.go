package tally

import (
	"iter"
	"math/bits"
	"math/rand/v2"
	"runtime"
	"unsafe"
)

// table holds a value for each distinct hash. When it may grow no more it keeps only
// the hashes that end in level zero bits: a fair sample, which does not depend on how
// often a source asks (Gibbons, "Distinct sampling", 2001). A Go map would take half
// as much memory again, and could not be charged to a budget.
type table[V any] struct {
	slots []slot[V]
	n     int
	level uint8
	// limit is the most entries.
	limit  int
	budget *budget
	// spread differs between tables, or copying one to another would fill it from one end.
	spread uint64
	spot   spot
}

// A slot is empty if its key is 0.
type slot[V any] struct {
	key   uint64
	value V
}

// budget is memory that tables share. The largest gives way, so that a flood of
// sources leaves the few that signal exact.
type budget struct {
	left   int
	tables []thinner
	// free, if set, is tried first, and reports whether it found any memory.
	free func() bool
}

type thinner interface {
	bytes() int
	thin()
}

func newTable[V any](b *budget, limit int) *table[V] {
	t := &table[V]{limit: limit, budget: b, spread: rand.Uint64() | 1}
	t.rebuild(0)
	b.tables = append(b.tables, t)
	return t
}

func (t *table[V]) bytes() int { return len(t.slots) * int(unsafe.Sizeof(slot[V]{})) }

// weight is how many each entry stands for.
func (t *table[V]) weight() uint64 { return 1 << t.level }

func (t *table[V]) sampled(key uint64) bool { return key&(t.weight()-1) == 0 }

func (t *table[V]) home(key uint64) uint64 {
	i, _ := bits.Mul64(key*t.spread, uint64(len(t.slots)))
	return i
}

// warm loads the slots that some items will need. Unlike look-ups, these loads do not
// wait for each other.
func (t *table[V]) warm(items []item) {
	var sum uint64
	for i := range items {
		sum += t.slots[t.home(items[i].hash)].key
	}
	runtime.KeepAlive(sum)
}

func (t *table[V]) find(key uint64) *slot[V] {
	i := t.home(key)
	for t.slots[i].key != 0 && t.slots[i].key != key {
		if i++; int(i) == len(t.slots) {
			i = 0
		}
	}
	return &t.slots[i]
}

// get returns a key's value, or nil if it is not in the sample. The pointer is good
// until the next get from any table of the budget.
func (t *table[V]) get(key uint64) (value *V, added bool) {
	key = max(key, 1)
	for t.sampled(key) {
		s := t.find(key)
		switch {
		case s.key == key:
			return &s.value, false
		case t.n >= t.limit:
			t.thin()
		case 5*t.n >= 4*len(t.slots):
			t.rebuild(t.n)
			t.budget.settle()
		default:
			s.key = key
			t.n++
			return &s.value, true
		}
	}
	return nil, false
}

func (t *table[V]) thin() {
	t.level++
	n := 0
	for key := range t.all() {
		if t.sampled(key) {
			n++
		}
	}
	t.rebuild(n)
}

// rebuild makes room for n entries and a quarter more.
func (t *table[V]) rebuild(n int) {
	const smallest = 8
	old := t.slots
	t.budget.left += t.bytes()
	t.slots, t.n = make([]slot[V], smallest+n*25/16), 0
	t.budget.left -= t.bytes()
	for _, s := range old {
		if s.key != 0 && t.sampled(s.key) {
			*t.find(s.key) = s
			t.n++
		}
	}
}

func (t *table[V]) all() iter.Seq2[uint64, V] {
	return func(yield func(uint64, V) bool) {
		for _, s := range t.slots {
			if s.key != 0 && !yield(s.key, s.value) {
				return
			}
		}
	}
}

// merge adds another table's entries, and joins the values of those that both have.
func (t *table[V]) merge(other *table[V], join func(into *V, from V)) {
	for t.level < other.level {
		t.thin()
	}
	for key, value := range other.all() {
		switch into, added := t.get(key); {
		case added:
			*into = value
		case into != nil:
			join(into, value)
		}
	}
}

func (b *budget) settle() {
	// A smaller table would give a useless estimate, and save little.
	const leastBytes = 16 << 10
	for b.left < 0 {
		if b.free != nil && b.free() {
			continue
		}
		largest := b.tables[0]
		for _, t := range b.tables {
			if t.bytes() > largest.bytes() {
				largest = t
			}
		}
		if largest.bytes() < leastBytes {
			return
		}
		largest.thin()
	}
}

package packets

import "time"

// entryCost is roughly what an entry takes without its data.
const entryCost = 256

// recent holds unfinished work in bounded memory. Entries that are not used age
// through two generations, and are then dropped.
type recent[K comparable, V any] struct {
	young, old map[K]V
	// used counts the bytes charged to the young generation.
	used, memory int
	born         time.Time
	timeout      time.Duration
	drop         func(K, V)
}

func newRecent[K comparable, V any](memory int, timeout time.Duration, drop func(K, V)) *recent[K, V] {
	return &recent[K, V]{young: map[K]V{}, old: map[K]V{}, memory: memory, timeout: timeout, drop: drop}
}

// get returns an entry, which the caller then puts or removes. It is fresh if it
// is not in the young generation, and must then be charged in full.
func (r *recent[K, V]) get(now time.Time, key K) (v V, found, fresh bool) {
	if age := now.Sub(r.born).Abs(); age > r.timeout || r.used > r.memory/2 {
		if r.age(); age > 2*r.timeout {
			r.age()
		}
		r.born = now
	}
	if v, found = r.young[key]; found {
		return v, true, false
	}
	v, found = r.old[key]
	delete(r.old, key)
	r.used += entryCost
	return v, found, true
}

func (r *recent[K, V]) put(key K, v V, bytes int) {
	r.young[key] = v
	r.used += bytes
}

func (r *recent[K, V]) remove(key K) { delete(r.young, key) }

func (r *recent[K, V]) age() {
	gone := r.old
	r.young, r.old, r.used = map[K]V{}, r.young, 0
	for key, v := range gone {
		r.drop(key, v)
	}
}

func (r *recent[K, V]) flush() {
	r.age()
	r.age()
}

// piece is part of a datagram or of a stream.
type piece struct {
	at   uint32
	data []byte
	time time.Time
}

func cost(pieces []piece) (bytes int) {
	const overhead = 64
	for _, p := range pieces {
		bytes += overhead + len(p.data)
	}
	return bytes
}

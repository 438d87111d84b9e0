// Package rrl limits the rate of the responses that each network gets.
package rrl

import (
	"hash/maphash"
	"net/netip"
	"sync"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// Action is what to do with a query.
type Action uint8

const (
	// Answer means answer in full.
	Answer Action = iota
	// Slip means send an empty, truncated reply, so that a real client turns to TCP.
	Slip
	// Drop means send nothing.
	Drop
)

const (
	// VisitAllowance is the responses a visit gets before it draws on its
	// source's. One resolver needs up to 25, and a visit may pass through several.
	VisitAllowance = 256

	// StreamFactor is how many times UDP's rate a network gets over TCP, where its
	// address is proved and where Slip sends its real clients.
	StreamFactor = 10
	// MaxDelay is the longest that a query over TCP is held back, so that a
	// network's debt does not outlast its flood.
	MaxDelay = time.Second

	slots    = 1 << 16
	ipv4Bits = 24
	ipv6Bits = 56
)

// Limiter keeps its counts in tables of fixed size. A key that lands on
// another's slot takes it over with a full allowance, so a collision never
// limits anyone, and a secret seed keeps collisions from being arranged.
type Limiter struct {
	rate                     float64
	seed                     maphash.Seed
	sources, streams, visits [slots]Bucket
}

// Bucket is a token bucket. The zero Bucket is full.
type Bucket struct {
	mu      sync.Mutex
	key     uint64
	filled  int64 // Unix nanoseconds
	tokens  float64
	slipped bool
}

// New allows each /24 or /56 rate responses a second, and as many at once.
func New(rate int) *Limiter {
	return &Limiter{rate: float64(rate), seed: maphash.MakeSeed()}
}

// Take accounts for one response over UDP. The id is zero, or that of a genuine, live visit.
func (l *Limiter) Take(from netip.Addr, id visit.ID, now time.Time) Action {
	if l.onAllowance(id, now) {
		return Answer
	}
	key := l.networkKey(from)
	return l.sources[key%slots].take(key, l.rate, l.rate, now)
}

// Reserve accounts for one response over TCP, and returns how long it must wait.
func (l *Limiter) Reserve(from netip.Addr, id visit.ID, now time.Time) time.Duration {
	if l.onAllowance(id, now) {
		return 0
	}
	key := l.networkKey(from)
	return l.streams[key%slots].borrow(key, StreamFactor*l.rate, now)
}

func (l *Limiter) onAllowance(id visit.ID, now time.Time) bool {
	if id.IsZero() {
		return false
	}
	key := maphash.Bytes(l.seed, id[:])
	return l.visits[key%slots].take(key, VisitAllowance, 0, now) == Answer
}

func (l *Limiter) networkKey(from netip.Addr) uint64 {
	length := ipv6Bits
	if from.Is4() {
		length = ipv4Bits
	}
	network := netip.PrefixFrom(from, length).Masked().Addr().As16()
	return maphash.Bytes(l.seed, network[:])
}

// Allow takes one of rate tokens a second, of which as many may be saved up.
func (b *Bucket) Allow(rate float64, now time.Time) bool { return b.take(1, rate, rate, now) == Answer }

func (b *Bucket) take(key uint64, burst, rate float64, now time.Time) Action {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.refill(key, burst, rate, now)
	if b.tokens >= 1 {
		b.tokens--
		return Answer
	}
	if b.slipped = !b.slipped; b.slipped {
		return Slip
	}
	return Drop
}

// borrow takes a token that may not be there yet, and returns the time until it is.
func (b *Bucket) borrow(key uint64, rate float64, now time.Time) time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.refill(key, rate, rate, now)
	b.tokens = max(b.tokens-1, -rate*MaxDelay.Seconds())
	return time.Duration(max(0, -b.tokens) / rate * float64(time.Second))
}

func (b *Bucket) refill(key uint64, burst, rate float64, now time.Time) {
	if b.key != key {
		b.key, b.tokens, b.filled = key, burst, now.UnixNano()
	}
	// Readers arrive slightly out of order, which must not refill twice; a clock
	// that is set back must not stop the refill.
	if elapsed := time.Duration(now.UnixNano() - b.filled); elapsed > 0 || elapsed < -time.Second {
		b.tokens, b.filled = min(burst, b.tokens+elapsed.Abs().Seconds()*rate), now.UnixNano()
	}
}

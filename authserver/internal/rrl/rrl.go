// Package rrl limits the responses sent to addresses that may be forged.
package rrl

import (
	"hash/maphash"
	"net/netip"
	"sync"
	"time"

	"github.com/rollcall-dns/rollcall/internal/visit"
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

	slots    = 1 << 16
	ipv4Bits = 24
	ipv6Bits = 56
)

// Limiter keeps its counts in tables of fixed size. A key that lands on
// another's slot takes it over with a full allowance, so a collision never
// limits anyone, and a secret seed keeps collisions from being arranged.
type Limiter struct {
	rate            float64
	seed            maphash.Seed
	sources, visits [slots]Bucket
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

// Take accounts for one response. The id is zero, or that of a genuine, live visit.
func (l *Limiter) Take(from netip.Addr, id visit.ID, now time.Time) Action {
	if !id.IsZero() {
		key := maphash.Bytes(l.seed, id[:])
		if l.visits[key%slots].take(key, VisitAllowance, 0, now) == Answer {
			return Answer
		}
	}
	length := ipv6Bits
	if from.Is4() {
		length = ipv4Bits
	}
	network := netip.PrefixFrom(from, length).Masked().Addr().As16()
	key := maphash.Bytes(l.seed, network[:])
	return l.sources[key%slots].take(key, l.rate, l.rate, now)
}

// Allow takes one of rate tokens a second, of which as many may be saved up.
func (b *Bucket) Allow(rate float64, now time.Time) bool { return b.take(1, rate, rate, now) == Answer }

func (b *Bucket) take(key uint64, burst, rate float64, now time.Time) Action {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.key != key {
		b.key, b.tokens, b.filled = key, burst, now.UnixNano()
	}
	// Readers arrive slightly out of order, which must not refill twice; a clock
	// that is set back must not stop the refill.
	if elapsed := time.Duration(now.UnixNano() - b.filled); elapsed > 0 || elapsed < -time.Second {
		b.tokens, b.filled = min(burst, b.tokens+elapsed.Abs().Seconds()*rate), now.UnixNano()
	}
	if b.tokens >= 1 {
		b.tokens--
		return Answer
	}
	if b.slipped = !b.slipped; b.slipped {
		return Slip
	}
	return Drop
}

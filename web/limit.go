package web

import (
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"
)

const (
	// burstSeconds of allowance can be spent at once, since a whole office or
	// carrier NAT shares one prefix.
	burstSeconds = 20
	// maxBuckets bounds a limiter's memory. The key unseen for longest is
	// forgotten, and starts again with a full bucket.
	maxBuckets = 1 << 16
	// faultInterval keeps an outage from flooding the log.
	faultInterval = 10 * time.Second
)

// limiter keeps a token bucket for each key. A rate of 0 allows everything.
type limiter[K comparable] struct {
	rate    rate.Limit
	burst   int
	buckets *lru.Cache[K, *rate.Limiter]
}

func newLimiter[K comparable](r rate.Limit, burst int) *limiter[K] {
	return &limiter[K]{rate: r, burst: burst, buckets: newCache[K, *rate.Limiter](maxBuckets)}
}

func (l *limiter[K]) allow(key K, now time.Time) bool {
	if l.rate == 0 {
		return true
	}
	bucket, ok := l.buckets.Get(key)
	if !ok {
		bucket = rate.NewLimiter(l.rate, l.burst)
		if raced, ok, _ := l.buckets.PeekOrAdd(key, bucket); ok {
			bucket = raced
		}
	}
	return bucket.AllowN(now, 1)
}

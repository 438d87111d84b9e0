package resolver

import (
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
)

// The longest that things are cached, in seconds.
const (
	// maxTTL limits the harm of a mistaken or forged TTL.
	maxTTL = 24 * 60 * 60
	// maxNegativeTTL is the top of the range in RFC 2308 section 5.
	maxNegativeTTL = 3 * 60 * 60
	// bogusTTL spares a broken zone a storm of retries, yet soon notices a repair
	// (RFC 4035 section 4.7).
	bogusTTL = 30
	// hintsTTL is how long the hints stand in for a priming query that failed.
	hintsTTL = 60
)

// A lifetime is how long something fetched at one moment may be used.
type lifetime struct {
	since time.Time
	ttl   uint32
}

// remaining returns the TTL that is left. A clock set back leaves none.
func (l lifetime) remaining(now time.Time) uint32 {
	age := int64(now.Sub(l.since) / time.Second)
	switch {
	case age < -int64(resolutionTimeout/time.Second), age >= int64(l.ttl):
		return 0
	case age < 0: // Fetched by a query that started after this one.
		return l.ttl
	}
	return l.ttl - uint32(age)
}

type expiring interface{ remaining(now time.Time) uint32 }

// A cache holds a bounded number of values, and drops the least recently used.
// It needs no timer: age is checked on the way out.
type cache[K comparable, V expiring] struct{ entries *lru.Cache[K, V] }

func newCache[K comparable, V expiring](size int) *cache[K, V] {
	entries, _ := lru.New[K, V](size) // Only a size below one is refused.
	return &cache[K, V]{entries}
}

func (c *cache[K, V]) get(key K, now time.Time) (V, bool) {
	value, ok := c.entries.Get(key)
	return value, ok && value.remaining(now) > 0
}

func (c *cache[K, V]) put(key K, value V) { c.entries.Add(key, value) }

// A responseKey keeps what a forwarder gave with CD set apart from what it
// checked, so that one client's CD bit cannot hand bogus data to another.
type responseKey struct {
	question
	upstreamCD bool
}

// recall returns the response that is known for a question, or nil. One that was
// judged by other trust anchors than today's is as good as gone.
func (t *task) recall(q question) *response {
	resp, ok := t.seen[q]
	if !ok {
		resp, ok = t.responses.get(responseKey{q, t.upstreamCD()}, t.now)
	}
	if !ok || resp.judged && resp.generation != t.generation {
		return nil
	}
	return resp
}

func (t *task) remember(resp *response) {
	t.seen[resp.question] = resp
	t.responses.put(responseKey{resp.question, t.upstreamCD()}, resp)
}

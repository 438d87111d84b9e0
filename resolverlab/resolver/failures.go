package resolver

import "time"

// The bounds on how long a failure is cached (RFC 9520 section 3.2).
const minFailureTTL, maxFailureTTL = time.Second, 5 * time.Minute

// A failure is why no server gave a usable response to a question.
type failure struct {
	lifetime
	cause error
}

// fetchUnlessFailed sends nothing for a question that has lately failed (RFC 9520
// section 3.2).
func (t *task) fetchUnlessFailed(q question) (*response, error) {
	if t.failures == nil {
		return t.fetch(q, nil)
	}
	key := responseKey{q, t.upstreamCD()}
	if f, ok := t.failures.get(key, t.now); ok {
		return nil, because(edeCachedError, "a cached failure: %v", f.cause)
	}
	resp, err := t.fetch(q, nil)
	// A task that has run out of time or budget, or is looking for a server's address,
	// may fail where another would not.
	if err != nil && t.halted() == nil && len(t.pending) == 0 {
		// Over real sockets, the failure comes seconds after the task began.
		t.failures.put(key, failure{lifetime{t.cfg.Now(), uint32(t.cfg.FailureTTL / time.Second)}, err})
	}
	return resp, err
}

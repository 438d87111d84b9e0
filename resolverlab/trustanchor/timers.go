package trustanchor

import (
	"cmp"
	"fmt"
	"time"
)

const day = 24 * time.Hour

// Timers are the constants of RFC 5011. A zero field has the RFC's value; any
// other is for a lab, where a roll has to take seconds.
type Timers struct {
	AddHoldDown    time.Duration // 30 days (section 2.4.1); a longer original TTL still wins
	RemoveHoldDown time.Duration // 30 days (section 2.4.2)
	MinInterval    time.Duration // 1 hour between probes at least (section 2.3)
	MaxRefresh     time.Duration // 15 days after a successful probe at most
	MaxRetry       time.Duration // 1 day after a failed probe at most
}

func (t Timers) withDefaults() (Timers, error) {
	if min(t.AddHoldDown, t.RemoveHoldDown, t.MinInterval, t.MaxRefresh, t.MaxRetry) < 0 {
		return t, fmt.Errorf("an RFC 5011 timer is negative: %+v", t)
	}
	t.AddHoldDown = cmp.Or(t.AddHoldDown, 30*day)
	t.RemoveHoldDown = cmp.Or(t.RemoveHoldDown, 30*day)
	t.MaxRefresh = cmp.Or(t.MaxRefresh, 15*day)
	t.MaxRetry = cmp.Or(t.MaxRetry, day)
	t.MinInterval = cmp.Or(t.MinInterval, min(time.Hour, t.MaxRefresh, t.MaxRetry))
	return t, nil
}

// holdDown is the add hold-down time of section 2.4.1.
func (t Timers) holdDown(origTTL time.Duration) time.Duration {
	return max(t.AddHoldDown, origTTL)
}

// queryInterval is the wait after a successful probe (section 2.3).
func (t Timers) queryInterval(origTTL, expireInterval time.Duration) time.Duration {
	return max(t.MinInterval, min(t.MaxRefresh, origTTL/2, expireInterval/2))
}

// retryTime is the wait after a failed probe (section 2.3).
func (t Timers) retryTime(origTTL, expireInterval time.Duration) time.Duration {
	return max(t.MinInterval, min(t.MaxRetry, origTTL/10, expireInterval/10))
}

func seconds(ttl uint32) time.Duration { return time.Duration(ttl) * time.Second }

package agent

import (
	"math/rand/v2"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
)

// The probe's own limits, which no server can change.
const (
	queriesPerSecond = 20
	// roundGap is the least time between rounds once roundBurst is used up. The
	// burst lets an operator watch a resolver being fixed.
	roundGap   = probeproto.MinInterval
	roundBurst = 6
	// queueBytes holds about a month of hourly results for two resolvers.
	queueBytes = 2 << 20
)

const (
	// defaultInterval applies until a server has named one.
	defaultInterval = time.Hour
	// watchEvery notices a laptop's new network soon, for the cost of reading a file.
	watchEvery = 30 * time.Second
	// firstRetry is short because most outages are a restart.
	firstRetry = time.Second
	// lastRetry keeps a large fleet from weighing on a server that is down.
	lastRetry = 5 * time.Minute
	// steady is how long a session must last to reset the backoff, so that a
	// server that accepts and then hangs up is not called in a loop.
	steady = time.Minute
)

// pace holds the times that tests shorten.
type pace struct{ round, watch, retry, notice time.Duration }

// backoff returns the wait after some failures in a row. The jitter spreads a
// fleet that lost its server at one instant.
func (p pace) backoff(failures int) time.Duration {
	ceiling := min(p.retry<<min(failures, 20), lastRetry)
	return ceiling/2 + rand.N(ceiling/2)
}

// interval returns the server's wish, within the protocol's bounds.
func interval(seconds int) time.Duration {
	if seconds <= 0 {
		return defaultInterval
	}
	seconds = min(seconds, int(probeproto.MaxInterval/time.Second))
	return max(time.Duration(seconds)*time.Second, probeproto.MinInterval)
}

// jitter moves d by up to a fifth either way.
func jitter(d time.Duration) time.Duration { return d*4/5 + rand.N(d*2/5) }

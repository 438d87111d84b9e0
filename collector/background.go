package collector

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/incidents"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
)

const (
	// minRest keeps the breakdowns a few seconds behind where that is cheap.
	minRest = 2 * time.Second
	// These hold rebuilding to between a quarter and a tenth of the time, on one thread.
	minRestFactor, maxRestFactor = 3, 9
	// maxRest is one bucket's length. Beyond it a rest saves no rebuild of raw rows.
	maxRest = rollup.FiveMinutes * time.Second
	// restEvents is the size of bucket that earns one pass's length of rest. Below
	// it a pass costs what its statements do, whatever the data.
	restEvents = 10_000
	// refreshTimeout ends a pass on a server that has stopped answering. It is
	// many times what the busiest day takes.
	refreshTimeout = 30 * time.Minute
	// lagInterval is how often the lag is stored for the data quality page.
	lagInterval = time.Minute
)

// keepFresh rebuilds the background rollups until ctx ends.
func (c *Collector) keepFresh(ctx context.Context) {
	for rest, last := minRest, time.Now(); ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(rest):
		}
		// The totals come first, but may not starve the breakdowns.
		if c.behind.Load() && time.Since(last) < maxRest {
			rest = minRest
			continue
		}
		began := time.Now()
		densest, err := c.pass(ctx)
		if err != nil && ctx.Err() == nil {
			c.failed("rollup", "cannot rebuild the breakdowns; trying again", err)
		}
		rest, last = restAfter(time.Since(began), densest), time.Now()
		c.metrics.rebuilding.Add(time.Since(began).Seconds())
	}
}

// pass rebuilds the stale buckets, and then one day of any back-fill. It returns
// the most events that one of those buckets had, or 0 if it left a backlog:
// resting would only let that grow.
func (c *Collector) pass(ctx context.Context) (densest uint64, err error) {
	ctx, cancel := context.WithTimeout(ctx, refreshTimeout)
	defer cancel()
	if err := c.store.Ping(ctx); err != nil {
		return 0, err
	}
	stale, err := c.store.Rollups.Stale(ctx)
	if err != nil {
		return 0, err
	}
	c.metrics.stale.Set(float64(len(stale)))
	if rest, err := c.store.Rollups.Refresh(ctx, stale); err != nil || len(rest) > 0 {
		return 0, err
	}
	days, err := c.store.Rollups.BackFill(ctx)
	if err == nil {
		c.metrics.backFill.Set(float64(days))
	}
	return stale.Densest(), err
}

func restAfter(took time.Duration, densest uint64) time.Duration {
	if densest == 0 {
		return minRest
	}
	factor := min(max(densest/restEvents, minRestFactor), maxRestFactor)
	return min(maxRest, max(minRest, took*time.Duration(factor)))
}

// noteLag keeps the worst lag seen, and stores it once in a while. A failure
// only puts that off.
func (c *Collector) noteLag(ctx context.Context, lag time.Duration) {
	c.lagMu.Lock()
	defer c.lagMu.Unlock()
	c.worstLag = max(c.worstLag, lag)
	if time.Since(c.lagStored) < lagInterval {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	sample := incidents.Incident{Kind: incidents.Lag, ID: rand.Uint64(), Time: c.store.Now(), Amount: uint64(c.worstLag.Microseconds())}
	if incidents.Record(ctx, c.store.DB, sample) == nil {
		c.worstLag, c.lagStored = 0, time.Now()
	}
}

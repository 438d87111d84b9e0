// Package memo shares one costly read among all who ask for it at about the same time.
package memo

import (
	"context"
	"sync"
	"time"
)

// Config bounds the reads of a [Group].
type Config struct {
	// Keep is how long a result is reused. An error never is.
	Keep time.Duration
	// Timeout ends a read, and includes its wait for a turn.
	Timeout time.Duration
	// Parallel is how many reads may run at once.
	Parallel int
}

// Group holds the reads that are running or have just ended.
type Group struct {
	cfg   Config
	turns chan struct{}
	reads sync.Map // of *read, by key
}

type read struct {
	once  sync.Once
	value any
	err   error
}

// New returns an empty group.
func New(cfg Config) *Group { return &Group{cfg: cfg, turns: make(chan struct{}, cfg.Parallel)} }

// Do returns the result of query, or that of another call with the same key.
// The result is shared, so it must not be changed.
func Do[T any](ctx context.Context, g *Group, key string, query func(context.Context) (T, error)) (T, error) {
	found, _ := g.reads.LoadOrStore(key, new(read))
	r := found.(*read)
	r.once.Do(func() {
		// Others wait for it, so it outlives the caller that started it.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), g.cfg.Timeout)
		defer cancel()
		select {
		case g.turns <- struct{}{}:
			defer func() { <-g.turns }()
			r.value, r.err = query(ctx)
		case <-ctx.Done():
			r.err = ctx.Err()
		}
		if r.err != nil {
			g.reads.Delete(key)
			return
		}
		time.AfterFunc(g.cfg.Keep, func() { g.reads.Delete(key) })
	})
	value, _ := r.value.(T)
	return value, r.err
}

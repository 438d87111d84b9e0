package witnesses

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/measure/rounds"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/pause"
	"github.com/rollcall-dns/rollcall/internal/platform/roster"
)

const (
	// maxWaiting visits take about 30 MB.
	maxWaiting = 1 << 16
	// patience is how long a node that was left out may take to come back.
	patience = 15 * time.Minute
	retry    = 500 * time.Millisecond
	// atOnce keeps the distance to a peer from setting the pace.
	atOnce = 64
)

// Ended is a visit whose last round is over, but whose witnesses are not all in.
type Ended struct {
	ID    visit.ID
	Nodes []roster.Run
	At    time.Time
	// Report stores the visit, given all its witnesses.
	Report func(context.Context, []rounds.Witness) error
}

// Waiting holds ended visits until every node has answered for them. A visit that
// it gives up, or loses in a restart, has no report and so is untested.
type Waiting struct {
	Book *Book
	// GiveUp is told why a visit will get no verdict.
	GiveUp func(reason string)

	mu     sync.Mutex
	visits map[visit.ID]Ended
}

// Add keeps a visit, unless it has been added before.
func (w *Waiting) Add(e Ended) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.visits == nil {
		w.visits = map[visit.ID]Ended{}
	}
	if _, known := w.visits[e.ID]; !known && len(w.visits) < maxWaiting {
		w.visits[e.ID] = e
	} else if !known {
		w.GiveUp("too-many")
	}
}

// Has reports whether a visit is waiting.
func (w *Waiting) Has(id visit.ID) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	_, ok := w.visits[id]
	return ok
}

// Len returns how many visits are waiting.
func (w *Waiting) Len() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.visits)
}

// Run asks again for the waiting visits until ctx ends.
func (w *Waiting) Run(ctx context.Context) {
	for pause.For(ctx, retry) {
		if w.Len() > 0 && w.Book.peers.Listed() {
			w.pass(ctx)
		}
	}
}

// pass stops at the first silence, which the rest would only meet again.
func (w *Waiting) pass(ctx context.Context) {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(atOnce)
	for _, e := range w.due() {
		if ctx.Err() != nil {
			break
		}
		group.Go(func() error {
			seen, err := w.Book.Gather(ctx, e.ID, e.Nodes, e.At)
			if errors.Is(err, ErrForgotten) {
				w.GiveUp("forgotten")
			} else if err != nil {
				return err
			} else if err := e.Report(ctx, seen); err != nil {
				return err
			}
			w.mu.Lock()
			defer w.mu.Unlock()
			delete(w.visits, e.ID)
			return nil
		})
	}
	_ = group.Wait() // the next pass tries again
}

// due returns the visits whose nodes are all on the list, and gives up those that
// have waited too long for one that is not.
func (w *Waiting) due() (due []Ended) {
	serving := w.Book.peers.Runs()
	w.mu.Lock()
	defer w.mu.Unlock()
	for id, e := range w.visits {
		if !slices.ContainsFunc(e.Nodes, func(run roster.Run) bool { return !slices.Contains(serving, run) }) {
			due = append(due, e)
		} else if time.Since(e.At) > patience {
			w.GiveUp("node-gone")
			delete(w.visits, id)
		}
	}
	return due
}

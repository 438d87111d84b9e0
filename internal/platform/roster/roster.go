// Package roster keeps the list of web nodes that are serving, so that one can
// ask all the others.
//
// Each node renews an entry in a NATS bucket. One that is silent for [Silence] is
// left out. Before that can happen its own lease has run out, so it knows that the
// others may no longer count on it. No two hosts' clocks are compared for this.
package roster

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/pause"
)

const (
	// Silence is how long a node may go without renewing its entry.
	Silence = 15 * time.Second
	// lease ends early enough for a connection that is being accepted.
	lease = 12 * time.Second
	// renewal lets several fail within one lease.
	renewal = 2 * time.Second
	// askTimeout is several round trips between continents.
	askTimeout = time.Second
	retryPause = 250 * time.Millisecond

	bucketName    = "rollcall-web-nodes"
	subjectPrefix = "rollcall.web."
	// format is the version of an entry.
	format = 1
)

// Run identifies one run of a node. A node that restarts has forgotten its
// witnesses, so it is another run.
type Run uint32

func (r Run) key() string { return strconv.FormatUint(uint64(r), 10) }

// entry is what a node stores under its run's key.
type entry struct {
	Format int    `json:"format"`
	Name   string `json:"name"`
	// Clock is the node's own time, which serves only to report skew.
	Clock time.Time `json:"clock"`

	revision uint64
	// stored is by the NATS server's clock.
	stored time.Time
}

// Config is what [New] needs. Now, Log and Metrics are optional.
type Config struct {
	Bus     *bus.Bus
	Now     func() time.Time
	Log     *slog.Logger
	Metrics prometheus.Registerer
}

// Roster is one node's view of the list. It is safe for concurrent use.
type Roster struct {
	cfg    Config
	self   Run
	report *reporter

	mu      sync.Mutex
	entries map[Run]entry
	// renewed is when the last renewal that came back was sent.
	renewed time.Time
}

// New returns a roster that has no lease until [Roster.Serve] gets one.
func New(cfg Config) *Roster {
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	if cfg.Log == nil {
		cfg.Log = slog.New(slog.DiscardHandler)
	}
	r := &Roster{cfg: cfg, self: Run(rand.Uint32()), entries: map[Run]entry{}}
	r.report = newReporter(r)
	return r
}

// Self returns this node's run.
func (r *Roster) Self() Run { return r.self }

// Listed reports whether the other nodes are sure to count on this one.
func (r *Roster) Listed() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return time.Since(r.renewed) < lease
}

// Runs returns the nodes that are serving, this one included. Unless this one is
// [Roster.Listed], they are those that it last knew of.
func (r *Roster) Runs() []Run {
	r.mu.Lock()
	defer r.mu.Unlock()
	runs := []Run{r.self}
	for run := range r.entries {
		if run != r.self {
			runs = append(runs, run)
		}
	}
	slices.Sort(runs)
	return runs
}

// Ask puts a question to one node.
func (r *Roster) Ask(ctx context.Context, run Run, question []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	return r.cfg.Bus.Ask(ctx, subjectPrefix+run.key(), question)
}

// Serve keeps this node on the list and answers the others until ctx ends. It
// waits out any failure of NATS. The name must be the same after a restart, so
// that the earlier run need not be waited for.
func (r *Roster) Serve(ctx context.Context, name string, answer func(question []byte) []byte) error {
	stop, err := r.cfg.Bus.Answer(subjectPrefix+r.self.key(), answer)
	if err != nil {
		return err
	}
	defer stop()
	var bucket jetstream.KeyValue
	for ctx.Err() == nil {
		opened, err := r.cfg.Bus.Bucket(ctx, bucketName, "The web nodes that are serving")
		if err == nil {
			bucket, err = opened, r.follow(ctx, opened, name)
		}
		if ctx.Err() == nil {
			r.report.cannotRenew(err)
		}
		pause.For(ctx, retryPause)
	}
	r.setRenewed(time.Time{})
	if bucket != nil {
		leaving, cancel := context.WithTimeout(context.WithoutCancel(ctx), askTimeout)
		defer cancel()
		_ = bucket.Delete(leaving, r.self.key()) // or else the others wait for Silence
	}
	return nil
}

func (r *Roster) setRenewed(at time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.renewed = at
}

// follow renews the entry until something fails. A renewal counts once the watch
// has brought it back, since all that was stored before it has then been seen.
func (r *Roster) follow(ctx context.Context, bucket jetstream.KeyValue, name string) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	watch, err := bucket.WatchAll(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = watch.Stop() }()
	for first := true; ; first = false {
		sent := time.Now()
		revision, err := r.renew(ctx, bucket, name)
		if err != nil {
			return err
		}
		confirmed := false
		for next := time.After(renewal); next != nil; {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-next:
				next = nil
			case update, open := <-watch.Updates():
				if !open {
					return errors.New("the watch has ended")
				}
				if update != nil && r.note(update) && update.Revision() == revision {
					r.prune(ctx, bucket, first)
					r.setRenewed(sent)
					confirmed = true
				}
			}
		}
		if !confirmed {
			return fmt.Errorf("a renewal did not come back within %v", renewal)
		}
	}
}

func (r *Roster) renew(ctx context.Context, bucket jetstream.KeyValue, name string) (uint64, error) {
	ctx, cancel := context.WithTimeout(ctx, renewal)
	defer cancel()
	value, _ := json.Marshal(entry{Format: format, Name: name, Clock: r.cfg.Now()}) // of plain fields
	return bucket.Put(ctx, r.self.key(), value)
}

// note takes in an update, and reports whether it is this node's own entry.
func (r *Roster) note(update jetstream.KeyValueEntry) bool {
	number, err := strconv.ParseUint(update.Key(), 10, 32)
	if err != nil {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if update.Operation() != jetstream.KeyValuePut {
		delete(r.entries, Run(number))
		return false
	}
	// An entry that cannot be read is still a node that must be asked.
	var e entry
	_ = json.Unmarshal(update.Value(), &e)
	e.revision, e.stored = update.Revision(), update.Created()
	r.entries[Run(number)] = e
	return Run(number) == r.self
}

// prune leaves out the nodes that are silent, and at first this node's earlier run.
func (r *Roster) prune(ctx context.Context, bucket jetstream.KeyValue, first bool) {
	r.mu.Lock()
	entries := maps.Clone(r.entries)
	r.mu.Unlock()
	own := entries[r.self]
	for run, e := range entries {
		silent := own.stored.Sub(e.stored) > Silence
		// Two hosts may have one name, so a run that answers stays.
		if run == r.self || !silent && (!first || e.Name != own.Name || r.answers(ctx, run)) {
			continue
		}
		attempt, cancel := context.WithTimeout(ctx, askTimeout)
		// This fails if the node has renewed its entry meanwhile.
		err := bucket.Delete(attempt, run.key(), jetstream.LastRevision(e.revision))
		cancel()
		if err == nil && e.Name != own.Name {
			r.report.leftOut(e.Name)
		}
	}
	r.report.skew(own, entries)
}

func (r *Roster) answers(ctx context.Context, run Run) bool {
	_, err := r.Ask(ctx, run, nil)
	return err == nil
}

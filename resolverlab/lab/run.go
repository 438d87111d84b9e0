package lab

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/scenario"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/truth"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/visitor"
)

const (
	// webNodes is how many visits wait for JetStream at once.
	webNodes = 16
	// maxTurnedAway ends the search for a visitor in a world where all is broken.
	maxTurnedAway = 20
	// progressInterval is often enough for a progress bar.
	progressInterval = 100 * time.Millisecond
)

// played is one visit, with the truth at the moment it ended.
type played struct {
	id       visit.ID
	at       time.Time
	group    string
	campaign scenario.Campaign
	truth    truth.State
}

// A run is one pass through the timeline.
type run struct {
	*Lab
	crowd    *visitor.Crowd
	recorder *recorder
	// idle holds the web nodes that have no visit, and deliveries runs the others.
	idle       chan *node
	deliveries *errgroup.Group

	events     int // how many of the timeline's have happened
	reported   int // how many of those Progress has been told of
	changes    []*change
	sample     []sampled // for the next event
	visits     []played
	turnedAway []time.Time
	fetches    []int // of each visit that ended
}

// Run plays the scenario, waits until the platform has stored every visit, and
// scores its verdicts. It can be called once. The lab goes on serving afterwards.
func (l *Lab) Run(ctx context.Context) (*Result, error) {
	if l.ran.Swap(true) {
		return nil, errors.New("a lab runs only once")
	}
	group, groupCtx := errgroup.WithContext(ctx)
	r := &run{Lab: l, crowd: visitor.NewCrowd(l.spec, l.internet, l.cfg.Seed), idle: make(chan *node, webNodes), deliveries: group, events: 1}
	r.recorder = l.newRecorder()
	l.world.Lock()
	l.internet.AtRoot = r.recorder.hear
	l.world.Unlock()
	for range webNodes {
		n, err := l.newNode()
		if err != nil {
			return nil, err
		}
		r.idle <- n
	}
	group.Go(func() error { return r.play(groupCtx) })
	if err := group.Wait(); err != nil {
		return nil, fmt.Errorf("playing %s: %w", l.spec.Name, err)
	}
	if len(r.visits) == 0 {
		return nil, fmt.Errorf("nobody in %s could load the page, so nothing was measured: check that its resolvers have a trust anchor for the key that signs the root", l.spec.Name)
	}
	verdicts, err := r.readBack(ctx)
	if err != nil {
		return nil, fmt.Errorf("reading the verdicts of %s: %w", l.spec.Name, err)
	}
	result, err := r.score(ctx, verdicts)
	if err == nil {
		result.MeanFetches, result.MaxFetches = meanAndMax(r.fetches)
	}
	return result, err
}

func meanAndMax(counts []int) (mean float64, most int) {
	var sum int
	for _, n := range counts {
		sum, most = sum+n, max(most, n)
	}
	return share(float64(sum), float64(len(counts))), most
}

func (r *run) play(ctx context.Context) error {
	began, total := time.Now(), r.cfg.Visits
	var lastReport time.Time
	for done, at := range r.crowd.Arrivals(total) {
		if r.reported < r.events || time.Since(lastReport) >= progressInterval {
			lastReport = time.Now()
			r.report(done)
		}
		if err := r.step(ctx, at); err != nil {
			return err
		}
		if wait := time.Until(began.Add(r.cfg.Pace / time.Duration(total) * time.Duration(done+1))); wait > 0 {
			select {
			case <-time.After(wait):
			case <-ctx.Done():
			}
		}
	}
	if err := r.finish(ctx); err != nil {
		return err
	}
	r.report(total)
	return nil
}

// finish takes the clock to the end, and beyond it if caches still hide what the
// last event broke.
func (r *run) finish(ctx context.Context) error {
	r.world.Lock()
	defer r.world.Unlock()
	if err := r.advance(ctx, r.spec.End); err != nil {
		return err
	}
	if n := len(r.changes); n > 0 && r.changes[n-1].after == nil {
		return r.advance(ctx, r.changes[n-1].settled())
	}
	return nil
}

// report tells of each event since the last report, or else of the latest again.
func (r *run) report(done int) {
	news := r.spec.Timeline[min(r.reported, r.events-1):r.events]
	if r.reported = r.events; r.cfg.Progress == nil {
		return
	}
	for _, e := range news {
		r.cfg.Progress(Progress{Done: done, Total: r.cfg.Visits, Now: r.clock.Now(), Event: Event{e.At, e.String()}})
	}
}

// step plays one visit on an idle node, which is then left to wait for JetStream.
func (r *run) step(ctx context.Context, at time.Time) error {
	var n *node
	select {
	case n = <-r.idle:
	case <-ctx.Done():
		return ctx.Err()
	}
	n.clock.Set(at)
	v, err := r.visit(ctx, n, at)
	if v == nil {
		r.idle <- n
		return err
	}
	r.deliveries.Go(func() error {
		defer func() { r.idle <- n }()
		return v.Deliver(ctx)
	})
	return nil
}

// visit lets visitors come until one can load the page, as an advertisement is
// shown until it has been seen a set number of times. The clock stands still
// meanwhile, so that no key or cache entry runs out between two tests.
func (r *run) visit(ctx context.Context, n *node, at time.Time) (*visitor.Visit, error) {
	r.world.Lock()
	defer r.world.Unlock()
	if err := r.advance(ctx, at); err != nil {
		return nil, err
	}
	for range maxTurnedAway {
		who, home := r.crowd.Draw(at)
		if !who.LoadsPage(ctx) {
			r.turnedAway = append(r.turnedAway, at)
			continue
		}
		v, err := who.Measure(ctx, n, visit.Beacon)
		if err != nil {
			return nil, err
		}
		if err := r.runOptional(ctx, who, home, v, at); err != nil {
			return nil, err
		}
		// Read afterwards, since a visit's first query can end a hold-down.
		campaign := r.spec.CampaignAt(at)
		state := r.root.facts(campaign).Of(home.Holdings())
		r.visits = append(r.visits, played{v.ID, at, home.Group, campaign, state})
		if v.Ended() {
			r.fetches = append(r.fetches, v.Fetches)
		}
		return v, nil
	}
	return nil, nil
}

// advance moves the clock to a time, stopping for all that is due on the way.
func (r *run) advance(ctx context.Context, until time.Time) error {
	for ctx.Err() == nil {
		at, do := r.internet.Due(), r.internet.Step
		if due := r.recorder.due; !due.IsZero() && due.Before(at) {
			at, do = due, r.recorder.step
		}
		if i := slices.IndexFunc(r.changes, func(c *change) bool { return c.after == nil }); i >= 0 && r.changes[i].settled().Before(at) {
			at, do = r.changes[i].settled(), func(ctx context.Context) (err error) {
				r.changes[i].after, err = r.census(ctx, r.changes[i])
				return err
			}
		}
		if r.events < len(r.spec.Timeline) && !r.spec.Timeline[r.events].At.After(at) {
			at, do = r.spec.Timeline[r.events].At, r.nextEvent
		}
		if at.After(until) {
			r.clock.Set(until)
			break
		}
		r.clock.Set(at)
		if err := do(ctx); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (r *run) nextEvent(ctx context.Context) (err error) {
	e := r.spec.Timeline[r.events]
	r.events++
	c := &change{Event: e, isRollover: r.root.isRollover(e), sample: r.sample}
	if c.before, err = r.census(ctx, c); err != nil {
		return err
	}
	if err := r.root.apply(e); err != nil {
		return err
	}
	r.changes, r.sample, c.keysSize = append(r.changes, c), nil, r.root.keysSize
	return r.checkChain(ctx)
}

func (r *run) readBack(ctx context.Context) (map[visit.ID]string, error) {
	if err := r.platform.Drain(ctx); err != nil {
		return nil, err
	}
	if err := r.platform.CatchUp(ctx); err != nil {
		return nil, err
	}
	verdicts, err := r.platform.Verdicts(ctx)
	if err != nil {
		return nil, err
	}
	// A visit without a verdict could never count as wrong.
	for _, v := range r.visits {
		if !slices.Contains(sentinel.Verdicts[:], sentinel.Verdict(verdicts[v.id])) {
			return nil, fmt.Errorf("the platform stored the visit %s and gave it no verdict", v.id)
		}
	}
	return verdicts, nil
}

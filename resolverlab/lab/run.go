package lab

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/algotest"
	"github.com/rollcall-dns/rollcall/internal/visit"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/platform"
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
	facts    int
	group    string
	campaign scenario.Campaign
	truth    truth.State
}

// A run is one pass through the timeline.
type run struct {
	*Lab
	crowd *visitor.Crowd
	// deliveries go to the web nodes. What they do cannot affect a later visit.
	deliveries chan *visitor.Visit

	events     int // how many of the timeline's have happened
	rolls      []*roll
	visits     []played
	turnedAway []time.Time
}

// Run plays the scenario, waits until the platform has stored every visit, and
// scores its verdicts. It can be called once. The lab goes on serving afterwards.
func (l *Lab) Run(ctx context.Context) (*Result, error) {
	if l.ran.Swap(true) {
		return nil, errors.New("a lab runs only once")
	}
	r := &run{
		Lab: l, crowd: visitor.NewCrowd(l.spec, l.fleet, l.cfg.Seed),
		deliveries: make(chan *visitor.Visit, 16*webNodes), events: 1,
	}
	group, groupCtx := errgroup.WithContext(ctx)
	for range webNodes {
		group.Go(func() error { return r.deliver(groupCtx) })
	}
	group.Go(func() error {
		defer close(r.deliveries)
		return r.play(groupCtx)
	})
	if err := group.Wait(); err != nil {
		return nil, fmt.Errorf("playing %s: %w", l.spec.Name, err)
	}
	verdicts, err := r.readBack(ctx)
	if err != nil {
		return nil, fmt.Errorf("reading the verdicts of %s: %w", l.spec.Name, err)
	}
	return r.score(verdicts), nil
}

// deliver is a web node with a clock of its own, which stays at a visit's time
// while the lab's moves on.
func (r *run) deliver(ctx context.Context) error {
	var clock platform.Clock
	node, err := r.webNode(clock.Now)
	if err != nil {
		return err
	}
	for v := range r.deliveries {
		clock.Set(v.At)
		if err := v.Deliver(ctx, node); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) play(ctx context.Context) error {
	began, total := time.Now(), r.cfg.Visits
	var reported time.Time
	for done, at := range r.crowd.Arrivals(total) {
		if time.Since(reported) >= progressInterval {
			reported = time.Now()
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
	r.world.Lock()
	err := r.advance(ctx, r.spec.End)
	for _, roll := range r.rolls {
		if roll.after == nil { // the run ends before caches do
			roll.after = r.census(ctx)
		}
	}
	r.world.Unlock()
	if err == nil {
		r.report(total)
	}
	return errors.Join(err, ctx.Err())
}

func (r *run) report(done int) {
	if r.cfg.Progress != nil {
		e := r.spec.Timeline[r.events-1]
		r.cfg.Progress(Progress{Done: done, Total: r.cfg.Visits, Now: r.clock.Now(), Event: Event{e.At, e.String()}})
	}
}

func (r *run) step(ctx context.Context, at time.Time) error {
	v, err := r.visit(ctx, at)
	if v == nil {
		return err
	}
	select {
	case r.deliveries <- v:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// algorithmSample is how many visits there are to one algorithm test. That is
// rarer than with beacon.js, as nearly each has a child zone signed for its day.
const algorithmSample = 50

// visit lets visitors come until one can load the page, as an advertisement is
// shown until it has been seen a set number of times. The clock stands still
// meanwhile, so that no key or cache entry runs out between two tests.
func (r *run) visit(ctx context.Context, at time.Time) (*visitor.Visit, error) {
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
		v, err := who.Measure(ctx, r.site, visit.Beacon, at)
		if err != nil {
			return nil, err
		}
		if n := len(r.visits); n%algorithmSample == 0 {
			if err := who.TestAlgorithms(ctx, v, algotest.Tests[n/algorithmSample%len(algotest.Tests)]); err != nil {
				return nil, err
			}
		}
		// Read afterwards, since a visit's first query can end a hold-down.
		campaign := r.spec.CampaignAt(at)
		state := r.root.facts(campaign).Of(home.Holdings())
		r.visits = append(r.visits, played{v.ID, at, v.Facts(), home.Group, campaign, state})
		return v, nil
	}
	return nil, nil
}

// advance moves the clock to a time, stopping for all that is due on the way.
func (r *run) advance(ctx context.Context, until time.Time) error {
	for ctx.Err() == nil {
		at, do := r.fleet.Due(), r.fleet.Step
		if i := slices.IndexFunc(r.rolls, func(roll *roll) bool { return roll.after == nil }); i >= 0 && r.rolls[i].settled().Before(at) {
			at, do = r.rolls[i].settled(), func(ctx context.Context) error {
				r.rolls[i].after = r.census(ctx)
				return nil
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

func (r *run) nextEvent(ctx context.Context) error {
	e := r.spec.Timeline[r.events]
	r.events++
	if r.root.rolls(e) {
		r.rolls = append(r.rolls, &roll{Event: e, before: r.census(ctx)})
	}
	return r.root.apply(e)
}

func (r *run) readBack(ctx context.Context) (map[visit.ID]string, error) {
	facts := make(map[visit.ID]int, len(r.visits))
	for _, v := range r.visits {
		facts[v.id] = v.facts
	}
	if err := r.platform.Await(ctx, facts); err != nil {
		return nil, err
	}
	if err := r.platform.CatchUp(ctx); err != nil {
		return nil, err
	}
	return r.platform.Verdicts(ctx)
}

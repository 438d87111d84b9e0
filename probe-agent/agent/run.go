package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/probe-agent/agent/internal/link"
	"github.com/rollcall-dns/rollcall/probe-agent/agent/internal/queue"
	"github.com/rollcall-dns/rollcall/probe-agent/internal/inventory"
)

// runner is a probe at work. One goroutine owns it.
type runner struct {
	*Probe
	server   *link.Server
	identity link.Identity
	memory   memory
	queue    *queue.Queue

	session  *link.Session // nil while the server is away
	since    time.Time     // when the session began
	failures int
	// disowned is the queue entry whose visits the server would not have.
	disowned uint64
	// tested are the resolvers of the last round.
	tested []string

	name      string
	inventory []inventory.Entry
	webhook   *volunteerWebhook // nil without one
}

func (p *Probe) newRunner(m membership) (r *runner, err error) {
	r = &runner{Probe: p, name: m.Name, identity: link.Identity{Zone: m.Zone, Hello: probeproto.Hello{Probe: m.Probe, Software: p.software()}}}
	if r.identity.Key, _, err = p.readKey(); err != nil {
		return nil, err
	}
	if r.memory, err = p.readMemory(); err != nil {
		return nil, err
	}
	if r.server, err = link.New(m.Server, m.CA, p.lookup); err != nil {
		return nil, err
	}
	r.server.Known = r.memory.Addresses
	r.queue, err = queue.Open(p.path(queueFile), queueBytes)
	return r, err
}

// work calls body with the folder locked, if the volunteer has consented.
func (p *Probe) work(ctx context.Context, body func(*runner) error) error {
	unlock, err := p.lock(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	m, err := p.readMembership()
	if err != nil {
		return err
	}
	if m.Consent.Version < consentVersion {
		return fmt.Errorf(`you have not agreed to what this version sends: run "rollcall-probe join %s" to read it, with no token`, m.Server)
	}
	r, err := p.newRunner(m)
	if err != nil {
		return err
	}
	if r.inventory, err = p.readInventory(); err != nil {
		return err
	}
	if err := r.openWebhook(); err != nil {
		return err
	}
	if n := r.queue.Damaged(); n > 0 {
		p.cfg.Log.Warn("skipped damaged lines in the queue", "lines", n)
	}
	defer r.hangUp()
	return body(r)
}

// Run tests and reports until ctx ends, or with an error until the server
// dismisses the probe.
func (p *Probe) Run(ctx context.Context) error {
	return p.work(ctx, func(r *runner) error { return r.loop(ctx) })
}

// Once tests once, and delivers all that is queued. If the server is away the
// result stays in the queue, and the error says so.
func (p *Probe) Once(ctx context.Context) error {
	return p.work(ctx, func(r *runner) error {
		away := r.connect(ctx)
		if isRevokedOrUnknown(away) {
			return r.noteDisconnect(away)
		}
		if err := r.round(ctx, probeproto.Started); err != nil {
			return err
		}
		for away == nil && r.queue.Len() > 0 {
			away = r.deliver()
		}
		if away == nil {
			return nil
		}
		return cmp.Or(r.noteDisconnect(away), fmt.Errorf("the result is queued for the next run, because the server did not take it: %w", away))
	})
}

// agenda is what the loop waits for.
type agenda struct {
	redial, schedule, start *time.Timer
	watch                   *time.Ticker
	rounds                  *rate.Limiter
	// pending is why start is running. Further reasons to test add nothing.
	pending probeproto.Trigger
}

func (a *agenda) want(trigger probeproto.Trigger) {
	if a.pending == "" {
		a.pending = trigger
		a.start.Reset(a.rounds.Reserve().Delay())
	}
}

func (r *runner) loop(ctx context.Context) error {
	a := &agenda{
		redial: time.NewTimer(0), schedule: time.NewTimer(defaultInterval), start: time.NewTimer(0),
		watch: time.NewTicker(r.pace.watch), rounds: rate.NewLimiter(rate.Every(r.pace.round), roundBurst),
	}
	a.redial.Stop()
	a.want(probeproto.Started)
	for away := r.connect(ctx); ctx.Err() == nil; away = r.step(ctx, a) {
		if away == nil {
			continue
		}
		if err := r.noteDisconnect(away); err != nil {
			return err
		}
		wait := r.pace.backoff(r.failures)
		r.failures++
		a.redial.Reset(wait)
		r.cfg.Log.Warn("the server is away", "error", away, "retry_in", wait.Round(time.Millisecond), "queued", r.queue.Len())
	}
	return nil
}

// step does the next thing that is due. An error means that the server is away.
func (r *runner) step(ctx context.Context, a *agenda) error {
	var asked, ended <-chan struct{}
	backlog := make(chan struct{})
	if r.session != nil {
		asked, ended = r.session.RunNow(), r.session.Done()
		if r.queue.Len() > 0 {
			close(backlog)
		}
	}
	select {
	case <-ctx.Done():
	case <-ended:
		return r.session.Err()
	case <-backlog:
		return r.deliver()
	case <-a.redial.C:
		before := r.memory.IntervalSeconds
		if err := r.connect(ctx); err != nil {
			return err
		}
		if r.memory.IntervalSeconds != before {
			a.schedule.Reset(jitter(interval(r.memory.IntervalSeconds)))
		}
	case <-asked:
		a.want(probeproto.Asked)
	case <-a.schedule.C:
		a.want(probeproto.Scheduled)
	case <-a.watch.C:
		if now, _, err := r.host.resolvers(); r.refreshInventory() || err == nil && !slices.Equal(now, r.tested) {
			a.want(probeproto.Changed)
		}
		if w := r.webhook; w != nil && w.Pending != nil && r.cfg.Now().Sub(w.tried) >= r.pace.notice {
			r.callWebhook(ctx)
		}
	case <-a.start.C:
		if err := r.round(ctx, a.pending); err != nil && ctx.Err() == nil {
			r.cfg.Log.Error("a round of tests failed", "error", err)
		}
		a.pending = ""
		a.schedule.Reset(jitter(interval(r.memory.IntervalSeconds)))
	}
	return nil
}

func (r *runner) connect(ctx context.Context) error {
	session, err := r.server.Connect(ctx, r.identity)
	if err != nil {
		return err
	}
	r.session, r.since = session, r.cfg.Now()
	m := &r.memory
	m.Addresses, m.IntervalSeconds = r.server.Known, session.Welcome.IntervalSeconds
	m.learn(session.Welcome)
	m.Connected, m.Revoked, m.Problem = true, false, ""
	r.remember()
	r.cfg.Log.Info("connected", "server", r.server.URL.String(), "interval", interval(m.IntervalSeconds), "queued", r.queue.Len())
	if len(r.inventory) > 0 && !session.Welcome.KeepsInventory {
		r.cfg.Log.Warn("the server's release ignores the inventory, so only status and the webhook show its results")
	}
	return nil
}

func (r *runner) hangUp() {
	if r.session == nil {
		return
	}
	if r.cfg.Now().Sub(r.since) >= steady {
		r.failures = 0
	}
	r.session.Close()
	r.session, r.memory.Connected = nil, false
	r.remember()
}

// noteDisconnect notes why the server is away, and returns an error if that is for good.
func (r *runner) noteDisconnect(cause error) error {
	r.hangUp()
	if problem := clip(cause.Error(), 2*probeproto.MaxText); problem != r.memory.Problem || r.memory.Connected {
		r.memory.Connected, r.memory.Problem = false, problem
		r.memory.Revoked = r.memory.Revoked || isRevokedOrUnknown(cause)
		r.remember()
	}
	if !r.memory.Revoked {
		return nil
	}
	return fmt.Errorf(`the server has dismissed this probe, so it has stopped: %s; run "rollcall-probe leave" to erase it`, r.memory.Problem)
}

func (r *runner) remember() {
	if err := r.writeJSON(memoryFile, r.memory); err != nil {
		r.cfg.Log.Warn("could not save the probe's state", "error", err)
	}
}

func refusedAs(err error, codes ...probeproto.Code) bool {
	refusal, ok := errors.AsType[*probeproto.Refusal](err)
	return ok && slices.Contains(codes, refusal.Code)
}

func isRevokedOrUnknown(err error) bool {
	return refusedAs(err, probeproto.Revoked, probeproto.Unknown)
}

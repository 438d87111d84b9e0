package agent

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/probe-agent/internal/inventory"
)

// plan is one round of tests.
type plan struct {
	resolvers []string
	// upstreams is how many of the last resolvers lie behind a local stub, and so
	// are no fall-back of the host's.
	upstreams int
	// question is nil if the root's keys must say what to ask.
	question *sentinel.Question
	// visits has an id for each resolver and then one for the system. Without
	// them only the root is used, because the zone is away when its server is.
	visits []visit.ID
	zone   string
	// groups are the optional tests that the zone has, and rsaTests says whether
	// to run the RSA tests. Both come with the visits.
	groups   []string
	rsaTests bool
	// rollovers is the root's plan as the server last gave it, or else the built-in one.
	rollovers rollover.Plan
	inventory []inventory.Entry
}

// outcome is a result, and what stays on the host of its inventory.
type outcome struct {
	probeproto.Result
	listed []ListedSummary
}

// DryRun tests once without the server, and returns the message that would
// carry the result. It needs no membership, and saves nothing.
func (p *Probe) DryRun(ctx context.Context) (json.RawMessage, error) {
	known, err := p.readMemory()
	if err != nil {
		return nil, err
	}
	resolvers, upstreams, err := p.host.resolvers()
	if err != nil {
		return nil, err
	}
	pl := plan{resolvers: resolvers, upstreams: upstreams, question: p.question(known), rollovers: known.rollovers()}
	if pl.inventory, err = p.readInventory(); err != nil {
		return nil, err
	}
	result, err := p.test(ctx, pl, probeproto.Started)
	if err != nil {
		return nil, err
	}
	result.Sequence = 1
	if known.Last != nil {
		result.Sequence += known.Last.Sequence
	}
	return probeproto.Encode(probeproto.Message{Type: probeproto.TypeResult, Result: &result.Result})
}

func (p *Probe) question(known memory) *sentinel.Question {
	if c, ok := known.campaigns().Running(p.cfg.Now()); ok {
		return &c.Question
	}
	return nil
}

func (p *Probe) test(ctx context.Context, pl plan, trigger probeproto.Trigger) (result outcome, err error) {
	began := p.cfg.Now().UTC().Truncate(time.Millisecond)
	if result.Result, err = p.host.measure(ctx, pl); err == nil && len(pl.inventory) > 0 {
		result.listed, err = p.host.audit(ctx, pl, result.Question)
	}
	// An interrupted round would read as resolvers that time out.
	if err := errors.Join(err, ctx.Err()); err != nil {
		return result, fmt.Errorf("testing the resolvers: %w", err)
	}
	result.ID, result.Measured, result.Trigger = probeproto.NewResultID(), began, trigger
	result.Inventory = listed(result.listed)
	return result, errors.Join(result.Validate(), fit(&result.Result))
}

// round tests the host's resolvers for each running campaign, and queues the results.
func (r *runner) round(ctx context.Context, trigger probeproto.Trigger) error {
	resolvers, upstreams, err := r.host.resolvers()
	if err != nil {
		return err
	}
	r.tested = resolvers
	r.refreshInventory()
	run := func(t task) (outcome, error) {
		pl := plan{resolvers: resolvers, upstreams: upstreams, zone: r.identity.Zone, visits: t.visits, rollovers: r.memory.rollovers(), inventory: r.inventory}
		if t.campaign != nil {
			pl.question = &t.campaign.Question
		}
		if len(pl.visits) > 0 {
			pl.question = new(pl.visits[0].Question())
			pl.groups, pl.rsaTests = r.session.Welcome.OptionalGroups(), r.session.Welcome.RSATests
		}
		return r.test(ctx, pl, trigger)
	}
	first := r.firstTask(len(resolvers) + 1)
	result, err := run(first)
	if err != nil {
		return err
	}
	var others []*Summary
	var errs []error
	results := []probeproto.Result{result.Result}
	for _, c := range r.otherCampaigns(first) {
		other, err := run(task{&c, r.askForVisits(len(resolvers)+1, c.Name)})
		if errs = append(errs, err); err == nil {
			others, results = append(others, r.enqueue(other, &c)), append(results, other.Result)
		}
	}
	// It goes last, so that the newest result is of the campaign that started last.
	last := r.enqueue(result, first.campaign)
	last.Others = others
	last.BadNews = last.BadNews || slices.ContainsFunc(others, func(s *Summary) bool { return s.BadNews })
	last.addForecasts(r.memory.rollovers(), results)
	r.memory.Last = last
	r.remember()
	err = errors.Join(errs...)
	// A campaign that went unanswered may be the one with the fault.
	if err == nil || len(last.faults()) > 0 && ctx.Err() == nil {
		r.announce(ctx, last)
	}
	return err
}

func (r *runner) enqueue(found outcome, campaign *visit.Campaign) *Summary {
	result := found.Result
	result.Sequence = r.queue.Next()
	var dropped int
	payload, err := json.Marshal(result)
	if err == nil {
		dropped, err = r.queue.Push(payload)
	}
	if err != nil {
		r.cfg.Log.Warn("could not save the result, which waits in memory", "error", err)
	}
	if dropped > 0 {
		r.cfg.Log.Warn("the queue is full, so its oldest results were dropped", "dropped", dropped)
	}
	s := summarise(result, campaign, found.listed...)
	r.cfg.Log.Info("tested", "verdict", s.Verdict, "campaign", s.Campaign, "resolvers", r.tested, "trigger", result.Trigger, "sequence", result.Sequence)
	return s
}

// deliver sends the oldest result, and forgets it only once the server has it
// or can never take it. An error means that the session is over.
func (r *runner) deliver() error {
	if err := r.session.Err(); err != nil {
		return err // Whatever ended it was not about this result.
	}
	entry := r.queue.Oldest()
	var result probeproto.Result
	if err := json.Unmarshal(entry.Payload, &result); err != nil {
		r.discard(err)
		return nil
	}
	if entry.Sequence == r.disowned {
		for _, m := range result.Measurements() {
			m.Visit = visit.ID{}
		}
	}
	ack, err := r.session.Request(probeproto.Message{Type: probeproto.TypeResult, Result: &result}, probeproto.TypeAck)
	switch {
	case err == nil && ack.Ack != result.ID:
		return errors.New("the server acknowledged a result that it was not sent")
	case err == nil:
		r.pop()
	case refusedAs(err, probeproto.ForeignVisit) && entry.Sequence != r.disowned:
		r.disowned = entry.Sequence
	case refusedAs(err, probeproto.ForeignVisit, probeproto.Invalid, probeproto.Oversize):
		r.discard(err)
	}
	return err
}

func (r *runner) discard(why error) {
	r.cfg.Log.Error("dropped a result that cannot be delivered", "sequence", r.queue.Oldest().Sequence, "error", why)
	r.pop()
}

func (r *runner) pop() {
	if err := r.queue.Pop(); err != nil {
		r.cfg.Log.Warn("could not save the queue", "error", err)
	}
}

// clip makes text one printable line of at most limit bytes.
func clip(text string, limit int) string {
	text = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
	return strings.ToValidUTF8(text[:min(len(text), limit)], "")
}

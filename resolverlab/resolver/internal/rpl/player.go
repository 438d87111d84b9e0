package rpl

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/miekg/dns"
)

// Subject is the resolver under test.
type Subject interface {
	// Answer answers a client's query.
	Answer(ctx context.Context, query *dns.Msg) *dns.Msg
	// Refresh probes the trust points that are due.
	Refresh(ctx context.Context) time.Time
	// NextProbe says when one is due next: the zero time for never.
	NextProbe() time.Time
	// ManagedKeys returns the keys that are under RFC 5011.
	ManagedKeys() []Key
}

// Player plays one scenario once, and is the subject's clock and network.
type Player struct {
	scenario *Scenario
	values   map[string]int64 // of macros
	answers  []*dns.Msg       // not yet checked, oldest first
	checks   int

	mu    sync.Mutex // guards what the subject can reach
	now   time.Time
	step  int // selects the ranges
	used  map[*Entry]bool
	sent  []sent
	trace []string
}

// NewPlayer sets the clock to the scenario's date, or to 1970 without one.
func NewPlayer(s *Scenario) *Player {
	p := &Player{scenario: s, values: map[string]int64{}, used: map[*Entry]bool{}, now: s.Settings.Date}
	if s.Settings.AnyDate {
		p.now = lastInception(s.Ranges)
	} else if p.now.IsZero() {
		p.now = time.Unix(0, 0).UTC()
	}
	return p
}

// lastInception returns a time at which all the signatures are valid, if there
// is one. A resolver need then have no switch that turns the check off.
func lastInception(ranges []Range) time.Time {
	var last uint32
	for _, r := range ranges {
		for _, entry := range r.Entries {
			for _, rr := range slices.Concat(entry.Msg.Answer, entry.Msg.Ns) {
				if sig, ok := rr.(*dns.RRSIG); ok {
					last = max(last, sig.Inception)
				}
			}
		}
	}
	return time.Unix(int64(last), 0).UTC()
}

// Now is the subject's clock, which only TIME_PASSES moves.
func (p *Player) Now() time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.now
}

// Trace lists the queries that the subject made, and what replied to each.
func (p *Player) Trace() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return strings.Join(p.trace, "\n")
}

func (p *Player) tracef(format string, args ...any) {
	p.trace = append(p.trace, fmt.Sprintf("step %d: ", p.step)+fmt.Sprintf(format, args...))
}

// Play takes the steps in order and returns the first failure. A scenario in
// which nothing was compared fails too.
func (p *Player) Play(ctx context.Context, subject Subject) error {
	for i, step := range p.scenario.Steps {
		p.enter(i)
		if err := p.take(ctx, subject, step); err != nil {
			return fmt.Errorf("step %d: %w", step.ID, err)
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, r := range p.scenario.Ranges {
		for _, entry := range r.Entries {
			if entry.Mandatory && !p.used[entry] {
				return fmt.Errorf("the mandatory entry of line %d was never asked for", entry.Line)
			}
		}
	}
	if p.checks == 0 {
		return errors.New("the scenario checks no rcode, AD bit, answer section or key state")
	}
	return nil
}

// enter selects the ranges for the i-th step. Testbound has already moved on
// to the next step when it replies to the queries that one has caused.
func (p *Player) enter(i int) {
	if p.scenario.Settings.Dialect == Unbound {
		i = min(i+1, len(p.scenario.Steps)-1)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.step = p.scenario.Steps[i].ID
}

func (p *Player) take(ctx context.Context, subject Subject, step Step) error {
	switch step.Kind {
	case "QUERY":
		return p.query(ctx, subject, step.Entry)
	case "CHECK_ANSWER":
		return p.checkAnswer(step.Entry)
	case "CHECK_OUT_QUERY":
		return p.checkOutQuery(step.Entry)
	case "CHECK_AUTOTRUST":
		want, err := parseKeys(step.File)
		if err != nil {
			return err
		}
		p.checks++
		return compareKeys(subject.ManagedKeys(), want)
	case "TIME_PASSES":
		return p.passTime(ctx, subject, step.Args)
	case "ASSIGN":
		name, text, _ := strings.Cut(step.Args, "=")
		value, err := p.evaluate(subject, text)
		p.values["$"+strings.TrimSpace(name)] = value
		return err
	case "TRAFFIC":
		subject.Refresh(ctx)
	}
	return nil // Exchange gives each REPLY, and NOTHING is nothing
}

func (p *Player) query(ctx context.Context, subject Subject, e *Entry) error {
	deckard := p.scenario.Settings.Dialect == Deckard
	if deckard {
		p.answers = nil // only the last answer can be checked
	}
	if e.Raw != nil {
		// What cannot be unpacked would not get past a listener either.
		if query, err := unpack(e.Raw); err == nil {
			subject.Answer(ctx, query)
		}
		return nil
	}
	query := e.Msg.Copy()
	query.SetEdns0(ednsSize, e.DO) // always, so that a failure comes with its reason
	answer := subject.Answer(ctx, query)
	if answer == nil {
		return nil
	}
	answer, err := overWire(answer)
	if err != nil {
		return fmt.Errorf("the resolver's answer: %w", err)
	}
	p.answers = append(p.answers, answer)
	return nil
}

// checkAnswer checks the latest answer to the entry's question, or else the
// latest of all. Testbound lets several queries wait for their checks.
func (p *Player) checkAnswer(e *Entry) error {
	if e.Raw != nil {
		return errors.New("cannot compare an answer with RAW data")
	}
	if len(p.answers) == 0 {
		return errors.New("there is no answer to check")
	}
	latest := len(p.answers) - 1
	for i, answer := range p.answers {
		if e.sameQuestion("question", answer) {
			latest = i
		}
	}
	answer := p.answers[latest]
	if p.scenario.Settings.Dialect == Unbound {
		p.answers = slices.Delete(p.answers, latest, latest+1)
	}
	if e.asks("rcode", "flags", "answer", "answertypes", "answerrrsigs") {
		p.checks++
	}
	return e.compare(answer)
}

// checkOutQuery checks that the subject made a query, and uses it up. In
// Deckard's dialect the step is a remark.
func (p *Player) checkOutQuery(e *Entry) error {
	if p.scenario.Settings.Dialect == Deckard {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	i := slices.IndexFunc(p.sent, func(s sent) bool { return e.selects(s.query, s.network) })
	if i < 0 {
		return fmt.Errorf("the resolver did not ask %v", e.Msg.Question)
	}
	p.sent = slices.Delete(p.sent, i, i+1)
	return nil
}

func (p *Player) passTime(ctx context.Context, subject Subject, args string) error {
	how, text := cutWord(args)
	if how == "EVAL" {
		seconds, err := p.evaluate(subject, text)
		if err != nil {
			return err
		}
		text = fmt.Sprint(seconds)
	} else if how != "ELAPSE" {
		return fmt.Errorf("TIME_PASSES needs ELAPSE or EVAL, not %q", how)
	}
	elapsed, err := time.ParseDuration(text + "s")
	if err != nil {
		return err
	}
	p.mu.Lock()
	p.now = p.now.Add(elapsed)
	p.mu.Unlock()
	subject.Refresh(ctx)
	return nil
}

func (p *Player) evaluate(subject Subject, text string) (int64, error) {
	now := p.Now()
	p.values["time"], p.values["timeout"] = now.Unix(), 0
	if next := subject.NextProbe(); next.After(now) {
		p.values["timeout"] = int64(next.Sub(now) / time.Second)
	}
	return evaluate(text, p.values)
}

package certify

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

const (
	// queryTimeout is short, because a query that gets no answer is asked again.
	queryTimeout = 3 * time.Second
	// patience is how long a resolver has to do what it should do within a refresh
	// or two. It is reached on a busy machine only by one that never will.
	patience = 20 * time.Second
	// pollInterval keeps the wait for a change cheap.
	pollInterval = 200 * time.Millisecond
	// rounding allows for resolvers that keep their timers in whole seconds.
	rounding = 1500 * time.Millisecond
	// probeGap tells a second probe from a repeat of the first.
	probeGap = 700 * time.Millisecond

	// udpSize spares the lab's own queries TCP where it can, which a resolver may lack.
	udpSize = 4096
)

// subject is one resolver under test.
type subject struct {
	lab     Lab
	address netip.AddrPort
	// source is the address from which the lab gets its queries.
	source   netip.Addr
	sentinel bool
	// dropReason says why it takes no further part.
	dropReason string
	// since is when the root first showed it the keys that are now pending. No
	// hold-down can have started earlier.
	since  time.Time
	checks [len(behaviours)]Check
}

// belief is what a resolver's answers say about its trust in a key.
type belief int

const (
	unclear belief = iota
	trusted
	untrusted
)

// poll calls done until it is true, for at most limit.
func poll(ctx context.Context, limit time.Duration, done func() bool) bool {
	for end := time.Now().Add(limit); !done(); {
		if time.Now().After(end) {
			return false
		}
		select {
		case <-ctx.Done():
			return false
		case <-time.After(pollInterval):
		}
	}
	return true
}

// ask returns nil if no answer comes.
func (s *subject) ask(ctx context.Context, name string, qtype uint16, cd bool) *dns.Msg {
	query := new(dns.Msg).SetQuestion(name, qtype).SetEdns0(udpSize, true)
	query.CheckingDisabled = cd
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	return s.lab.Exchange(ctx, query, s.address)
}

func answered(reply *dns.Msg) bool { return reply != nil && reply.Rcode == dns.RcodeSuccess }
func failed(reply *dns.Msg) bool   { return reply != nil && reply.Rcode == dns.RcodeServerFailure }

// askLabel asks for a name that no cache holds.
func (s *subject) askLabel(ctx context.Context, label string, qtype uint16, cd bool) *dns.Msg {
	good, _ := s.lab.Names()
	return s.ask(ctx, label+"."+good, qtype, cd)
}

func label(is bool, tag uint16) string { return sentinel.Label{IsTA: is, Tag: tag}.String() }

// shows reads the sentinel. Both labels must agree, so that no stray failure is
// taken for an answer.
func (s *subject) shows(ctx context.Context, tag uint16) belief {
	if !s.sentinelWorks() {
		return unclear
	}
	is, not := s.askLabel(ctx, label(true, tag), dns.TypeA, false), s.askLabel(ctx, label(false, tag), dns.TypeA, false)
	switch {
	case answered(is) && failed(not):
		return trusted
	case failed(is) && answered(not):
		return untrusted
	default:
		return unclear
	}
}

// judges finds what the resolver makes of the keyset that the root serves now.
// An answer that holds an earlier keyset says nothing.
func (s *subject) judges(ctx context.Context) belief {
	switch reply := s.ask(ctx, ".", dns.TypeDNSKEY, false); {
	case s.isCurrent(reply) && reply.AuthenticatedData:
		return trusted
	case s.isCurrent(reply), failed(reply) && s.isCurrent(s.ask(ctx, ".", dns.TypeDNSKEY, true)):
		return untrusted
	default:
		return unclear
	}
}

func (s *subject) isCurrent(reply *dns.Msg) bool {
	if !answered(reply) {
		return false
	}
	keys, signers := tags(reply.Answer)
	wantKeys, wantSigners := tags(s.lab.Keys())
	stale := slices.ContainsFunc(signers, func(tag uint16) bool { return !slices.Contains(wantSigners, tag) })
	return slices.Equal(keys, wantKeys) && len(signers) > 0 && !stale
}

func tags(records []dns.RR) (keys, signers []uint16) {
	for _, rr := range records {
		switch rr := rr.(type) {
		case *dns.DNSKEY:
			keys = append(keys, rr.KeyTag())
		case *dns.RRSIG:
			signers = append(signers, rr.KeyTag)
		}
	}
	slices.Sort(keys)
	return keys, signers
}

// accepts waits for the resolver to validate the present keyset.
func (s *subject) accepts(ctx context.Context) bool {
	return poll(ctx, patience, func() bool { return s.judges(ctx) == trusted })
}

// decides waits for the resolver to accept or refuse the present keyset.
func (s *subject) decides(ctx context.Context) (b belief) {
	poll(ctx, patience, func() bool { b = s.judges(ctx); return b != unclear })
	return b
}

// probed waits until the root has twice given the resolver the present keyset
// after a time: the second shows that it has dealt with the first. Nothing is
// asked meanwhile, so these are its own probes.
func (s *subject) probed(ctx context.Context, after time.Time, limit time.Duration) bool {
	return poll(ctx, max(time.Until(after), 0)+limit, func() bool {
		times := slices.DeleteFunc(s.lab.Probes(s.source), func(t time.Time) bool { return t.Before(after) })
		return len(times) > 1 && times[len(times)-1].Sub(times[0]) >= probeGap
	})
}

// follows waits until the resolver has probed and validated a keyset that it
// should accept, and gives up on it otherwise.
func (s *subject) follows(ctx context.Context) bool {
	if !s.probed(ctx, time.Time{}, patience) {
		s.dropReason = "it does not fetch the root's keys every few seconds"
		s.record(refreshes, Fail, "no two probes came from %s in %s: are its anchors static, or its timers not the lab's?", s.source, patience)
		return false
	}
	return s.recovers(ctx)
}

// recovers is follows for a keyset that the resolver need learn nothing from.
func (s *subject) recovers(ctx context.Context) bool {
	if !s.accepts(ctx) {
		s.dropReason = "it stopped validating earlier in the rollover"
		s.record(survivesRoll, Fail, "it did not validate keys that were signed by a key it should trust")
	}
	return s.dropReason == ""
}

// pending judges a belief, which has just been read, about a key in its hold-down.
// Trust that is first seen after the hold-down proves nothing either way.
func (s *subject) pending(b behaviour, seen belief) {
	holdDown := s.lab.HoldDown()
	switch elapsed := time.Since(s.since); {
	case seen == untrusted:
		s.record(b, Pass, "")
	case seen == trusted && elapsed < holdDown-rounding:
		s.record(b, Fail, "it trusted the key %.1f s into a hold-down of %s", elapsed.Seconds(), holdDown)
	}
}

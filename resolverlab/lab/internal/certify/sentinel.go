package certify

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

const (
	// startTimeout lets a resolver that has only just been started come up.
	startTimeout = 10 * time.Second
	// retryTimeout is how long a wrong answer is asked for again, in case it was a stray.
	retryTimeout = 2 * time.Second
)

// identify checks that the resolver uses this lab, and learns where its queries come from.
func (s *subject) identify(ctx context.Context, wait time.Duration) error {
	var reply *dns.Msg
	switch {
	case poll(ctx, wait, func() bool {
		good, _ := s.lab.Names()
		reply = s.ask(ctx, "control."+good, dns.TypeA, false)
		s.source = s.lab.Source(good)
		return answered(reply) && s.source.IsValid()
	}):
		return nil
	case reply == nil:
		return fmt.Errorf("no resolver answers at %s after %s: it must listen there, and share the lab's network namespace or reach the address that the lab listens on", s.address, wait)
	default:
		return fmt.Errorf("%s answers %s for a name in the lab: start it again with the lab's files, which change at each start and after each rollover",
			s.address, dns.RcodeToString[reply.Rcode])
	}
}

// refusesBogus reports whether the resolver answers a good name and fails a bogus one.
func (s *subject) refusesBogus(ctx context.Context) bool {
	return poll(ctx, retryTimeout, func() bool {
		good, bogus := s.lab.Names()
		return answered(s.ask(ctx, "control."+good, dns.TypeA, false)) && failed(s.ask(ctx, "bogus."+bogus, dns.TypeA, false))
	})
}

// checkLabels tests RFC 8509 on a key that is trusted and one that is not. The
// sentinel is optional, so a resolver that alters none of the four answers fails nothing.
func (s *subject) checkLabels(ctx context.Context, anchor, unknown uint16) {
	mustFail := []string{label(true, unknown), label(false, anchor)}
	mustAnswer := []string{label(true, anchor), label(false, unknown)}
	for _, l := range append(mustAnswer, mustFail...) {
		s.sentinel = s.sentinel || !s.gives(ctx, l, dns.TypeA, false, answered)
	}
	if !s.sentinel {
		return
	}
	try := func(b behaviour, l string, qtype uint16, cd bool, want func(*dns.Msg) bool, otherwise string) {
		s.expect(b, s.gives(ctx, l, qtype, cd, want), "%s for %s %s", otherwise, l, dns.Type(qtype))
	}
	const altered, unaltered = "no ordinary answer", "no SERVFAIL"
	for i, b := range []behaviour{isTA, notTA} {
		try(b, mustAnswer[i], dns.TypeA, false, answered, altered)
		try(b, mustFail[i], dns.TypeA, false, failed, unaltered)
	}
	if !s.sentinelWorks() {
		return
	}
	for i := range mustFail {
		try(sentinelAAAA, mustAnswer[i], dns.TypeAAAA, false, answered, altered)
		try(sentinelAAAA, mustFail[i], dns.TypeAAAA, false, failed, unaltered)
		try(anyCase, strings.ToUpper(mustFail[i]), dns.TypeA, false, failed, unaltered)
		try(sentinelCD, mustFail[i], dns.TypeA, true, answered, altered)
		try(otherTypes, mustFail[i], dns.TypeTXT, false, answered, altered)
		try(leftmostLabel, "www."+mustFail[i], dns.TypeA, false, answered, altered)
	}
	short := uint16(42)
	if short == anchor {
		short++
	}
	prefix := strings.TrimRight(sentinel.Label{IsTA: true}.String(), "0")
	try(padding, fmt.Sprintf("%s%d", prefix, short), dns.TypeA, false, answered, altered)
	try(padding, fmt.Sprintf("%s%06d", prefix, short), dns.TypeA, false, answered, altered)
}

// sentinelWorks reports whether both labels work in the plainest case. If not, the
// sentinel's other checks would only fail for the same fault, and point to the wrong cause.
func (s *subject) sentinelWorks() bool {
	return s.checks[isTA].Result == Pass && s.checks[notTA].Result == Pass
}

func (s *subject) gives(ctx context.Context, l string, qtype uint16, cd bool, want func(*dns.Msg) bool) bool {
	return poll(ctx, retryTimeout, func() bool { return want(s.askLabel(ctx, l, qtype, cd)) })
}

// expectShown checks the sentinel, if there is one, against what validation should show.
func (s *subject) expectShown(ctx context.Context, b behaviour, tag uint16, want belief, otherwise string) {
	if s.sentinelWorks() {
		ok := poll(ctx, retryTimeout, func() bool { return s.shows(ctx, tag) == want })
		s.expect(b, ok, "the sentinel %s (key %d)", otherwise, tag)
	}
}

package authserver

import (
	"fmt"
	"testing"
	"time"

	"github.com/miekg/dns"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// flood asks for n new names that each need a signature, and returns how many got it.
func (f *fixture) flood(prefix string, n int, transport event.Transport) (answered int) {
	for i := range n {
		if len(f.send(pack(f.t, query(fmt.Sprintf("%s%d.v.%s", prefix, i, origin), dns.TypeA)), client, transport).Answer) > 0 {
			answered++
		}
	}
	return answered
}

func TestMadeUpNamesHaveTheirOwnSigningBudget(t *testing.T) {
	f := newFixture(t, func(c *Config) { c.RateLimit = 1e6 })
	if got := f.flood("a", signingBudget+10, event.UDP); got != signingBudget || len(f.drain()) != signingBudget {
		t.Fatalf("%d made-up names were answered", got)
	}
	live := f.visit()
	expired := f.cfg.Issuer.Issue(f.now().Add(-2*visit.Lifetime), live.Question(), visit.Beacon)
	for what, c := range map[string]struct {
		query    *dns.Msg
		answered bool
	}{
		"a live visit":           {query(host(live, measure.Control), dns.TypeA), true},
		"its other branch":       {query(host(live, measure.Bogus), dns.TypeANY), true},
		"a name signed already":  {query(fmt.Sprintf("a%d.v.%s", signingBudget-1, origin), dns.TypeAAAA), true},
		"the keys":               {query(origin, dns.TypeDNSKEY), true},
		"no DO":                  {new(dns.Msg).SetQuestion("new.v."+origin, dns.TypeA), true},
		"an expired visit":       {query(host(expired, measure.Control), dns.TypeA), false},
		"a missing name":         {query("missing.f."+origin, dns.TypeA), false},
		"a live id's other NSEC": {query("any."+host(live, measure.Control), dns.TypeNSEC), false},
	} {
		if reply := f.ask(c.query); reply.Truncated == c.answered || (len(reply.Answer) > 0) != c.answered {
			t.Errorf("%s, with the budget spent:\n%v", what, reply)
		}
	}
	if got := testutil.ToFloat64(f.metrics.overBudget[event.UDP]); got != 13 {
		t.Errorf("%v queries were counted as over the budget", got)
	}

	if got := f.flood("b", signingBudget+1, event.TCP); got != signingBudget {
		t.Errorf("TCP, with a budget of its own, answered %d", got)
	}
	reply := f.send(pack(t, query("missing.f."+origin, dns.TypeA)), client, event.TCP)
	if reply.Rcode != dns.RcodeServerFailure || len(reply.IsEdns0().Option) != 1 {
		t.Errorf("over TCP's budget:\n%v", reply)
	}
	f.advance(time.Second)
	if got := f.flood("c", signingBudget+1, event.UDP); got != signingBudget {
		t.Errorf("a second later, %d were answered", got)
	}
}

func TestNoRateLimitLiftsTheSigningBudget(t *testing.T) {
	if got := newFixture(t).flood("a", signingBudget+1, event.UDP); got != signingBudget+1 {
		t.Errorf("%d were answered", got)
	}
}

package visitor

import (
	"cmp"
	"context"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/scenario"
)

const (
	// The defaults of glibc's stub.
	stubTimeout = 5 * time.Second
	stubPasses  = 2
	// replyTime is what each reply is assumed to take. It makes a name that fails
	// slower than one that resolves, as it is in the world.
	replyTime = 50 * time.Millisecond
)

// lookUp asks for A, AAAA and HTTPS together, and waits for both kinds of address.
// The lab's site has only an IPv4 address, so the A query decides. The others fill
// caches and the query log, where they may show other members of a farm.
func (v *Visitor) lookUp(ctx context.Context, host string) beacon.Answer {
	answer := v.ask(ctx, host, dns.TypeA)
	if v.habits.Stub != scenario.SimpleStub {
		answer.Waited = max(answer.Waited, v.ask(ctx, host, dns.TypeAAAA).Waited)
		v.ask(ctx, host, dns.TypeHTTPS)
	}
	return answer
}

// ask moves on to the next resolver after SERVFAIL or silence. Chromium then goes
// through the list again, and the simple stub does so only if all were silent.
//
// Behind a farm with one stale member in four, two passes let not-watch through 44%
// of the time and fail is-watch 6% of the time. Chromium 156 gave 50% and 5%.
func (v *Visitor) ask(ctx context.Context, host string, qtype uint16) (answer beacon.Answer) {
	query := &dns.Msg{
		MsgHdr:   dns.MsgHdr{RecursionDesired: true},
		Question: []dns.Question{{Name: dns.Fqdn(host), Qtype: qtype, Qclass: dns.ClassINET}},
	}
	for pass, done := 0, false; pass < stubPasses && !done; pass++ {
		for _, r := range v.resolvers {
			var reply *dns.Msg
			if !v.happens(v.habits.Loss) {
				reply = r.Answer(ctx, query)
			}
			if reply == nil {
				answer.Waited += cmp.Or(v.habits.StubTimeout, stubTimeout)
				continue
			}
			answer.Waited += replyTime
			if reply.Rcode != dns.RcodeServerFailure {
				answer.Found = len(reply.Answer) > 0
				return answer
			}
			done = v.habits.Stub == scenario.SimpleStub
		}
	}
	return answer
}

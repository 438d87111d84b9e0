package check

import (
	"context"
	"net/netip"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// inRotation gives one query in so many to a faulty member.
func inRotation(members, place int, f fault) fault {
	sent := 0
	return func(query, reply *dns.Msg) *dns.Msg {
		if sent++; sent%members == place {
			return f(query, reply)
		}
		return reply
	}
}

func TestNoRotationHidesAMember(t *testing.T) {
	r := newRig()
	faults := map[string]fault{
		"stale": r.distrusts(r.next), "broken": withoutCD(rcode(dns.RcodeServerFailure)),
		"not a validator": func(query, _ *dns.Msg) *dns.Msg { return r.authoritative(query) },
	}
	for _, zone := range []string{"", testZone} {
		for repeats := 1; repeats <= 3; repeats++ {
			for members := 2; members <= 2*repeats; members++ {
				for place := range members {
					for name, f := range faults {
						// It is sound again before the shuffled repeats, so that luck plays no part.
						walking, notCurrent, rotation := repeats, sentinel.Label{Tag: r.current.Tag()}.String(), inRotation(members, place, f)
						got := r.run(t, Config{Zone: zone, Repeats: repeats}, func(query, reply *dns.Msg) *dns.Msg {
							if walking == 0 {
								return reply
							} else if leftmost(query) == notCurrent {
								walking--
							}
							return rotation(query, reply)
						})
						if got.Verdict != sentinel.Inconsistent {
							t.Errorf("member %d of %d is %s, with %d repeats in %q: %s", place, members, name, repeats, zone, got.Verdict)
						}
					}
				}
			}
		}
	}
}

func TestAForwarderIsFoundThoughItsFirstReplyIsLost(t *testing.T) {
	dnsmasq := func(query, reply *dns.Msg) *dns.Msg {
		if query.Question[0].Qclass == dns.ClassCHAOS {
			reply = failure(query, dns.RcodeSuccess)
			reply.Answer = []dns.RR{must(dns.NewRR("version.bind. CH TXT dnsmasq-2.90"))}
		}
		return reply
	}
	for losses := range 4 {
		loses := on("version.bind", losses, lost)
		got := newRig().run(t, Config{AskVersion: true}, func(query, reply *dns.Msg) *dns.Msg { return loses(query, dnsmasq(query, reply)) })
		if got.Reason != sentinel.BehindForwarder {
			t.Errorf("after %d losses: %v", losses, got.Result)
		}
	}
}

func TestARetryDoesNotHideASilentMember(t *testing.T) {
	if got := newRig().run(t, Config{}, inRotation(6, 0, lost)).Resolvers[0]; !got.Has("partial") {
		t.Errorf("got %s %v", got.Verdict, got.Findings)
	}
}

func TestTheShareThatCouldBeMissedFallsWithRepeats(t *testing.T) {
	r := newRig()
	// 0.779^12 and 0.927^40 are the first to fall below 0.05.
	for repeats, want := range map[int]float64{3: 0.221, 10: 0.073} {
		if got := r.run(t, Config{Repeats: repeats}, sound, r.distrusts(r.next)).Resolvers; got[0].CouldMiss != want || got[1].CouldMiss != 0 {
			t.Errorf("%d repeats: %v, and %v for a stale one; want %v", repeats, got[0].CouldMiss, got[1].CouldMiss, want)
		}
	}
}

func TestAStubIsNotUnaffectedBeforeAValidator(t *testing.T) {
	r := newRig()
	withAD := func(ad bool) fault {
		return func(query, _ *dns.Msg) *dns.Msg {
			reply := r.authoritative(query)
			reply.AuthenticatedData = ad
			return reply
		}
	}
	upstream := At(netip.MustParseAddrPort("127.0.1.0:53"))
	for validates, want := range map[bool]sentinel.Verdict{true: sentinel.Undetermined, false: sentinel.Unaffected} {
		report, err := Run(t.Context(), Config{
			Resolvers: []Target{At(netip.MustParseAddrPort("127.0.0.53:53"))}, Upstreams: []Target{upstream},
			Transport: func(_ context.Context, to Target, query *dns.Msg) (*dns.Msg, error) {
				return withAD(validates && to == upstream)(query, nil), nil
			},
		})
		if err != nil || report.Verdict != want || report.Resolvers[0].Has("upstream-validates") != validates {
			t.Errorf("got %s %v, %v; want %s", report.Verdict, report.Resolvers[0].Findings, err, want)
		}
	}
}

func TestSharedNamesAreStillNewToEachResolver(t *testing.T) {
	resolvers := newRig().run(t, Config{Zone: testZone, ShareNames: true, Parallel: 1}, sound, sound).Resolvers
	asked := map[string]int{}
	for _, q := range append(resolvers[0].Queries, resolvers[1].Queries...) {
		if q.Type == "A" {
			asked[q.Name]++
		}
	}
	for name, n := range asked {
		if n != 2 {
			t.Errorf("%s was asked %d times of two resolvers", name, n)
		}
	}
}

package agent

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
)

func TestOnlyTheHostsResolversAreAskedAndOnlyForTheJoinedZone(t *testing.T) {
	pl := plan{resolvers: []string{"127.0.0.53", "127.0.0.54:5353"}, zone: zone, question: &question, visits: issue(3)}
	var mu sync.Mutex
	asked := map[string][]string{}
	note := func(who, name string) {
		mu.Lock()
		defer mu.Unlock()
		asked[who] = append(asked[who], strings.TrimSuffix(name, "."))
	}
	h := thisHost{
		transport: func(_ context.Context, to check.Target, query *dns.Msg) (*dns.Msg, error) {
			note(to.String(), query.Question[0].Name)
			reply := new(dns.Msg).SetRcode(query, dns.RcodeServerFailure).SetEdns0(1232, true)
			reply.IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_EDE{InfoCode: 9, ExtraText: "private words"}}
			return reply, nil
		},
		lookupHost: func(_ context.Context, host string) ([]string, error) {
			note(check.SystemAddress, host)
			return nil, errors.New("private words")
		},
	}
	result, err := h.measure(t.Context(), pl)
	must(t, err)

	if len(asked) != len(pl.visits) {
		t.Errorf("asked %v", asked)
	}
	for i, who := range append(pl.resolvers, check.SystemAddress) {
		hosts := names(pl.visits[i], zone)
		// A broken resolver is also asked for a large and a small set of keys.
		allowed := append([]string{"", zone, "large." + zone, "alg8." + zone}, hosts[:]...)
		for _, name := range asked[who] {
			if !slices.Contains(allowed, name) {
				t.Errorf("%s was asked for %s", who, name)
			}
		}
		if got := result.Measurements()[i].Visit; got != pl.visits[i] || len(asked[who]) == 0 {
			t.Errorf("%s has visit %v, and was asked for %v", who, got, asked[who])
		}
	}
	sent, err := json.Marshal(result)
	must(t, err)
	if !strings.Contains(string(sent), `"rcode":"SERVFAIL","edes":[9]`) || strings.Contains(string(sent), "private") {
		t.Errorf("it would send %s", sent)
	}
}

func TestAnUpstreamIsNoFallBack(t *testing.T) {
	const stub, upstream = "127.0.0.53", "127.0.0.2"
	h := thisHost{
		transport: func(_ context.Context, to check.Target, query *dns.Msg) (*dns.Msg, error) {
			reply := new(dns.Msg).SetReply(query)
			reply.RecursionAvailable = true
			switch q := query.Question[0]; {
			case to.String() == stub && !query.CheckingDisabled:
				reply.Rcode = dns.RcodeServerFailure
			case q.Qtype == dns.TypeA:
				reply.Answer = []dns.RR{&dns.A{Hdr: dns.RR_Header{Name: q.Name, Rrtype: q.Qtype, Class: q.Qclass}, A: net.IPv4(192, 0, 2, 1)}}
			}
			return reply, nil
		},
		lookupHost: func(context.Context, string) ([]string, error) { return nil, errors.New("failed") },
	}
	for upstreams, want := range []sentinel.Verdict{sentinel.Unaffected, sentinel.Broken} {
		result, err := h.measure(t.Context(), plan{resolvers: []string{stub, upstream}, upstreams: upstreams, zone: zone, question: &question, visits: issue(3)})
		must(t, err)
		if got := summarise(result, nil); got.Verdict != string(want) || len(got.Resolvers) != 2 || !got.BadNews {
			t.Errorf("with %d upstreams: got %+v, want %s and bad news", upstreams, got, want)
		}
	}
}

func TestARetiredKeyIsBadNewsOnlyOnceItIsOverdue(t *testing.T) {
	yes, no := measure.Resolved, measure.Failed
	campaign := visit.Campaign{Question: question, Due: time.Date(2027, 1, 27, 0, 0, 0, 0, time.UTC)}
	campaign.Want = sentinel.Dropped
	keeps := probeproto.Result{Question: campaign.Question, Set: probeproto.Evidence{Outcomes: sentinel.Outcomes{yes, no, no, yes, no}}}
	for late, want := range map[time.Duration]bool{-time.Hour: false, time.Hour: true} {
		keeps.Measured = campaign.Due.Add(late)
		if got := summarise(keeps, &campaign); got.Verdict != string(sentinel.NotReady) || got.BadNews != want {
			t.Errorf("%v after the due date: %+v", late, got)
		}
	}
}

func TestAFarmIsNotReportedAsReady(t *testing.T) {
	yes, no := measure.Resolved, measure.Failed
	farm := sentinel.Evidence{Outcomes: sentinel.Outcomes{yes, no, no, yes, no}, Reported: true, Unsteady: true}
	if got := evidence(farm).Decide(sentinel.Trusted).Verdict; got != sentinel.Inconsistent {
		t.Errorf("got %s", got)
	}
}

func TestTheHostsOwnPublicAddressIsCut(t *testing.T) {
	var own []net.Addr
	for _, ip := range []string{"127.0.0.1", "10.0.0.7", "192.0.2.7", "2001:db8:1:2::7"} {
		own = append(own, &net.IPNet{IP: net.ParseIP(ip), Mask: net.CIDRMask(120, 128)})
	}
	for resolver, want := range map[string]string{
		"192.0.2.7": "192.0.2.0/24", "[2001:db8:1:2::7]:5353": "2001:db8:1::/48",
		"192.0.2.53": "192.0.2.53", "10.0.0.7": "10.0.0.7", "127.0.0.1": "127.0.0.1",
	} {
		if got := maskOwnAddress(resolver, own); got != want {
			t.Errorf("%s is sent as %s, want %s", resolver, got, want)
		}
	}
}

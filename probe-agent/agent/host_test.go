package agent

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/dns"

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
		allowed := names(pl.visits[i], zone)
		for _, name := range asked[who] {
			if name != "" && name != zone && !slices.Contains(allowed[:], name) {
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

package check

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

func codes(r Resolver) (all string) {
	for _, f := range r.Findings {
		all += " " + f.Code
	}
	return strings.TrimSpace(all)
}

func under(zone string, f fault) fault {
	return func(query, reply *dns.Msg) *dns.Msg {
		if dns.IsSubDomain(zone+".", query.Question[0].Name) {
			return f(query, reply)
		}
		return reply
	}
}

// distrusts makes the sentinel deny some keys.
func (r *rig) distrusts(keys ...dnssec.Key) fault {
	return func(query, reply *dns.Msg) *dns.Msg {
		label, ok := sentinel.ParseLabel(leftmost(query))
		switch {
		case !ok || !slices.ContainsFunc(keys, func(k dnssec.Key) bool { return k.Tag() == label.Tag }):
			return reply
		case label.IsTA:
			return failure(query, dns.RcodeServerFailure)
		}
		return r.authoritative(query)
	}
}

func TestAZoneWithoutTheChildrenRaisesNoAlarm(t *testing.T) {
	r := newRig()
	wildcard := func(query, reply *dns.Msg) *dns.Msg {
		if q := query.Question[0]; q.Qtype == dns.TypeA && reply.Rcode == dns.RcodeNameError && dns.IsSubDomain(testZone+".", q.Name) {
			return address("192.0.2.1")(query, reply)
		}
		return reply
	}
	for _, got := range r.run(t, Config{Zone: testZone}, sound, wildcard).Resolvers {
		worst, _ := forecast.Worst(got.Forecasts)
		tested := slices.ContainsFunc(got.Tests, func(f algotest.Finding) bool { return f.Result != algotest.Untested })
		if got.Verdict != sentinel.Ready || codes(got) != "" || worst.Outlook.IsBadNews() || len(got.Tests) == 0 || tested {
			t.Errorf("got %s %v, %v, %+v", got.Verdict, got.Findings, got.Tests, got.Forecasts)
		}
	}
}

func TestAnAcceptedBogusNameIsComparedWithTheRoot(t *testing.T) {
	r := newRig()
	unvalidated := func(query, _ *dns.Msg) *dns.Msg { return r.authoritative(query) }
	filtered := func(query, _ *dns.Msg) *dns.Msg {
		if !dns.IsSubDomain(testZone+".", query.Question[0].Name) {
			return failure(query, dns.RcodeRefused)
		}
		return r.authoritative(query)
	}
	for _, c := range []struct {
		name    string
		fault   fault
		want    sentinel.Verdict
		codes   string
		outlook forecast.Outlook
	}{
		{"validates nothing", unvalidated, sentinel.Unaffected, "", forecast.Unaffected},
		{"validates only the root", under(testZone, unvalidated), sentinel.Ready, "zone-unsigned", forecast.Works},
		{"will not say of the root", filtered, sentinel.Unaffected, "no-rsa-path", forecast.Untested},
	} {
		report := r.run(t, Config{Zone: testZone}, c.fault)
		got := report.Resolvers[0]
		if got.Verdict != c.want || codes(got) != c.codes || got.Forecasts[0].Outlook != c.outlook || report.Evidence.RSAPath != (c.outlook == forecast.Unaffected) {
			t.Errorf("%s: got %s %v, %+v", c.name, got.Verdict, got.Findings, got.Forecasts)
		}
	}
}

func TestTheRootIsLookedAtThoughTheZoneWorks(t *testing.T) {
	r := newRig()
	atRoot := func(f fault) fault {
		return func(query, reply *dns.Msg) *dns.Msg {
			if dns.IsSubDomain(testZone+".", query.Question[0].Name) {
				return reply
			}
			return f(query, reply)
		}
	}
	fails := rcode(dns.RcodeServerFailure)
	for name, c := range map[string]struct {
		fault fault
		want  sentinel.Verdict
	}{
		"it rejects the root":            {atRoot(withoutCD(fails)), sentinel.Broken},
		"it hangs on the root":           {atRoot(withoutCD(lost)), sentinel.Broken},
		"a router drops the root's keys": {on(".", always, lost), sentinel.Ready},
		"a filter fails all other names": {atRoot(fails), sentinel.Ready},
	} {
		q := sentinel.Question{Current: r.current.Tag(), Watch: r.next.Tag()}
		if got := r.run(t, Config{Zone: testZone, Question: &q}, c.fault); got.Verdict != c.want {
			t.Errorf("%s: got %s %v", name, got.Verdict, got.Resolvers[0].Findings)
		}
	}
}

func TestOfTwoLikeSignersTheTrustedOneIsCurrent(t *testing.T) {
	r := newRig()
	both := []dnssec.Key{r.current, r.next}
	r.root = signed(".", "", signedzone.Config{KeySigners: both})
	for i, lacked := range both {
		got := r.run(t, Config{}, r.distrusts(lacked))
		if f := got.Forecasts[0]; got.Verdict != sentinel.NotReady || got.Question.Watch != lacked.Tag() ||
			f.Step != rollover.StopSigning || f.Key != both[1-i].Tag() || f.Outlook != forecast.Breaks {
			t.Errorf("got %s for %+v, and %+v", got.Verdict, got.Question, got.Forecasts)
		}
	}
}

func TestTheRootCorrectsThePlan(t *testing.T) {
	r := newRig()
	a, b := r.current, r.next
	c := newKey(".", a, b)
	day := func(days int) time.Time { return signedAt.AddDate(0, 0, days) }
	key := func(k dnssec.Key, days ...int) rollover.Key {
		planned := rollover.Key{Tag: k.Tag(), Algorithm: dns.ECDSAP256SHA256}
		for step, n := range days {
			planned.Dates[step] = day(n)
		}
		return planned
	}
	for name, test := range map[string]struct {
		plan            rollover.Plan
		signers, others []dnssec.Key
		lacks           []dnssec.Key
		want            string
	}{
		"as planned":       {rollover.Plan{key(a, -9, -8, 5), key(b, -7, 5)}, []dnssec.Key{a}, []dnssec.Key{b}, []dnssec.Key{b}, "[sign breaks true stop-signing breaks true]"},
		"postponed":        {rollover.Plan{key(a, -9, -8, -1), key(b, -7, -1)}, []dnssec.Key{a}, []dnssec.Key{b}, []dnssec.Key{b}, "[stop-signing breaks false]"},
		"early":            {rollover.Plan{key(a, -9, -8, 5, 6, 7), key(b, -7, 5)}, []dnssec.Key{b, a.Revoked()}, nil, nil, "[remove works true]"},
		"a key not asked":  {rollover.Plan{key(a, -9, -8, 5), key(b, -7, 5, 9), key(c, -1, 8)}, []dnssec.Key{a}, []dnssec.Key{b, c}, []dnssec.Key{c}, "stop-signing works true sign works true stop-signing breaks true]"},
		"a key not listed": {rollover.Plan{key(a, -9, -8, -3, -2, 4), key(b, -7, -3)}, []dnssec.Key{b, a.Revoked()}, []dnssec.Key{c}, []dnssec.Key{c}, "stop-signing breaks false]"},
	} {
		r.root = signed(".", "", signedzone.Config{KeySigners: test.signers, Publish: slices.Concat(test.signers, test.others)})
		var got []any
		for _, f := range r.run(t, Config{Plan: test.plan}, r.distrusts(test.lacks...)).Forecasts {
			got = append(got, f.Step, f.Outlook, !f.Date.IsZero())
		}
		if !strings.HasSuffix(fmt.Sprint(got), test.want) {
			t.Errorf("%s: got %v, want it to end %s", name, got, test.want)
		}
	}
}

func TestADayAfterEventsWithoutADateIsNotPromised(t *testing.T) {
	r := newRig()
	report := r.run(t, Config{At: signedAt.AddDate(1, 0, 0)}, sound, r.distrusts(r.next))
	if ready, stale := report.Resolvers[0].At, report.Resolvers[1].At; ready.Outlook != forecast.Works || stale.Outlook != forecast.Untested {
		t.Errorf("got %+v and %+v", ready, stale)
	}
}

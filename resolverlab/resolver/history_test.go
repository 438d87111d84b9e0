package resolver_test

import (
	"context"
	"log/slog"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

// absence is a resolver on a virtual clock, and a root with two rollovers while it is away.
type absence struct {
	*resolver.Resolver
	t       *testing.T
	now     time.Time
	keys    []dnssec.Key
	list    []dns.RR
	root    *signedzone.Zone
	store   *trustanchor.Store
	disk    trustanchor.Memory
	audit   strings.Builder
	lookups int
	// spare anchors are configured beside the first key.
	spare []dns.RR
}

func newAbsence(t *testing.T) *absence {
	a := &absence{t: t, now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
	keys, keysets, err := history.Generate(history.GenerateConfig{Zone: ".", Rolls: 2, Interval: time.Hour, End: a.now.Add(-time.Hour)})
	a.check(err)
	a.keys = keys
	a.list, err = history.Build(".", "past.", keysets)
	a.check(err)
	a.sign(keys[:1])
	return a
}

func (a *absence) check(err error) {
	a.t.Helper()
	if err != nil {
		a.t.Fatal(err)
	}
}

func (a *absence) sign(signers []dnssec.Key, others ...dnssec.Key) {
	records, err := signedzone.Parse(".", "@ SOA ns. hostmaster. 1 1 1 1 1\n@ NS ns.\nns. A 192.0.2.1")
	a.check(err)
	a.root, err = signedzone.New(signedzone.Config{
		Records: records, KeySigners: signers, ZoneSigners: signers[:1], Publish: append(others, signers...),
		Inception: a.now, Expiration: a.now.AddDate(1, 0, 0),
	})
	a.check(err)
}

func (a *absence) Exchange(ctx context.Context, query *dns.Msg, _ string, _ netip.AddrPort) (*dns.Msg, error) {
	q := query.Question[0]
	if !dns.IsSubDomain("past.", q.Name) {
		return a.root.Answer(query), nil
	}
	if q.Name == "past." && q.Qtype == dns.TypeTALINK {
		a.lookups++
	}
	reply := new(dns.Msg).SetReply(query)
	reply.Authoritative = true
	reply.Answer, _ = history.Saved{History: a.list}.Query(ctx, q.Name, q.Qtype)
	return reply, nil
}

func (a *absence) start(alone bool, timers trustanchor.Timers) {
	now := func() time.Time { return a.now }
	anchors, err := trustanchor.FromRecords(append(a.spare, a.keys[0].DS())...)
	a.check(err)
	a.store, err = trustanchor.Open(trustanchor.Config{
		Keys: anchors, Storage: &a.disk, HistoryOnly: alone, Now: now, Timers: timers, Audit: slog.New(slog.NewTextHandler(&a.audit, nil)),
	})
	a.check(err)
	a.Resolver, err = resolver.New(resolver.Config{
		Stubs: map[string][]netip.AddrPort{".": {netip.MustParseAddrPort("192.0.2.1:53")}}, Transport: a, Now: now,
		Anchors: a.store, History: &resolver.History{Providers: map[string][]string{".": {"past."}}},
	})
	a.check(err)
	a.Refresh(a.t.Context())
}

// after moves the clock on, and checks whether the resolver then validates.
func (a *absence) after(wait time.Duration, validates bool, lookups int) {
	a.t.Helper()
	a.now = a.now.Add(wait)
	a.Refresh(a.t.Context())
	reply := a.Answer(a.t.Context(), new(dns.Msg).SetQuestion(".", dns.TypeSOA).SetEdns0(1232, true))
	if reply.AuthenticatedData != validates || a.lookups != lookups {
		a.t.Fatalf("after %d lookups, wanting %d and validation %t:\n%v\n%s", a.lookups, lookups, validates, reply, &a.audit)
	}
}

const absentDay = 24 * time.Hour

func TestHistoryWaitsForRFC5011ToFail(t *testing.T) {
	a := newAbsence(t)
	a.start(false, trustanchor.Timers{})
	a.sign(a.keys[2:])
	a.after(30*absentDay, false, 0)
	a.after(time.Hour, true, 1)
	if !strings.Contains(a.audit.String(), "event=History from=Start to=Valid") {
		t.Errorf("the audit log: %s", &a.audit)
	}
	a.start(false, trustanchor.Timers{})
	a.after(0, true, 1)
	if a.store.Trusts(".", a.keys[0].Tag()) {
		t.Error("the configured anchor came back after a restart")
	}
}

func TestHistoryAfterAHoldDownWithTooFewProbes(t *testing.T) {
	for probes, recovers := range map[int]bool{1: true, 2: false} {
		a := newAbsence(t)
		a.sign(a.keys[:1], a.keys[1])
		a.start(false, trustanchor.Timers{AddHoldDown: 5 * absentDay})
		if probes == 2 {
			a.now = a.now.Add(2 * time.Hour)
			a.Refresh(t.Context())
		}
		a.sign(a.keys[2:])
		a.after(4*absentDay, false, 0)
		a.after(absentDay, recovers, 2-probes)
	}
}

func TestHistoryComesBeforeDeletion(t *testing.T) {
	a := newAbsence(t)
	a.start(false, trustanchor.Timers{})
	a.sign([]dnssec.Key{a.keys[2], a.keys[0].Revoked()})
	a.after(40*absentDay, true, 1)
}

func TestHistoryAloneNeverPollsAndRetriesHourly(t *testing.T) {
	a := newAbsence(t)
	a.start(true, trustanchor.Timers{})
	if next := a.Refresh(t.Context()); !next.IsZero() {
		t.Errorf("a probe is due at %s", next)
	}
	a.after(0, true, 0)
	list := a.list
	a.list = nil
	a.sign(a.keys[2:])
	a.after(absentDay, false, 1)
	a.list = list
	a.after(59*time.Minute, false, 1)
	a.after(5*time.Minute, true, 2)

	a.sign([]dnssec.Key{a.keys[2].Revoked()})
	a.after(absentDay, false, 2)
	if zone, ok := a.store.Closest("."); ok {
		t.Errorf("%s is still a trust point, with every key revoked", zone)
	}
}

func TestHistoryByHand(t *testing.T) {
	a := newAbsence(t)
	a.start(false, trustanchor.Timers{})
	a.sign(a.keys[2:])
	a.after(absentDay, false, 0)
	if result, err := a.RecoverAnchors(t.Context(), "."); err != nil || result.Outcome != history.Updated {
		t.Fatalf("got %+v, %v", result, err)
	}
	a.after(0, true, 1)
}

func TestAProviderThatIsDownDoesNotTurnValidationOff(t *testing.T) {
	a := newAbsence(t)
	a.start(false, trustanchor.Timers{})
	list := a.list
	a.list = nil
	a.sign([]dnssec.Key{a.keys[2], a.keys[0].Revoked()})
	a.after(40*absentDay, false, 1)
	if _, ok := a.store.Closest("."); !ok {
		t.Fatal("the trust point was deleted")
	}
	a.list = list
	a.after(time.Minute, false, 1)
	a.after(absentDay, true, 2)
}

func TestHistoryAloneRevokesOnlyTheKeyThatSignsItsRevocation(t *testing.T) {
	a := newAbsence(t)
	a.spare = []dns.RR{a.keys[1].DS(), a.keys[2].DS()}
	a.start(true, trustanchor.Timers{})
	a.sign(a.keys[1:2], a.keys[0].Revoked())
	a.after(absentDay, true, 0)
	if !a.store.Trusts(".", a.keys[0].Tag()) {
		t.Error("one anchor revoked another")
	}
	a.sign([]dnssec.Key{a.keys[1], a.keys[0].Revoked()})
	a.after(absentDay, true, 0)
	if a.store.Trusts(".", a.keys[0].Tag()) || !a.store.Trusts(".", a.keys[2].Tag()) {
		t.Errorf("want the revoked anchor gone and the unpublished one kept:\n%s", &a.audit)
	}
}

func TestHistoryComparesEveryNameServer(t *testing.T) {
	n := newInternet(t)
	old, next, stranger := n.rootKey, newKey(".", dns.ED25519), newKey(".", dns.ED25519)
	const servers = "@ NS root.\n@ NS other.\nroot. A 192.0.2.1\nother. A 192.0.2.9"
	sign := func(addr string, signers ...dnssec.Key) {
		n.serve(addr, ".", servers, signedzone.Config{KeySigners: signers, ZoneSigners: signers[:1], Publish: signers})
	}
	for _, tc := range []struct {
		second  []dnssec.Key
		outcome history.Outcome
		reason  string
	}{
		{[]dnssec.Key{old}, history.Current, ""},
		{[]dnssec.Key{next, old.Revoked()}, history.Failed, "no TALINK"}, // The newer keyset is taken, and needs a list.
		{[]dnssec.Key{stranger}, history.Failed, "2 keysets"},
	} {
		sign(rootAddr, old)
		sign("192.0.2.9", tc.second...)
		got := history.Lookup(t.Context(), history.LookupConfig{
			Zone: ".", Anchors: must(trustanchor.FromRecords(old.DS())), Source: n.plain(resolver.Config{}).HistorySource(), Now: n.clock,
		})
		if got.Outcome != tc.outcome || !strings.Contains(got.Reason, tc.reason) {
			t.Errorf("got %+v, want %s %q", got, tc.outcome, tc.reason)
		}
	}
}

package rsachain

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/measure/rsapath"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var (
	now    = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)
	rsaKey = sync.OnceValue(func() dnssec.Key { return must(dnssec.Generate(rand.Reader, ".", dns.RSASHA256, dnssec.KSK)) })
	// zones go upwards. a.b.lab. and c.lab. are not among them.
	zones = []string{"alg8.test.a.b.lab.", "test.a.b.lab.", "b.lab.", "lab.", "."}
)

// signing is how one zone is signed, and what its parent holds.
type signing struct {
	signedzone.Config

	ds []dns.RR
}

// chain signs every zone with RSA, and lets change alter one. ecdsa is another key of that zone's.
func chain(changed string, change func(s *signing, ecdsa dnssec.Key)) Lookup {
	var signed []*signedzone.Zone
	var delegation []dns.RR
	for _, zone := range zones {
		key := rsaKey().For(zone)
		s := signing{ds: []dns.RR{key.DS()}, Config: signedzone.Config{
			Records:    append(must(signedzone.Parse(zone, "@ SOA ns.lab. a.lab. 1 1 1 1 1")), delegation...),
			KeySigners: []dnssec.Key{key}, Inception: now.Add(-time.Hour), Expiration: now.Add(time.Hour),
		}}
		if zone == changed {
			change(&s, must(dnssec.Generate(rand.Reader, zone, dns.ECDSAP256SHA256, dnssec.KSK)))
		}
		signed = append(signed, must(signedzone.New(s.Config)))
		delegation = append(must(signedzone.Parse(zone, "@ NS ns.lab.")), s.ds...)
	}
	return func(_ context.Context, name string, qtype uint16) ([]dns.RR, error) {
		for _, zone := range signed {
			if dns.IsSubDomain(zone.Origin(), name) && (qtype != dns.TypeDS || name != zone.Origin()) {
				return zone.Answer(new(dns.Msg).SetQuestion(name, qtype).SetEdns0(udpSize, true)).Answer, nil
			}
		}
		return nil, errors.New("no zone has that")
	}
}

func TestTheZoneThatBreaksTheChainIsNamed(t *testing.T) {
	both := func(s *signing, ecdsa dnssec.Key) {
		s.KeySigners, s.ds = append(s.KeySigners, ecdsa), append(s.ds, ecdsa.DS())
	}
	if err := Verify(t.Context(), chain("lab.", both), "Test.a.b.lab", now); err != nil {
		t.Errorf("with both algorithms: %v", err)
	}
	for name, c := range map[string]struct {
		zones  []string
		change func(*signing, dnssec.Key)
	}{
		"ECDSA alone": {zones, func(s *signing, k dnssec.Key) { s.KeySigners, s.ds = []dnssec.Key{k}, []dns.RR{k.DS()} }},
		"unsigned":    {zones, func(s *signing, _ dnssec.Key) { s.KeySigners, s.ds = nil, nil }},
		"expired":     {zones, func(s *signing, _ dnssec.Key) { s.Expiration = now.Add(-time.Minute) }},
		"an RSA key that does not sign the keys": {zones, func(s *signing, k dnssec.Key) {
			s.ZoneSigners, s.KeySigners, s.ds = s.KeySigners, []dnssec.Key{k}, append(s.ds, k.DS())
		}},
		"a revoked RSA key": {zones, func(s *signing, _ dnssec.Key) {
			s.KeySigners[0] = s.KeySigners[0].Revoked()
			s.ds = []dns.RR{s.KeySigners[0].DS()}
		}},
		"an ECDSA ZSK alone":    {zones[1:], func(s *signing, k dnssec.Key) { s.ZoneSigners = []dnssec.Key{k} }},
		"a broken DS signature": {zones[1:], func(s *signing, _ dnssec.Key) { s.Break = func(_ string, t uint16) bool { return t == dns.TypeDS } }},
		"no DS":                 {zones[:4], func(s *signing, _ dnssec.Key) { s.ds = nil }},
		"a DS only for ECDSA":   {zones[:4], func(s *signing, k dnssec.Key) { both(s, k); s.ds = s.ds[1:] }},
		"a wrong digest":        {zones[:4], func(s *signing, _ dnssec.Key) { s.ds[0].(*dns.DS).Digest = strings.Repeat("0", 64) }},
		"SHA-1 for RSA":         {zones[:4], func(s *signing, k dnssec.Key) { both(s, k); s.ds[0] = s.KeySigners[0].DNSKEY.ToDS(dns.SHA1) }},
	} {
		for _, zone := range c.zones {
			err := Verify(t.Context(), chain(zone, c.change), zones[1], now)
			if broken, ok := errors.AsType[*BreakError](err); !ok || broken.Zone != zone {
				t.Errorf("%s in %s: %v", name, zone, err)
			}
		}
	}
}

func TestAFailedLookupIsNeitherABreakNorAChain(t *testing.T) {
	whole := chain("", nil)
	for _, failing := range append(zones, "a.b.lab.") {
		err := Verify(t.Context(), func(ctx context.Context, name string, qtype uint16) ([]dns.RR, error) {
			if name == failing {
				return nil, context.DeadlineExceeded
			}
			return whole(ctx, name, qtype)
		}, zones[1], now)
		if !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("%s: %v", failing, err)
		}
	}
}

func TestTheMonitorHoldsOnlyOnFreshEvidence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var outcome atomic.Pointer[error]
		var checks atomic.Int64
		var log bytes.Buffer
		m := NewMonitor(func(context.Context) error {
			checks.Add(1)
			time.Sleep(time.Second)
			return *outcome.Load()
		}, slog.New(slog.NewTextHandler(&log, nil)))
		ctx, cancel := context.WithCancel(t.Context())
		var running sync.WaitGroup
		running.Go(func() { m.Run(ctx) })
		expect := func(what string, err error, after time.Duration, want rsapath.State) {
			t.Helper()
			outcome.Store(&err)
			time.Sleep(after)
			synctest.Wait()
			if got := m.State(); got != want {
				t.Errorf("%s: the state is %d, want %d", what, got, want)
			}
		}
		lost, broken := errors.New("no answer"), &BreakError{Zone: "com.", Reason: "has ECDSA"}
		m.SetApex(false)
		if expect("an ECDSA apex", nil, 2*interval, rsapath.None); checks.Load() != 0 {
			t.Error("its chain was checked")
		}
		m.SetApex(true)
		expect("during the first check", nil, 0, rsapath.Unverified)
		expect("after a failure", lost, 2*time.Second, rsapath.Unverified)
		expect("soon after it", nil, 5*time.Second, rsapath.Holds)
		expect("days later", nil, 3*interval+time.Minute, rsapath.Holds)
		expect("an hour without answers", lost, interval+time.Hour, rsapath.Holds)
		expect("two hours without answers", lost, time.Hour, rsapath.Unverified)
		expect("with answers again", nil, lastRetry+time.Minute, rsapath.Holds)
		expect("the day of a break", broken, interval, rsapath.Unverified)
		expect("hours into it", broken, 5*time.Hour, rsapath.Unverified)
		m.SetApex(true)
		expect("with new keys", nil, 2*time.Second, rsapath.Holds)
		m.SetApex(true)
		expect("until newer ones are checked", nil, 0, rsapath.Unverified)
		cancel()
		running.Wait()
		if strings.Count(log.String(), "zone=com.") != 1 {
			t.Errorf("want the break logged once:\n%s", &log)
		}
	})
}

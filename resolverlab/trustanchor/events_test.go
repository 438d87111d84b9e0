package trustanchor_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

type step struct {
	wait                     time.Duration
	published, signers, want string
}

var rollOver = []step{
	{0, "aBC", "aB", "A:Revoked B:Valid C:AddPend"},
	{30 * day, "aBC", "aB", "A:Revoked B:Valid C:Valid"},
	{29 * day, "BC", "B", "A:Revoked B:Valid C:Valid"},
	{day, "BC", "C", "A:Removed B:Valid C:Valid"},
}

func TestScenarios(t *testing.T) {
	for _, c := range []struct {
		name, anchors string
		steps         []step
	}{
		{"6.1 adding a trust anchor", "A", []step{
			{0, "ABZ", "A", "A:Valid B:AddPend"},
			{30*day - time.Second, "ABZ", "A", "A:Valid B:AddPend"},
			{time.Second, "ABZ", "A", "A:Valid B:Valid"},
		}},
		{"6.2 deleting a trust anchor", "AB", []step{
			{0, "aB", "aB", "A:Revoked B:Valid"},
			{30 * day, "B", "B", "A:Removed B:Valid"},
			{day, "AB", "AB", "A:Removed B:Valid"},
			{40 * day, "AB", "AB", "A:Removed B:Valid"},
		}},
		{"6.3 key roll-over", "AB", rollOver},
		{"6.4 active key compromised", "AB", append([]step{
			{0, "ABD", "A", "A:Valid B:Valid D:AddPend"}, // the thief's
		}, rollOver...)},
		{"6.5 stand-by key compromised", "AB", []step{
			{0, "AbC", "Ab", "A:Valid B:Revoked C:AddPend"},
			{30 * day, "AbC", "Ab", "A:Valid B:Revoked C:Valid"},
		}},
		{"6.6 trust point deletion", "AB", []step{
			{0, "ABD", "A", "A:Valid B:Valid D:AddPend"},
			{31 * day, "abCD", "abCD", "A:Revoked B:Revoked"},
			{31 * day, "C", "C", "A:Revoked B:Revoked"},
		}},
		{"a pending key vanishes", "A", []step{
			{0, "AB", "A", "A:Valid B:AddPend"},
			{29 * day, "A", "A", "A:Valid"},
			{time.Hour, "AB", "A", "A:Valid B:AddPend"},
			{29 * day, "AB", "A", "A:Valid B:AddPend"},
		}},
		{"every voucher is revoked", "ABC", []step{
			{0, "ABCD", "AB", "A:Valid B:Valid C:Valid D:AddPend"},
			{20 * day, "abCD", "abC", "A:Revoked B:Revoked C:Valid D:AddPend"},
			{29 * day, "abCD", "C", "A:Revoked B:Revoked C:Valid D:AddPend"},
			{day, "abCD", "C", "A:Revoked B:Revoked C:Valid D:Valid"},
		}},
		{"one voucher of two is revoked", "AB", []step{
			{0, "ABC", "AB", "A:Valid B:Valid C:AddPend"},
			{20 * day, "aBC", "aB", "A:Revoked B:Valid C:AddPend"},
			{10 * day, "aBC", "aB", "A:Revoked B:Valid C:Valid"},
		}},
		{"a missing key stays trusted", "AB", []step{
			{0, "A", "A", "A:Valid B:Missing"},
			{900 * day, "B", "B", "A:Missing B:Valid"},
			{day, "aB", "aB", "A:Revoked B:Valid"},
		}},
		{"only a key can revoke itself", "AB", []step{{0, "aB", "B", "A:Missing B:Valid"}}},
		{"a pending key is revoked", "A", []step{
			{0, "AB", "A", "A:Valid B:AddPend"},
			{day, "Ab", "Ab", "A:Valid B:Revoked"},
		}},
		{"a key is revoked when first seen", "A", []step{
			{0, "Ab", "Ab", "A:Valid B:Removed"},
			{day, "AB", "A", "A:Valid B:Removed"},
		}},
		{"ten keys", "A", []step{
			{0, "ABCDEFGHIJ", "A", "A:Valid B:AddPend C:AddPend D:AddPend E:AddPend F:AddPend G:AddPend H:AddPend I:AddPend J:AddPend"},
			{30 * day, "ABCDEFGHIJ", "A", "A:Valid B:Valid C:Valid D:Valid E:Valid F:Valid G:Valid H:Valid I:Valid J:Valid"},
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			// As DNSKEYs in one run; as DS records, with a restart at every step.
			var ds []dns.RR
			for _, name := range []byte(c.anchors) {
				ds = append(ds, key(name).DS())
			}
			running, restarted := newRig(t, records(c.anchors)...), newRig(t, ds...)
			for _, s := range c.steps {
				restarted.restart()
				for _, r := range []*rig{running, restarted} {
					r.wait(s.wait)
					r.see(s.published, s.signers, s.want)
				}
			}
		})
	}
}

func TestSelfSignedRevocation(t *testing.T) {
	r := newRig(t, records("AB")...)
	before := r.Generation()
	r.refuse(r.keyset("aABC", "aA"), "A:Revoked B:Valid") // it proves nothing about C
	if r.Trusts(zone, key('A').Tag()) || r.Trusts(zone, key('a').Tag()) || !r.Trusts(zone, key('B').Tag()) {
		t.Error("only B should be trusted")
	}
	if r.Generation() == before {
		t.Error("the generation did not change")
	}
	r.logged("event=RevBit from=Valid to=Revoked")
	r.refuse(r.keyset("ABC", "A"), "A:Revoked B:Valid")
	r.see("aB", "aB", "A:Revoked B:Valid")
}

func TestUnvalidatedKeysetsChangeNothing(t *testing.T) {
	r := newRig(t, records("A")...)
	expired := r.keyset("a", "a")
	r.see("AB", "A", "A:Valid B:AddPend")
	r.wait(40 * day)
	r.ProbeFailed(zone)
	r.restart()
	forged := append(r.keyset("AB", "A"), records("C")...)
	for _, set := range [][]dns.RR{nil, expired, forged, r.keyset("AB", ""), r.keyset("AB", "B"), r.keyset("B", "A")} {
		r.refuse(set, "A:Valid B:AddPend")
	}
	if s := r.Status(zone); !s.LastSuccess.Equal(epoch) || s.Failures != 7 || r.Trusts(zone, key('B').Tag()) {
		t.Errorf("status %+v", s)
	}
}

func TestUnknownAlgorithm(t *testing.T) {
	r := newRig(t, records("A")...)
	odd := *key('B').DNSKEY
	odd.Algorithm = 200
	for range 2 {
		if err := r.Observe(zone, r.keyset("A", "A", &odd)); err != nil {
			t.Fatal(err)
		}
		r.want("A:Valid")
		r.wait(31 * day)
	}
}

func TestKeysWithOneTagAreTwoKeys(t *testing.T) {
	twin := *key('A').DNSKEY
	public := must(base64.StdEncoding.DecodeString(twin.PublicKey))
	public[0], public[2] = public[2], public[0]
	twin.PublicKey = base64.StdEncoding.EncodeToString(public)
	r := newRig(t, key('A').DS())
	if err := r.Observe(zone, r.keyset("A", "A", &twin)); err != nil {
		t.Fatal(err)
	}
	r.want("A:AddPend A:Valid")
}

func TestRevokedKeyWithOtherFlagsOrAlgorithm(t *testing.T) {
	r := newRig(t, records("AB")...)
	r.see("aB", "aB", "A:Revoked B:Valid")
	flags, algorithm := *key('A').DNSKEY, *key('A').DNSKEY
	flags.Flags |= 2
	algorithm.Algorithm = dns.RSASHA256
	if err := r.Observe(zone, r.keyset("B", "B", &flags, &algorithm)); err != nil {
		t.Fatal(err)
	}
	r.want("A:Revoked B:Valid")
}

func TestReplayedKeyset(t *testing.T) {
	r := newRig(t, records("AB")...)
	old, revocation := r.keyset("A", "A"), r.keyset("Ab", "Ab")
	r.wait(day)
	r.see("ABC", "A", "A:Valid B:Valid C:AddPend")
	r.restart()
	r.refuse(old, "A:Valid B:Valid C:AddPend")
	r.refuse(revocation, "A:Valid B:Revoked C:AddPend")
}

func TestThiefCannotMakeTheOwnersKeysetLookOld(t *testing.T) {
	r := newRig(t, records("AB")...)
	owners := r.keyset("aBC", "aB")
	r.wait(day)
	r.see("AD", "A", "A:Valid B:Missing D:AddPend")
	if err := r.Observe(zone, owners); err != nil {
		t.Fatal(err)
	}
	r.want("A:Revoked B:Valid C:AddPend")
}

func TestClockGoesBack(t *testing.T) {
	r := newRig(t, records("A")...)
	r.validity = 100 * day
	without, with := r.keyset("A", "A"), r.keyset("AB", "A")
	for _, s := range []struct {
		wait time.Duration
		set  []dns.RR
	}{{50 * day, without}, {-50 * day, with}, {51 * day, with}} {
		r.wait(s.wait)
		if due, _ := r.Due(); len(due) != 1 {
			t.Errorf("no probe is due after %v", s.wait)
		}
		if err := r.Observe(zone, s.set); err != nil {
			t.Fatal(err)
		}
	}
	r.want("A:Valid B:AddPend")
}

func TestLongTTLLengthensTheHoldDown(t *testing.T) {
	r := newRig(t, records("A")...)
	r.ttl = 45 * day
	r.see("AB", "A", "A:Valid B:AddPend")
	r.ttl = time.Hour
	r.wait(44 * day)
	r.see("AB", "A", "A:Valid B:AddPend")
	r.wait(day)
	r.see("AB", "A", "A:Valid B:Valid")
}

func TestRefreshAndRetry(t *testing.T) {
	const hour = time.Hour
	for _, c := range []struct {
		ttl, validity, refresh, retry time.Duration
		timers                        trustanchor.Timers
	}{
		{ttl: 2 * day, validity: 21 * day, refresh: day, retry: 288 * time.Minute},
		{ttl: time.Minute, validity: 21 * day, refresh: hour, retry: hour},
		{ttl: 100 * day, validity: 100 * day, refresh: 15 * day, retry: day},
		{ttl: 2 * day, validity: 20 * hour, refresh: 10 * hour, retry: 2 * hour},
		{10 * time.Second, day, 5 * time.Second, 2 * time.Second, trustanchor.Timers{MinInterval: 2 * time.Second}},
	} {
		r := newRig(t, records("A")...)
		r.ttl, r.validity, r.config.Timers = c.ttl, c.validity, c.timers
		r.restart()
		r.see("A", "A", "A:Valid")
		for _, want := range []time.Duration{c.refresh, c.retry} {
			r.restart()
			if due, next := r.Due(); due != nil || next.Sub(r.now) != want {
				t.Errorf("%+v: %v due, next in %v, want %v", c, due, next.Sub(r.now), want)
			}
			r.wait(want)
			if due, _ := r.Due(); !slices.Equal(due, []string{zone}) {
				t.Errorf("%+v: %v due after %v", c, due, want)
			}
			r.ProbeFailed(zone)
		}
	}
}

func TestRealRootKeysets(t *testing.T) {
	r := newRig(t, must(dns.NewRR(". DS 19036 8 2 49AAC11D7B6F6446702E54A1607371607A1A41855200FD2CE1CDDE32F24E8FB5")))
	var history []string
	states := map[uint16]trustanchor.State{19036: trustanchor.Valid}
	for _, path := range must(filepath.Glob(filepath.Join(testenv.Data(t, "root-keysets"), "*.zone"))) {
		date := strings.TrimSuffix(filepath.Base(path), ".zone")
		if date < "2017-01-01" || date > "2026-10-31" {
			continue
		}
		var set []dns.RR
		parser := dns.NewZoneParser(bytes.NewReader(must(os.ReadFile(path))), ".", path)
		for rr, ok := parser.Next(); ok; rr, ok = parser.Next() {
			if set = append(set, rr); rr.Header().Rrtype == dns.TypeRRSIG {
				r.now = dnssec.Time(rr.(*dns.RRSIG).Inception, epoch)
			}
		}
		if err := r.Observe(".", set); err != nil {
			t.Fatalf("%s: %v", date, err)
		}
		r.restart()
		for _, k := range r.Keys(".") {
			if states[k.Tag] != k.State {
				states[k.Tag] = k.State
				history = append(history, fmt.Sprint(date, " ", k.Tag, " ", k.State))
			}
		}
	}
	want := []string{
		"2017-07-11 20326 AddPend", "2017-08-10 20326 Valid",
		"2019-01-21 19036 Revoked", "2019-06-20 19036 Removed",
		"2025-01-11 38696 AddPend", "2025-02-10 38696 Valid",
	}
	if !slices.Equal(history, want) {
		t.Errorf("got %q, want %q", history, want)
	}
}

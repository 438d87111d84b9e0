package trustanchor_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

func TestDeletionFallsBack(t *testing.T) {
	root := *key('K').DNSKEY
	root.Hdr.Name = "."
	for want, rrs := range map[string][]dns.RR{"": records("A"), ".": append(records("A"), &root)} {
		r := newRig(t, rrs...)
		for name, want := range map[string]string{"a.b.EXAMPLE": zone, `\101xample.`: zone, `a\.example.`: want, ".": want} {
			if got, _ := r.Closest(name); got != want {
				t.Errorf("the closest to %s is %q, want %q", name, got, want)
			}
		}
		r.see("aB", "aB", "A:Revoked")
		r.logged("trust point deleted")
		r.restart()
		r.wait(20 * day)
		if got, ok := r.Closest("www.example."); got != want || ok != (want != "") {
			t.Errorf("fell back to %q, %v, want %q", got, ok, want)
		}
		if due, _ := r.Due(); len(due) != len(want) {
			t.Errorf("%v are due", due)
		}
	}
}

func TestOptingOut(t *testing.T) {
	r := newRig(t, records("AB")...)
	r.see("aBC", "aB", "A:Revoked B:Valid C:AddPend")
	r.config.Static = []string{"Example"}
	r.restart()
	r.wait(40 * day)
	r.see("bCD", "b", "A:Revoked B:Valid")
	if due, next := r.Due(); due != nil || !next.IsZero() {
		t.Errorf("a static point is due: %v, %v", due, next)
	}
	r.config.Static = nil
	r.restart()
	r.want("A:Revoked B:Valid C:AddPend")
	r.config.Storage = nil
	r.restart()
	r.see("aBC", "aB", "A:Valid B:Valid")
}

func TestTwoDSAnchorsAreValidAtOnce(t *testing.T) {
	r := newRig(t, key('A').DS(), key('B').DS(), key('B').DNSKEY.ToDS(dns.SHA384))
	r.see("AB", "A", "A:Valid B:Valid")
	r.wait(10 * day)
	r.see("AB", "B", "A:Valid B:Valid")
}

func TestReconfiguring(t *testing.T) {
	r := newRig(t, records("AB")...)
	r.see("aB", "aB", "A:Revoked B:Valid")
	r.wait(30 * day)
	r.see("BC", "B", "A:Removed B:Valid C:AddPend")
	a := key('A').DNSKEY
	r.config.Keys = anchors(a, a.ToDS(dns.SHA1), a.ToDS(dns.SHA256), a.ToDS(dns.SHA384), key('C').DS(), key('D').DS())
	r.restart()
	r.want("A:Removed B:Valid C:Valid D:Valid")
	r.logged("ignored: it has been revoked")
	r.config.Keys = anchors(records("b")...)
	r.restart()
	r.want("A:Removed B:Revoked C:Valid D:Valid")
}

func TestTakingOverAHoldDown(t *testing.T) {
	r := newRig(t)
	r.config.Keys = append(anchors(records("A")...),
		trustanchor.Key{DNSKEY: key('B').DNSKEY, State: trustanchor.AddPend, Since: epoch.Add(-20 * day)},
		trustanchor.Key{DNSKEY: key('C').DNSKEY, State: trustanchor.AddPend, Since: epoch.Add(-20 * day)})
	r.restart()
	r.wait(9 * day)
	r.see("AB", "A", "A:Valid B:AddPend")
	r.restart()
	r.wait(day)
	r.see("ABC", "A", "A:Valid B:Valid C:AddPend")
}

func TestBadConfig(t *testing.T) {
	a := key('A').DNSKEY
	one := func(k trustanchor.Key) trustanchor.Config { return trustanchor.Config{Keys: []trustanchor.Key{k}} }
	for want, c := range map[string]trustanchor.Config{
		"neither":               one(trustanchor.Key{Zone: zone}),
		"belongs to example.":   one(trustanchor.Key{Zone: "org.", DNSKEY: a}),
		"not that of":           one(trustanchor.Key{DNSKEY: a, DS: key('B').DS()}),
		"base64":                one(trustanchor.Key{Zone: zone, DNSKEY: &dns.DNSKEY{PublicKey: "!"}}),
		"has 1 octets":          one(trustanchor.Key{Zone: zone, DS: &dns.DS{DigestType: dns.SHA256, Digest: "00"}}),
		"is a trust anchor yet": one(trustanchor.Key{DNSKEY: a, State: trustanchor.AddPend}),
		"listed as static":      {Static: []string{"org."}},
		"negative":              {Timers: trustanchor.Timers{AddHoldDown: -1}},
	} {
		_, err := trustanchor.Open(c)
		wantError(t, err, want)
	}
}

// disk counts saves, and can be full.
type disk struct {
	trustanchor.Memory
	saves int
	full  bool
}

func (d *disk) Save(data []byte) error {
	if d.saves++; d.full {
		return errors.New("no space left")
	}
	return d.Memory.Save(data)
}

func TestFailedSave(t *testing.T) {
	r, d := newRig(t, records("AB")...), new(disk)
	r.config.Storage = d
	r.restart()
	d.full = true
	if err := r.Observe(zone, r.keyset("aB", "aB")); !errors.Is(err, trustanchor.ErrNotSaved) {
		t.Errorf("got %v", err)
	}
	r.want("A:Revoked B:Valid")
	r.logged("no space left")
	d.full = false
	r.Due()
	r.restart()
	r.want("A:Revoked B:Valid")
}

func TestThousandsOfPoints(t *testing.T) {
	const points = 2000
	d, sets := new(disk), map[string][]dns.RR{}
	c := trustanchor.Config{
		Storage: d, Now: func() time.Time { return epoch },
		Verify: func(*dns.RRSIG, *dns.DNSKEY, []dns.RR) error { return nil }, // spares the test the arithmetic
	}
	for i := range points {
		name, rrs := fmt.Sprintf("z%d.example.", i), records("AB")
		rrs = append(rrs, &dns.RRSIG{
			Hdr: dns.RR_Header{Class: dns.ClassINET}, TypeCovered: dns.TypeDNSKEY, Algorithm: dns.ED25519, Labels: 2,
			KeyTag: key('A').Tag(), SignerName: name, Inception: dnssec.Serial(epoch), Expiration: dnssec.Serial(epoch.Add(day)),
		})
		for _, rr := range rrs {
			rr.Header().Name = name
		}
		sets[name], c.Keys = rrs, append(c.Keys, anchors(rrs[0])...)
	}
	s := must(trustanchor.Open(c))
	due, _ := s.Due()
	for _, name := range due {
		if err := s.Observe(name, sets[name]); err != nil {
			t.Fatal(err)
		}
		if got, _ := s.Closest("www." + name); got != name {
			t.Fatalf("the closest to www.%s is %q", name, got)
		}
	}
	if saved := must(trustanchor.ReadState(must(d.Load()))); len(saved) != 2*points || d.saves > 34 {
		t.Errorf("%d keys were saved in %d writes", len(saved), d.saves)
	}
}

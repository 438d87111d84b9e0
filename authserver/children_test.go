package authserver

import (
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/sync/errgroup"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
)

func everyChild(f *fixture, aaaa result) (cases []validation) {
	id := f.visit()
	for _, test := range algotest.Tests {
		if test == algotest.DualDenial || test == algotest.MLDSA44 {
			continue // their names are not validated here, and e2e resolves them
		}
		valid, broken := test.Valid().Host(id, origin)+".", test.Bogus().Host(id, origin)+"."
		cases = append(cases, validation{broken, dns.TypeHTTPS, denial}, validation{broken, dns.TypeAAAA, bogus},
			validation{broken, dns.TypeA, bogus}, validation{strings.ToUpper(valid), dns.TypeA, answer}, validation{valid, dns.TypeAAAA, aaaa})
	}
	return cases
}

func TestDelvValidatesEachChild(t *testing.T) {
	delv := testenv.Program(t, "delv")
	withAndWithoutIPv6(t, func(t *testing.T, f *fixture, aaaa result) {
		addr, ds := f.serve("127.0.0.1:0"), f.cfg.Keys.DS()[0]
		anchor := filepath.Join(t.TempDir(), "anchor.conf")
		must(t, os.WriteFile(anchor, fmt.Appendf(nil, "trust-anchors { %s static-ds %d %d 2 %q; };\n", origin, ds.KeyTag, ds.Algorithm, ds.Digest), 0o600))
		says := map[result]string{answer: "; fully validated", denial: "; negative response, fully validated", bogus: "RRSIG failed to verify"}
		if aaaa == denial {
			says[bogus] = "nonexistence proof(s) not found"
		}
		var runs errgroup.Group
		runs.SetLimit(4)
		for _, c := range everyChild(f, aaaa) {
			if c.qtype != map[result]uint16{answer: dns.TypeA, denial: dns.TypeAAAA}[aaaa] {
				continue
			}
			runs.Go(func() error {
				out, _ := exec.CommandContext(t.Context(), delv, "@127.0.0.1", "-p", fmt.Sprint(addr.Port()), "-a", anchor,
					"+root="+origin, "+vtrace", "-q", c.name, "-t", dns.Type(c.qtype).String()).CombinedOutput()
				if !strings.Contains(string(out), says[c.want]) || c.want == bogus && strings.Contains(string(out), "fully validated") {
					t.Errorf("%s %s: want %s, got\n%s", c.name, dns.Type(c.qtype), c.want, out)
				}
				return nil
			})
		}
		must(t, runs.Wait())
	})
}

func TestUnboundValidatesEachChildFromItsCache(t *testing.T) {
	withAndWithoutIPv6(t, func(t *testing.T, f *fixture, aaaa result) {
		resolve := startUnbound(t, f)
		for _, c := range slices.Concat(everyChild(f, aaaa), everyChild(f, aaaa)) {
			if strings.Contains(strings.ToLower(c.name), "."+algotest.Ed448.String()+".") {
				continue // only some builds of Unbound have it
			}
			if got := resolve(c.name, c.qtype); got != c.want {
				t.Errorf("%s %s: want %s, got %s", c.name, dns.Type(c.qtype), c.want, got)
			}
		}
	})
}

func TestEachChildDependsOnWhatItTests(t *testing.T) {
	f := newFixture(t)
	var got []string
	for _, test := range algotest.Tests[:algotest.DualSigned] {
		cut := f.ask(query(test.String()+"."+origin, dns.TypeDS)).Answer
		ds := dnsclient.RecordsOf[*dns.DS](cut)
		if sigs := dnsclient.RecordsOf[*dns.RRSIG](cut); len(ds) != 1 || len(sigs) != 1 || sigs[0].SignerName != origin {
			t.Fatalf("%s: the parent must give one DS, got %v", test, cut)
		}
		id := f.visit()
		name := test.Valid().Host(id, origin) + "."
		reply := f.send(pack(t, query(name, dns.TypeA)), client, event.TCP)
		sigs := dnsclient.RecordsOf[*dns.RRSIG](reply.Answer)
		if len(sigs) != 1 || int(sigs[0].Labels) != dns.CountLabel(name)-1 || len(reply.Ns) != 2 {
			t.Fatalf("%s: want a wildcard's answer with one proof, got %v", test, reply)
		}
		got = append(got, fmt.Sprint(sigs[0].Algorithm, ds[0].DigestType, dns.Type(reply.Ns[0].Header().Rrtype)))
		if q := f.last(); q.Visit != id || !q.IsTest || q.Test != test.Valid().Lookup().Test {
			t.Errorf("%s was logged as %+v", name, q)
		}
	}
	want := "8 2 NSEC,10 2 NSEC,13 2 NSEC,14 2 NSEC,15 2 NSEC,16 2 NSEC,13 1 NSEC,13 2 NSEC,13 4 NSEC,13 2 NSEC3,8 2 NSEC,8 2 NSEC"
	if strings.Join(got, ",") != want {
		t.Errorf("algorithm, digest and denial: got %q", got)
	}
}

func TestChildrenFollowAClockThatJumps(t *testing.T) {
	f := newFixture(t)
	for _, jump := range []time.Duration{0, 400 * 24 * time.Hour, -30 * 24 * time.Hour} {
		f.advance(jump)
		for _, qtype := range []uint16{dns.TypeDS, dns.TypeDNSKEY} {
			must(t, dnssec.CheckValidity(dnsclient.RecordsOf[*dns.RRSIG](f.ask(query("alg16."+origin, qtype)).Answer)[0], f.now()))
		}
	}
}

func TestTheLargeAnswerIsSentAsTheRootSendsItsKeys(t *testing.T) {
	for _, zone := range []string{"a.", ordinaryZone, padded(visit.MaxZoneLen+2, "z", origin)} {
		f := newFixture(t, keysFrom(t, saved.ZoneKeys(t, zone), zone))
		for _, options := range [][]dns.EDNS0{nil, {cookieOption("0102030405060708")}} {
			m := query("LaRgE."+zone, dns.TypeDNSKEY, options...)
			for _, size := range []uint16{maxUDPSize, algotest.LargeAnswer - 1, algotest.LargeAnswer, 4096} {
				m.IsEdns0().SetUDPSize(size)
				udp, tcp := len(f.Respond(pack(t, m), client, event.UDP)), len(f.Respond(pack(t, m), client, event.TCP))
				if fits := size >= algotest.LargeAnswer; tcp != 1425 || (udp == tcp) != fits || f.ask(m).Truncated == fits {
					t.Errorf("%s with %v and a buffer of %d: %d bytes over UDP, and %d over TCP", zone, options, size, udp, tcp)
				}
			}
		}
		must(t, validate(f, f, f, "a.v.large."+zone, dns.TypeA))
		m := query("a.v.alg18."+zone, dns.TypeA)
		if m.IsEdns0().SetUDPSize(dns.MaxMsgSize); !f.ask(m).Truncated {
			t.Error("another answer was sent above the usual size")
		}
	}
}

func TestTheLargeAnswerCountsAgainstTheRateLimit(t *testing.T) {
	f := newFixture(t, func(c *Config) { c.RateLimit = 10 })
	m, whole := query("large."+origin, dns.TypeDNSKEY), 0
	m.IsEdns0().SetUDPSize(4096)
	for range 100 {
		if len(f.Respond(pack(t, m), client, event.UDP)) > len(pack(t, m)) {
			whole++
		}
	}
	if whole != 10 {
		t.Errorf("%d replies were larger than their queries", whole)
	}
}

func TestTheRootsComingKeysAreImitated(t *testing.T) {
	f := newFixture(t)
	for child, want := range map[string]string{
		"rsa1536": "DS [8] keys [257/8/2048 256/8/1536] data [8/1536]",
		"dual":    "DS [8 13] keys [257/8/2048 257/13/512 256/8/1536 256/13/512] data [8/1536 13/512]",
		"dualnx":  "DS [8 13] keys [257/8/2048 257/13/512 256/8/1536 256/13/512] data [8/1536 13/512]",
		"alg18":   "DS [18] keys [257/18/10496] data [18/19328]",
	} {
		bits := func(text string) int {
			raw, err := base64.StdEncoding.DecodeString(text)
			must(t, err)
			return len(raw) / 16 * 16 * 8 // without an RSA key's exponent
		}
		var ds, keys, data []string
		zone := child + "." + origin
		for _, rr := range dnsclient.RecordsOf[*dns.DS](f.overTCP(zone, dns.TypeDS).Answer) {
			ds = append(ds, fmt.Sprint(rr.Algorithm))
		}
		for _, rr := range dnsclient.RecordsOf[*dns.DNSKEY](f.overTCP(zone, dns.TypeDNSKEY).Answer) {
			keys = append(keys, fmt.Sprintf("%d/%d/%d", rr.Flags, rr.Algorithm, bits(rr.PublicKey)))
		}
		for _, rr := range dnsclient.RecordsOf[*dns.RRSIG](f.overTCP(zone, dns.TypeSOA).Answer) {
			data = append(data, fmt.Sprintf("%d/%d", rr.Algorithm, bits(rr.Signature)))
		}
		if got := fmt.Sprint("DS ", ds, " keys ", keys, " data ", data); got != want {
			t.Errorf("%s: %s", child, got)
		}
		must(t, validate(f, f, f, zone, dns.TypeSOA))
	}
}

func TestNoQueryCausesAnRSASignature(t *testing.T) {
	f := newFixture(t)
	signed := func(name string) uint32 {
		return dnsclient.RecordsOf[*dns.RRSIG](f.overTCP(name, dns.TypeSOA).Answer)[0].Inception
	}
	before, first := testutil.ToFloat64(f.metrics.signatures), signed(origin)
	for _, name := range []string{"", "control.", "bogus.", "new.", "a.ns1.", "root-key-sentinel-is-ta-20326.", "a.v.alg8.", "a.x.dual.", "large.", "v.dualnx."} {
		for qtype := dns.TypeA; qtype <= dns.TypeCAA; qtype++ {
			f.ask(query(name+origin, qtype))
		}
	}
	if made := testutil.ToFloat64(f.metrics.signatures) - before; made != 0 {
		t.Errorf("%v signatures were made", made)
	}
	f.advance(3 * 24 * time.Hour)
	if signed(origin) != first || signed("alg8."+origin) != first || signed("v."+origin) == first {
		t.Error("a query must renew the ECDSA signatures, and no others")
	}
	f.serve("127.0.0.1:0")
	testenv.Eventually(t, func() error {
		if signed(origin) == first || signed("alg8."+origin) == first {
			return errors.New("the server has not renewed the RSA signatures by itself")
		}
		return nil
	})
}

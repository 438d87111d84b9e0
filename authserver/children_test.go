package authserver

import (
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

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func everyChild(f *fixture, aaaa result) (cases []validation) {
	id := f.visit()
	for _, test := range algotest.Tests {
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
		must(t, os.WriteFile(anchor, fmt.Appendf(nil, "trust-anchors { %s static-ds %d 13 2 %q; };\n", origin, ds.KeyTag, ds.Digest), 0o600))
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
	for _, test := range algotest.Tests {
		cut := f.ask(query(test.String()+"."+origin, dns.TypeDS)).Answer
		ds := dnsclient.RecordsOf[*dns.DS](cut)
		if sigs := dnsclient.RecordsOf[*dns.RRSIG](cut); len(ds) != 1 || len(sigs) != 1 || sigs[0].SignerName != origin {
			t.Fatalf("%s: the parent must give one DS, got %v", test, cut)
		}
		id := f.visit()
		name := test.Valid().Host(id, origin) + "."
		reply := f.ask(query(name, dns.TypeA))
		sigs := dnsclient.RecordsOf[*dns.RRSIG](reply.Answer)
		if len(sigs) != 1 || int(sigs[0].Labels) != dns.CountLabel(name)-1 || len(reply.Ns) != 2 {
			t.Fatalf("%s: want a wildcard's answer with one proof, got %v", test, reply)
		}
		got = append(got, fmt.Sprint(sigs[0].Algorithm, ds[0].DigestType, dns.Type(reply.Ns[0].Header().Rrtype)))
		if q := f.last(); q.Visit != id || !q.IsTest || q.Test != test.Valid().Lookup().Test {
			t.Errorf("%s was logged as %+v", name, q)
		}
	}
	want := "8 2 NSEC,10 2 NSEC,13 2 NSEC,14 2 NSEC,15 2 NSEC,16 2 NSEC,13 1 NSEC,13 2 NSEC,13 4 NSEC,13 2 NSEC3"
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

package authserver

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/algotest"
	"github.com/rollcall-dns/rollcall/internal/dnssec"
	"github.com/rollcall-dns/rollcall/internal/testenv"
)

var sharedChildKeys = sync.OnceValues(func() ([]byte, error) { return newChildKeys(origin) })

// keysDir returns a folder that has the children's keys already, as RSA is slow to make.
func keysDir(t testing.TB) string {
	t.Helper()
	data, err := sharedChildKeys()
	must(t, err)
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, childKeysFile), data, 0o600))
	return dir
}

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
		ds := only[*dns.DS](cut)
		if sigs := only[*dns.RRSIG](cut); len(ds) != 1 || len(sigs) != 1 || sigs[0].SignerName != origin {
			t.Fatalf("%s: the parent must give one DS, got %v", test, cut)
		}
		id := f.visit()
		name := test.Valid().Host(id, origin) + "."
		reply := f.ask(query(name, dns.TypeA))
		sigs := only[*dns.RRSIG](reply.Answer)
		if len(sigs) != 1 || int(sigs[0].Labels) != dns.CountLabel(name)-1 || len(reply.Ns) != 2 {
			t.Fatalf("%s: want a wildcard's answer with one proof, got %v", test, reply)
		}
		got = append(got, fmt.Sprint(sigs[0].Algorithm, ds[0].DigestType, dns.Type(reply.Ns[0].Header().Rrtype)))
		if q := f.last(); q.Visit != id || q.IsTest {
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
			must(t, dnssec.CheckValidity(only[*dns.RRSIG](f.ask(query("alg16."+origin, qtype)).Answer)[0], f.now()))
		}
	}
}

func TestNodesThatStartAtOnceShareNewChildKeys(t *testing.T) {
	dir := keysDir(t)
	must(t, GenerateKeys(dir, origin))
	must(t, os.Remove(filepath.Join(dir, childKeysFile)))
	var loaded [3]*Keys
	var nodes errgroup.Group
	for i := range loaded {
		nodes.Go(func() (err error) { loaded[i], err = LoadKeys(dir, origin); return err })
	}
	must(t, nodes.Wait())
	for _, keys := range loaded[1:] {
		for _, test := range algotest.Tests {
			if !dns.IsDuplicate(keys.children[test].Key.DNSKEY, loaded[0].children[test].Key.DNSKEY) {
				t.Errorf("two nodes have different keys for %s", test)
			}
		}
	}
	info, err := os.Stat(filepath.Join(dir, childKeysFile))
	must(t, err)
	if info.Mode().Perm() != 0o600 {
		t.Errorf("mode %v", info.Mode())
	}
}

func TestBadChildKeyFiles(t *testing.T) {
	data, err := sharedChildKeys()
	must(t, err)
	for want, edit := range map[string]*strings.Replacer{
		"newer release":     strings.NewReplacer(`"version": 1`, `"version": 2`),
		"no key for alg15":  strings.NewReplacer(`"alg15"`, `"alg17"`),
		"does not match":    strings.NewReplacer(`"alg8"`, `"alg10"`, `"alg10"`, `"alg8"`),
		"cannot have 57 by": strings.NewReplacer(`"alg15"`, `"alg16"`, `"alg16"`, `"alg15"`),
	} {
		if _, err := parseChildKeys([]byte(edit.Replace(string(data))), origin); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func FuzzParseChildKeys(f *testing.F) {
	data, err := sharedChildKeys()
	must(f, err)
	f.Add(data)
	f.Fuzz(func(t *testing.T, data []byte) {
		if children, err := parseChildKeys(data, origin); err == nil && len(children) != len(algotest.Tests) {
			t.Errorf("got %d keys", len(children))
		}
	})
}

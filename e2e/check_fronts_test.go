package e2e

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

var inconsistent = sentinel.Result{Verdict: sentinel.Inconsistent, Class: sentinel.Other}

// roundRobin starts a dnsdist that takes its members strictly in turn.
func (w world) roundRobin(t *testing.T, members ...*testbed.Resolver) string {
	t.Helper()
	address := w.NewAddress(t).String() + ":53"
	settings := fmt.Sprintf("setLocal(%q)\nsetSecurityPollSuffix('')\nsetServerPolicy(roundrobin)\n", address)
	for _, m := range members {
		settings += fmt.Sprintf("newServer({address=%q}):setUp()\n", m.AddrPort())
	}
	p := testbed.Start(t, exec.Command(testenv.Program(t, "dnsdist"), "--supervised", "--disable-syslog", "-C", testbed.WriteFile(t, "dnsdist.conf", settings)))
	p.Await(t, func() error {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			return err
		}
		return conn.Close()
	})
	return address
}

func testBalancers(t *testing.T, w world) {
	for _, c := range []struct{ way, settings, flag string }{
		{"NSID", "nsid: ascii_%s", "--zone="},
		{"id.server", "identity: %s", "--zone="},
		{"egress", "# %s", "--zone=" + zone},
	} {
		start := func(name string, anchors ...dnssec.Key) *testbed.Resolver {
			return w.StartResolver(t, testbed.ResolverConfig{Software: testbed.Unbound, Anchors: anchors, Extra: fmt.Sprintf(c.settings, name)})
		}
		good, also, broken, stale := start("good", w.Current, w.Next), start("also", w.Current, w.Next), start("broken", w.Next), start("stale", w.Current)
		names := func(a checkAnswer, name string, r *testbed.Resolver, fault string) {
			t.Helper()
			if name = "“" + name + "”"; c.way == "egress" {
				name = "from " + r.Address.String() + " "
			}
			if f := a.Resolvers[0].Findings; len(f) != 2 || !f.has("member", name) || !f.has("member", fault) {
				t.Errorf("by %s: want only %s named, in %v", c.way, name, f)
			}
		}
		pair := w.roundRobin(t, good, broken)
		for repeats := 1; repeats <= 2; repeats++ {
			names(checkGives(t, checkCommand(t, "--resolver", pair, c.flag, "--repeats", strconv.Itoa(repeats)), 1, inconsistent), "broken", broken, "fails names")
		}
		names(checkGives(t, checkCommand(t, "--resolver", w.roundRobin(t, good, also, stale), c.flag), 1, inconsistent), "stale", stale, "does not trust key")
		if c.way == "NSID" {
			wantParts(t, checkOutput(t, checkCommand(t, "--resolver", w.roundRobin(t, good, also)), 0), "ready:", "a stale share of under 23%")
		}
	}
}

func testForwardersInFront(t *testing.T, w world) {
	good, powerDNS := w.resolver(t, testbed.Unbound, bothKeys), w.resolver(t, testbed.PowerDNS, oldKey)
	front := func(software testbed.Software, upstream *testbed.Resolver, extra string, anchors ...dnssec.Key) *exec.Cmd {
		r := w.StartResolver(t, testbed.ResolverConfig{Software: software, Forward: upstream.Address, Extra: extra, Anchors: anchors})
		return checkCommand(t, "--resolver", r.Address.String()+"@53")
	}
	if a := checkGives(t, front(testbed.Dnsmasq, powerDNS, ""), 0, undetermined); !a.Resolvers[0].Findings.has("upstream-validates", "PowerDNS") {
		t.Errorf("a plain dnsmasq before PowerDNS: %v", a.Resolvers[0].Findings)
	}
	checkGives(t, front(testbed.Dnsmasq, w.resolver(t, testbed.PowerDNS, noKeys), ""), 0, unaffected)
	checkGives(t, front(testbed.Dnsmasq, good, "no-ident", w.Current), 0, behindDnsmasq)
	checkGives(t, front(testbed.Dnsmasq, good, "no-ident"), 0, ready)
	checkGives(t, front(testbed.PowerDNS, good, "", w.Current), 0, undetermined)
	checkGives(t, front(testbed.Unbound, good, "root-key-sentinel: no", w.Current), 0, undetermined)
	checkGives(t, front(testbed.BIND, good, "root-key-sentinel no;", w.Current), 0, undetermined)
	checkGives(t, front(testbed.Knot, good, "modules.unload('ta_sentinel')", w.Current), 0, undetermined)
}

func testResolvedInFront(t *testing.T, w world) {
	// systemd-resolved sends nothing while the host has only a loopback interface.
	link := exec.Command(testenv.Program(t, "ip"), "-batch", "-")
	link.Stdin = strings.NewReader("link add stub type veth peer name stub-peer\naddress add 198.51.100.1/32 dev stub\nlink set stub up\nlink set stub-peer up\n")
	checkOutput(t, link, 0)
	etc, upstream := t.TempDir(), w.resolver(t, testbed.PowerDNS, oldKey).Address
	check(t, os.Mkdir(filepath.Join(etc, "systemd"), 0o700))
	check(t, os.WriteFile(filepath.Join(etc, "resolv.conf"), []byte("nameserver 127.0.0.53\n"), 0o600))
	check(t, os.WriteFile(filepath.Join(etc, "systemd", "resolved.conf"),
		fmt.Appendf(nil, "[Resolve]\nDNS=%s\nFallbackDNS=\nDNSSEC=no\nLLMNR=no\nMulticastDNS=no\n", upstream), 0o600))
	stub := testbed.ResolvedCommand(t, etc)
	testbed.Start(t, stub).Await(t, func() error {
		if !(&testbed.Resolver{Address: netip.MustParseAddr("127.0.0.53")}).Resolves("control." + zone) {
			return errors.New("systemd-resolved resolves nothing yet")
		}
		return nil
	})
	onItsHost := exec.Command(testenv.Program(t, "nsenter"), append([]string{"--mount", "--target", strconv.Itoa(stub.Process.Pid)}, checkCommand(t).Args...)...)
	if a := checkGives(t, onItsHost, 0, undetermined, undetermined, undetermined); !a.Resolvers[0].Findings.has("upstream-validates", upstream.String()) {
		t.Errorf("the upstream resolver is not named: %v", a.Resolvers[0].Findings)
	}
}

func testIgnoredCD(t *testing.T, w world) {
	for extra, evidence := range map[string]string{"ede: yes": "extended error", "ede: no": "signatures"} {
		r := w.StartResolver(t, testbed.ResolverConfig{Software: testbed.Unbound, Anchors: []dnssec.Key{w.Next}, Extra: "ignore-cd-flag: yes\n" + extra})
		for _, flag := range []string{"--zone=", "--zone=" + zone} {
			if a := checkGives(t, checkCommand(t, "--resolver", r.Address.String()+"#53", flag), 1, brokenResult); !a.Resolvers[0].Findings.has("ignores-cd", evidence) {
				t.Errorf("%s, %s: %v", extra, flag, a.Resolvers[0].Findings)
			}
		}
	}
}

func testSilentFallBack(t *testing.T, w world) {
	good, silent := w.resolver(t, testbed.Unbound, bothKeys), w.silentResolver(t).String()
	checkSays(t, 0, good, []string{"--resolver", silent}, "To do: Find out why "+silent, silent+" gave no usable answer")
}

// BIND's sentinel vouches for a key that it learnt by RFC 5011, though it cannot use it.
func TestCheckFindsADisabledAlgorithmWithoutAZone(t *testing.T) {
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		bed.UseRSA(t)
		ecdsa, err := dnssec.Generate(rand.Reader, ".", dns.ECDSAP256SHA256, dnssec.KSK, bed.Current)
		check(t, err)
		both := []dnssec.Key{bed.Current, ecdsa}
		start := func(noECDSA bool) *testbed.Resolver {
			r := bed.StartResolver(t, testbed.ResolverConfig{Software: testbed.BIND, NoECDSA: noECDSA, Anchors: both[:1], HoldDown: time.Hour})
			r.Await(t, func() error {
				if !strings.Contains(r.Output(), fmt.Sprintf("DNSKEY ID %d is now trusted", ecdsa.Tag())) {
					return errors.New("BIND has not learnt the key")
				}
				return nil
			})
			return r
		}
		bed.SignRoot(t, signedzone.Config{KeySigners: both, ZoneSigners: both})
		checkSays(t, 0, start(true), nil, "may be unable to use it", "--zone")

		key, err := dnssec.Generate(rand.Reader, "net.", dns.ECDSAP256SHA256, dnssec.KSK)
		check(t, err)
		address := bed.NewAddress(t)
		delegation := fmt.Sprintf("net. NS ns.net.\nns.net. A %s\n", address)
		records, err := signedzone.Parse("net.", "@ SOA ns hostmaster 1 7200 900 86400 1\n"+delegation)
		check(t, err)
		tld, err := signedzone.New(signedzone.Config{
			Records: records, KeySigners: []dnssec.Key{key}, Inception: time.Now().Add(-time.Hour), Expiration: time.Now().Add(time.Hour),
		})
		check(t, err)
		testbed.ServeDNS(t, address, tld)
		records, err = signedzone.Parse(".", delegation+key.DS().String())
		check(t, err)
		bed.SignRoot(t, signedzone.Config{KeySigners: both, ZoneSigners: both, Records: records})

		checkSays(t, 1, start(true), nil, "lacks algorithm 13", "will stop working", "disable-algorithms")
		if r := checkJSON(t, 0, one(start(false))).Resolvers[0]; len(r.Findings) > 0 || !strings.Contains(r.outlooks(), "stop-signing:works") {
			t.Errorf("with ECDSA: %v, %s", r.Findings, r.outlooks())
		}
	})
}

package e2e

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/platform/certs"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

type checkFindings []struct{ Code, Text string }

func (fs checkFindings) has(code, text string) bool {
	return slices.ContainsFunc(fs, func(f struct{ Code, Text string }) bool { return f.Code == code && strings.Contains(f.Text, text) })
}

type checkAnswer struct {
	sentinel.Result

	Question  sentinel.Question
	Findings  checkFindings
	Resolvers []struct {
		sentinel.Result

		Address, Source string
		Findings        checkFindings
	}
}

var (
	brokenResult  = sentinel.Result{Verdict: sentinel.Broken, Class: sentinel.Other}
	behindDnsmasq = sentinel.Result{Verdict: sentinel.Undetermined, Class: sentinel.Vnew, Reason: sentinel.BehindForwarder}
)

func checkCommand(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	return exec.CommandContext(t.Context(), testbed.Binary(t, "rollcall"), append([]string{"check", "--timeout", "15s"}, args...)...)
}

func checkOutput(t *testing.T, cmd *exec.Cmd, wantExit int) string {
	t.Helper()
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, _ := cmd.Output()
	if got := cmd.ProcessState.ExitCode(); got != wantExit {
		t.Fatalf("%v: exit %d, want %d\n%s%s", cmd.Args, got, wantExit, out, &stderr)
	}
	return string(out)
}

// checkGives runs a command, and requires the set's result and then each resolver's.
func checkGives(t *testing.T, cmd *exec.Cmd, wantExit int, set sentinel.Result, each ...sentinel.Result) (a checkAnswer) {
	t.Helper()
	cmd.Args = append(cmd.Args, "--json")
	out := checkOutput(t, cmd, wantExit)
	check(t, json.Unmarshal([]byte(out), &a))
	var got []sentinel.Result
	for _, r := range a.Resolvers {
		got = append(got, r.Result)
	}
	if each == nil {
		each = []sentinel.Result{set}
	}
	if a.Result != set || !slices.Equal(got, each) {
		t.Fatalf("%v: got %v of %v, want %v of %v\n%s", cmd.Args, a.Result, got, set, each, out)
	}
	return a
}

func TestCheckClassifiesRealResolvers(t *testing.T) {
	testenv.Slow(t, "it starts every resolver in many settings")
	inWorld(t, func(t *testing.T, w world) {
		both, old, wrong := []dnssec.Key{w.Current, w.Next}, []dnssec.Key{w.Current}, []dnssec.Key{w.Next}
		upstream := func(software testbed.Software, trusted keys) netip.Addr {
			return w.resolver(t, software, trusted).Address
		}
		upReady, upOld, upPlain := upstream(testbed.Unbound, bothKeys), upstream(testbed.Unbound, oldKey), upstream(testbed.Unbound, noKeys)
		type state struct {
			testbed.ResolverConfig

			want  sentinel.Result
			cause string
		}
		var states []state
		add := func(software testbed.Software, anchors []dnssec.Key, forward netip.Addr, extra string, want sentinel.Result, cause string) {
			states = append(states, state{testbed.ResolverConfig{Software: software, Anchors: anchors, Forward: forward, Extra: extra}, want, cause})
		}
		var iterate netip.Addr
		for software, noSentinel := range map[testbed.Software]string{
			testbed.Unbound: "root-key-sentinel: no", testbed.BIND: "root-key-sentinel no;", testbed.Knot: "modules.unload('ta_sentinel')",
		} {
			add(software, both, iterate, "", ready, "")
			add(software, old, iterate, "", notReady, "")
			add(software, nil, iterate, "", unaffected, "")
			add(software, old, iterate, noSentinel, undetermined, "")
			add(software, wrong, iterate, "", brokenResult, "")
		}
		add(testbed.PowerDNS, wrong, iterate, "extended-resolution-errors=yes", brokenResult, "stale-anchor")
		add(testbed.PowerDNS, old, iterate, "", undetermined, "")
		add(testbed.PowerDNS, nil, iterate, "", unaffected, "")
		add(testbed.Dnsmasq, both, upReady, "", behindDnsmasq, "validating-forwarder")
		add(testbed.Dnsmasq, nil, upReady, "", ready, "")
		add(testbed.Dnsmasq, nil, upReady, "proxy-dnssec", behindDnsmasq, "validating-forwarder")
		add(testbed.Dnsmasq, both, upReady, "no-ident", behindDnsmasq, "validating-forwarder")
		add(testbed.Dnsmasq, old, upOld, "", notReady, "")
		add(testbed.Dnsmasq, nil, upPlain, "", unaffected, "")
		add(testbed.Dnsmasq, old, upPlain, "", undetermined, "")
		add(testbed.Dnsmasq, wrong, upReady, "", brokenResult, "")
		asKey := strings.ReplaceAll(w.Current.DNSKEY.String(), "\t", " ") // Unbound then has the reason only in its text
		for _, days := range []int{-5, 5} {
			date := "val-override-date: " + time.Now().UTC().AddDate(0, 0, days).Format("20060102150405")
			add(testbed.Unbound, old, iterate, "ede: yes\n"+date, brokenResult, "clock")
			add(testbed.Unbound, nil, iterate, fmt.Sprintf("ede: yes\n%s\ntrust-anchor: %q", date, asKey), brokenResult, "clock")
			add(testbed.Unbound, both, iterate, date, brokenResult, "unknown-cause")
		}

		for _, s := range states {
			t.Run(fmt.Sprintf("%s/%s/%s", s.Software, s.want.Verdict, s.cause), func(t *testing.T) {
				r := w.StartResolver(t, s.ResolverConfig)
				exit := 0
				if s.want == notReady || s.want == brokenResult {
					exit = 1
				}
				for _, zoneFlag := range []string{"--zone=", "--zone=" + zone} {
					a := checkGives(t, checkCommand(t, "--resolver", r.AddrPort(), zoneFlag), exit, s.want)
					findings := a.Resolvers[0].Findings
					if want := (sentinel.Question{Current: w.Current.Tag(), Watch: w.Next.Tag()}); a.Question != want && !a.Findings.has("assumed-keys", "") {
						t.Errorf("asked %+v, want %+v", a.Question, want)
					}
					if s.cause != "" && !findings.has(s.cause, "") || s.cause != "clock" && findings.has("clock", "") {
						t.Errorf("%s: findings %v, want the cause %q", zoneFlag, findings, s.cause)
					}
					if want := s.want == unaffected && zoneFlag == "--zone="; findings.has("ad-only", "") != want {
						t.Errorf("%s: findings %v, want ad-only: %v", zoneFlag, findings, want)
					}
				}
			})
		}
	})
}

func TestCheckSpeaksTheDraftDialect(t *testing.T) {
	inWorld(t, func(t *testing.T, w world) {
		draft := func(r *testbed.Resolver) *exec.Cmd {
			return checkCommand(t, "--resolver", r.AddrPort(), "--dialect", "draft", "--zone", zone)
		}
		checkGives(t, draft(w.StartReference(t, []dnssec.Key{w.Current, w.Next}, "--draft-sentinel")), 0, ready)
		checkGives(t, draft(w.StartReference(t, []dnssec.Key{w.Current}, "--draft-sentinel")), 1, notReady)
		checkGives(t, draft(w.resolver(t, testbed.Unbound, oldKey)), 0, undetermined)
	})
}

func TestCheckOnAHost(t *testing.T) {
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		w := world{Bed: bed}
		good := w.resolver(t, testbed.Unbound, bothKeys)
		t.Run("a stale forwarder", func(t *testing.T) { testCheckStaleForwarder(t, w, good) })
		t.Run("discovery", func(t *testing.T) { testCheckDiscovery(t, w, good) })
		t.Run("transports", func(t *testing.T) { testCheckTransports(t, w) })
		t.Run("a clock that is days behind", func(t *testing.T) { testCheckClock(t, w) })
		t.Run("a stale anchor that is still published", func(t *testing.T) { testCheckStaleAnchor(t, w) })
		t.Run("a retiring key", func(t *testing.T) { testCheckRetiringKey(t, w) })
	})
}

func testCheckStaleForwarder(t *testing.T, w world, good *testbed.Resolver) {
	if a := checkGives(t, checkCommand(t, "--resolver", good.AddrPort()), 0, ready); a.Findings.has("stale-file", "") {
		t.Errorf("a warning with no stale file in use: %v", a.Findings)
	}
	r := w.StartResolver(t, testbed.ResolverConfig{Software: testbed.Dnsmasq, Anchors: []dnssec.Key{w.Current}, Forward: good.Address})
	if a := checkGives(t, checkCommand(t, "--resolver", r.AddrPort()), 0, behindDnsmasq); !a.Findings.has("stale-file", filepath.Join(r.Dir, "dnsmasq.conf")) {
		t.Errorf("no warning names dnsmasq's file: %v", a.Findings)
	}
	stale, fresh := testbed.AnchorFile(t, w.Next), testbed.AnchorFile(t, w.Current, w.Next)
	out := checkOutput(t, checkCommand(t, "--resolver", r.AddrPort(), "--anchors", stale, "--anchors", fresh), 0)
	if !strings.Contains(out, stale) || strings.Contains(out, fresh) {
		t.Errorf("want a warning of %s alone:\n%s", stale, out)
	}
}

func testCheckDiscovery(t *testing.T, w world, good *testbed.Resolver) {
	old, plain := w.resolver(t, testbed.Unbound, oldKey), w.resolver(t, testbed.Unbound, noKeys)
	failing := w.StartResolver(t, testbed.ResolverConfig{Software: testbed.Unbound, Anchors: []dnssec.Key{w.Next}})
	absent := &testbed.Resolver{Address: w.NewAddress(t)}
	behind := func(resolvers ...*testbed.Resolver) *exec.Cmd {
		cmd := checkCommand(t)
		testbed.Behind(t, cmd, resolvers...)
		return cmd
	}
	silent := untested(sentinel.TimedOut)
	a := checkGives(t, behind(old, good), 1, mixed, notReady, ready)
	if r := a.Resolvers[0]; r.Address != old.Address.String() || r.Source != "/etc/resolv.conf" {
		t.Errorf("the first resolver is %+v", r)
	}
	checkGives(t, behind(good, plain), 0, unaffected, ready, unaffected)
	checkGives(t, behind(absent, failing, good, plain), 1, ready, silent, brokenResult, ready)
	checkGives(t, behind(absent), 2, silent)

	out := checkOutput(t, behind(failing, good), 1)
	for _, part := range []string{"ready: You are ready", "Fix " + failing.Address.String(), "rollcall anchors --fix", "forwarder"} {
		if !strings.Contains(out, part) {
			t.Errorf("%q is missing from:\n%s", part, out)
		}
	}
}

func testCheckTransports(t *testing.T, w world) {
	const name = "dns.lab"
	cert, key := filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	check(t, certs.CreateSelfSigned(cert, key, name, time.Now()))
	address := w.NewAddress(t)
	w.StartResolver(t, testbed.ResolverConfig{
		Software: testbed.Unbound, Anchors: []dnssec.Key{w.Current, w.Next}, Address: address,
		Extra: fmt.Sprintf("interface: %s@853\ninterface: 127.0.0.1@443\ntls-service-pem: %q\ntls-service-key: %q\nmax-udp-size: 512", address, cert, key),
	})
	dot, doh := fmt.Sprintf("tls://%s#%s", address, name), "https://127.0.0.1/dns-query{?dns}"
	checkGives(t, checkCommand(t, "--ca", cert, "--resolver", fmt.Sprintf("%s,tcp://%[1]s,%s,%s", address, dot, doh)), 0, ready, ready, ready, ready, ready)
	for _, args := range [][]string{{dot}, {doh}, {dot + ".other", "--ca", cert}} {
		a := checkGives(t, checkCommand(t, append([]string{"--resolver"}, args...)...), 2, untested(sentinel.TimedOut))
		if !a.Resolvers[0].Findings.has("unreachable", "certificate") {
			t.Errorf("%v: the certificate is not blamed: %v", args, a.Resolvers[0].Findings)
		}
	}
}

// The resolver sends no extended errors, so the evidence must come from elsewhere.
func testCheckClock(t *testing.T, w world) {
	date := "val-override-date: " + time.Now().UTC().AddDate(0, 0, -5).Format("20060102150405")
	r := w.StartResolver(t, testbed.ResolverConfig{Software: testbed.Unbound, Anchors: []dnssec.Key{w.Current, w.Next}, Extra: date})
	if a := checkGives(t, checkCommand(t, "--resolver", r.AddrPort()), 1, brokenResult); !a.Findings.has("anchor-good", "clock") {
		t.Errorf("its good anchors do not point to the clock: %v", a.Findings)
	}
}

func testCheckStaleAnchor(t *testing.T, w world) {
	r := w.StartResolver(t, testbed.ResolverConfig{Software: testbed.Unbound, Anchors: []dnssec.Key{w.Next}, Extra: "ede: yes"})
	file := testbed.AnchorFile(t, w.Next)
	a := checkGives(t, checkCommand(t, "--resolver", r.AddrPort(), "--anchors", file), 1, brokenResult)
	if !a.Resolvers[0].Findings.has("stale-anchor", file) {
		t.Errorf("its anchor is not blamed: %v", a.Resolvers[0].Findings)
	}
}

func testCheckRetiringKey(t *testing.T, w world) {
	w.SignRoot(t, signedzone.Config{KeySigners: []dnssec.Key{w.Next, w.Current.Revoked()}})
	keeps := w.resolver(t, testbed.Unbound, bothKeys).AddrPort()
	dropped := w.StartResolver(t, testbed.ResolverConfig{Software: testbed.Unbound, Anchors: []dnssec.Key{w.Next}}).AddrPort()
	kept := sentinel.Result{Verdict: sentinel.NotReady, Class: sentinel.Vnew}
	checkGives(t, checkCommand(t, "--resolver", keeps), 0, kept)
	checkGives(t, checkCommand(t, "--resolver", keeps, "--due", "2020-01-01"), 1, kept)
	checkGives(t, checkCommand(t, "--resolver", dropped), 0, sentinel.Result{Verdict: sentinel.Ready, Class: sentinel.Vold})
	told := []string{"--current-key", strconv.Itoa(int(w.Next.Tag())), "--watch-key", strconv.Itoa(int(w.Current.Tag()))}
	checkGives(t, checkCommand(t, append(told, "--resolver", dropped)...), 1, notReady)
}

package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

type audited struct {
	Resolvers []struct {
		Name, Address, Status string
		Verdict               sentinel.Verdict
		BadNews               bool `json:"bad_news"`
		Findings              checkFindings
	}
}

func auditCommand(t *testing.T, program string, args ...string) *exec.Cmd {
	t.Helper()
	return exec.CommandContext(t.Context(), testbed.Binary(t, program), append([]string{"audit"}, args...)...)
}

func auditJSON(t *testing.T, exit int, args ...string) (a audited) {
	t.Helper()
	check(t, json.Unmarshal([]byte(checkOutput(t, auditCommand(t, "rollcall", append(args, "--json")...), exit)), &a))
	return a
}

func (w world) silentResolver(t *testing.T) netip.Addr {
	t.Helper()
	address := w.NewAddress(t)
	testbed.ServeDNS(t, address, dns.HandlerFunc(func(dns.ResponseWriter, *dns.Msg) {}))
	return address
}

func wantParts(t *testing.T, out string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(strings.Join(strings.Fields(out), " "), part) {
			t.Errorf("%q is missing from:\n%s", part, out)
		}
	}
}

func TestAuditAndFronts(t *testing.T) {
	testenv.Slow(t, "it waits for silent resolvers")
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.Binary(t, "rollcall-probe")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		w := world{bed, bed.Init(t, zone)}
		w.Serve(t, "--rate-limit", strconv.Itoa(config.Defaults().RateLimit))
		tests := map[string]func(*testing.T){}
		for name, test := range map[string]func(*testing.T, world){
			"200 addresses": testAuditOf200, "formats": testAuditFormats, "exporter": testAuditExporter,
			"balancers": testBalancers, "forwarders": testForwardersInFront, "ignore-cd-flag": testIgnoredCD, "a silent fall-back": testSilentFallBack,
			"systemd-resolved": testResolvedInFront,
		} {
			tests[name] = func(t *testing.T) { test(t, w) }
		}
		atOnce(t, tests)
	})
}

// Every resolver sends from one /24, so they share one allowance at the name server.
// Nine caches stand behind the addresses: one for each would take minutes under that limit.
func testAuditOf200(t *testing.T, w world) {
	var rows, want []string
	next := 0
	start := func(name string, addresses int, anchors ...dnssec.Key) {
		var extra strings.Builder
		first := netip.AddrFrom4([4]byte{127, 200, 0, byte(next + 1)})
		for i := range addresses {
			next++
			if rows = append(rows, fmt.Sprintf("%s-%d;127.200.0.%d#53", name, next, next)); i > 0 {
				fmt.Fprintf(&extra, "interface: 127.200.0.%d\n", next)
			}
		}
		w.StartResolver(t, testbed.ResolverConfig{Software: testbed.Unbound, Address: first, Anchors: anchors, Extra: extra.String()})
	}
	for range 5 {
		start("stale", 1, w.Current)
		want = append(want, fmt.Sprintf("stale-%d not-ready", next))
	}
	for range 4 {
		start("good", 48, w.Current, w.Next)
	}
	for i := range 3 {
		rows, want = append(rows, fmt.Sprintf("silent-%d;%s", i, w.silentResolver(t))), slices.Insert(want, i, fmt.Sprintf("silent-%d untested", i))
	}
	inventory := testbed.WriteFile(t, "resolvers.csv", "\ufeffOur resolvers;\r\nName;IP address\r\n"+strings.Join(rows, "\r\n"))

	began := time.Now()
	a := auditJSON(t, 1, inventory, "--zone", zone)
	t.Logf("%d addresses took %.1f s", len(a.Resolvers), time.Since(began).Seconds())
	var named []string
	for _, r := range a.Resolvers {
		if r.BadNews || r.Verdict != sentinel.Ready {
			named = append(named, r.Name+" "+string(r.Verdict))
		}
	}
	if len(a.Resolvers) != 200 || !slices.Equal(named, want) || !a.Resolvers[len(want)-1].BadNews {
		t.Errorf("of %d, it named %q; want %q first", len(a.Resolvers), named, want)
	}
}

func testAuditFormats(t *testing.T, w world) {
	source := w.NewAddress(t)
	private := w.StartResolver(t, testbed.ResolverConfig{
		Software: testbed.Unbound, Anchors: []dnssec.Key{w.Current, w.Next},
		Extra: fmt.Sprintf("access-control: 127.0.0.0/9 refuse\naccess-control: %s/32 allow", source),
	})
	broken := w.StartResolver(t, testbed.ResolverConfig{Software: testbed.Unbound, Anchors: []dnssec.Key{w.Next}})
	inventory := testbed.WriteFile(t, "resolvers.yaml", fmt.Sprintf(
		"- {name: 'a \"good\" | one', address: %s, groups: [east, west]}\n- {name: pdns, address: %s, group: west}\n"+
			"- {name: old, address: %s}\n- {name: gone, address: %s}\n- {name: dead, address: %s}\n- {name: open, address: %s}\n",
		private.Address, w.resolver(t, testbed.PowerDNS, bothKeys).Address, w.resolver(t, testbed.BIND, oldKey).Address,
		w.NewAddress(t), broken.Address, w.resolver(t, testbed.Unbound, noKeys).Address))
	plan := testbed.WriteFile(t, "rollover.yaml", fmt.Sprintf(`version: 1
private_root: true
keys:
  - {tag: %d, algorithm: 13, publish: 2017-07-11, sign: 2018-10-11, stop_signing: 2099-01-11}
  - {tag: %d, algorithm: 13, publish: 2020-01-11, sign: 2099-01-11}`, w.Current.Tag(), w.Next.Tag()))
	audit := func(exit int, args ...string) string {
		args = append(args, inventory, "--source", source.String(), "--rollover", plan, "--timeout", "15s")
		return checkOutput(t, auditCommand(t, "rollcall-probe", args...), exit)
	}

	text := audit(1)
	if !regexp.MustCompile(`\ndead .* broken .*\ngone .* untested .*\nold .* not-ready .*\npdns .* unconfirmed .*\nopen .* unconfirmed .*\na "good" .* ready `).MatchString(text) {
		t.Errorf("the worst are not first:\n%s", text)
	}
	wantParts(t, text, "fails on 11 January 2099", "Does not answer", "6 resolvers: 3 with bad news, 2 unconfirmed, 1 with no fault found", "under 23%")
	wantParts(t, audit(2, "--format", "nagios"), "ROLLCALL CRITICAL - ", "(dead, gone, old) | resolvers=6;")
	wantParts(t, audit(1, "--format", "nagios", "--group", "West"), "ROLLCALL WARNING - ", "(pdns)")
	wantParts(t, audit(0, "--format", "nagios", "--group", "east"), "ROLLCALL OK - 1 resolver:")
	wantParts(t, audit(3, "--format", "nagios", "--group", "north"), "ROLLCALL UNKNOWN - ", `"north"`)
	if a := auditJSON(t, 1, inventory, "--group", "east"); !a.Resolvers[0].Findings.has("refused", "") {
		t.Errorf("without --source: %+v", a)
	}

	metrics := audit(1, "--format", "prometheus")
	lint := exec.CommandContext(t.Context(), testenv.Program(t, "promtool"), "check", "metrics")
	lint.Stdin = strings.NewReader(metrics)
	checkOutput(t, lint, 0)
	wantParts(t, metrics, `rollcall_audit_resolvers{status="bad"} 3`, `{name="a \"good\" | one",`, `groups="east,west",verdict="ready"} 1`, `groups=""} 4071772800`)
	rules, err := os.ReadFile(filepath.Join(testenv.Root(), "deployments", "prometheus", "audit.yml"))
	check(t, err)
	for _, series := range regexp.MustCompile(`rollcall_\w+`).FindAllString(string(rules), -1) {
		if series != "rollcall_audit_failed" && !strings.Contains(metrics, "\n"+series) { // the exporter's test has that one
			t.Errorf("an alert rule uses %s, which is not exported", series)
		}
	}
}

func testAuditExporter(t *testing.T, w world) {
	r := w.resolver(t, testbed.Unbound, bothKeys)
	inventory, address := testbed.WriteFile(t, "resolvers", r.Address.String()+" ns1\n"), w.NewAddress(t).String()+":9753"
	exporter := testbed.Start(t, exec.Command(testbed.Binary(t, "rollcall-probe"), "audit", inventory, "--listen", address, "--every", "1s"))
	await := func(patterns ...string) {
		exporter.Await(t, func() error {
			response, err := http.Get("http://" + address + "/metrics")
			if err != nil {
				return err
			}
			defer response.Body.Close()
			body, err := io.ReadAll(response.Body)
			if slices.ContainsFunc(patterns, func(p string) bool { return !regexp.MustCompile(p).Match(body) }) {
				return fmt.Errorf("want %q in:\n%s", patterns, body)
			}
			return err
		})
	}
	await(`bad_news\{name="ns1".*\} 0`, `\nrollcall_audit_failed 0`)
	check(t, r.Stop())
	await(`bad_news\{name="ns1".*\} 1`, `silent\{name="ns1".*\} 1`)
	check(t, os.WriteFile(inventory, []byte("192.0.2.300\n"), 0o600))
	await(`bad_news\{name="ns1".*\} 1`, `\nrollcall_audit_failed 1`)
	check(t, exporter.Stop())
}

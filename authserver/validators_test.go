package authserver

import (
	"fmt"
	"net/netip"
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
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

type result string

const (
	answer result = "a validated answer"
	denial result = "a validated denial"
	bogus  result = "a failure"
)

type validation struct {
	name  string
	qtype uint16
	want  result
}

// everyKind lists each kind of answer that the zone gives. aaaa is what a valid
// name gives for AAAA.
func everyKind(f *fixture, aaaa result) []validation {
	id := f.visit()
	control, broken := host(id, measure.Control), host(id, measure.Bogus)
	v, x := "v."+origin, "x."+origin
	under := id.String() + "." + v
	other, servers := denial, denial // another name under the apex, and the NS set of a branch
	if f.cfg.Keys.OnRSA() {
		other, servers = answer, answer
	}
	return []validation{
		{origin, dns.TypeSOA, answer}, {origin, dns.TypeNS, answer}, {origin, dns.TypeDNSKEY, answer},
		{origin, dns.TypeA, answer}, {origin, dns.TypeHTTPS, denial}, {origin, dns.TypeNSEC, answer},
		{"ns1." + origin, dns.TypeA, answer}, {"ns1." + origin, dns.TypeTXT, denial},
		{v, dns.TypeA, denial}, {v, dns.TypeNS, servers}, {v, dns.TypeDS, servers}, {x, dns.TypeA, denial},

		{control, dns.TypeHTTPS, denial}, {control, dns.TypeA, answer}, {control, dns.TypeAAAA, aaaa},
		{control, dns.TypeNSEC, answer}, {control, dns.TypeANY, answer},
		{under, dns.TypeA, answer}, {under, dns.TypeNS, denial}, {under, dns.TypeDS, denial},
		{strings.ToUpper(host(id, measure.IsWatch)), dns.TypeA, answer},
		{strings.ToUpper(host(f.visit(), measure.Control)), dns.TypeA, answer},
		{strings.ToUpper(host(f.visit(), measure.Control)), dns.TypeTXT, denial},
		{strings.ToUpper(host(id, measure.NotWatch)), dns.TypeTXT, denial},
		{broken, dns.TypeHTTPS, denial}, {broken, dns.TypeA, bogus}, {broken, dns.TypeAAAA, bogus},

		{"control." + origin, dns.TypeA, answer}, {"CoNtRoL." + origin, dns.TypeAAAA, aaaa},
		{"root-key-sentinel-is-ta-20326." + origin, dns.TypeA, answer},
		{"kskroll-sentinel-not-ta-4f66." + origin, dns.TypeA, answer},
		{"bogus." + origin, dns.TypeTXT, denial}, {"bogus." + origin, dns.TypeA, bogus},
		{"bogus." + origin, dns.TypeAAAA, bogus}, {"invalid." + origin, dns.TypeA, bogus},

		{"nothing." + origin, dns.TypeA, other}, {"A.b.NOTHING." + origin, dns.TypeA, other},
		{"_ta-4f66." + origin, dns.TypeNULL, denial}, {"*." + origin, dns.TypeA, other},
		{"*a." + origin, dns.TypeA, other}, {`a\.v.` + origin, dns.TypeA, other},
		{"control.invented." + v, dns.TypeA, answer}, {"a." + v, dns.TypeA, answer}, {"-." + v, dns.TypeTXT, denial},
		{"*." + v, dns.TypeA, answer}, {"*." + v, dns.TypeTXT, denial}, {"a.*." + v, dns.TypeA, answer},
		{"*." + under, dns.TypeA, answer}, {"*a." + v, dns.TypeA, answer},
		{`\000.` + v, dns.TypeA, answer}, {`a.\255\.\200.` + v, dns.TypeTXT, denial},
		{`\000.` + x, dns.TypeA, bogus}, {`\000.` + x, dns.TypeAAAA, bogus},
		{strings.Repeat("z", 62) + "." + v, dns.TypeA, answer}, {strings.Repeat("z", 63) + "." + v, dns.TypeA, answer},

		{padded(255, "a", origin), dns.TypeA, other}, {padded(255, "b", origin), dns.TypeA, other},
		{padded(254, "a", origin), dns.TypeA, other}, {padded(255, `@`, origin), dns.TypeA, other},
		{padded(255, "a", under), dns.TypeA, answer}, {padded(255, "b", under), dns.TypeA, answer},
		{padded(255, "a", under), dns.TypeTXT, denial},
	}
}

func withAndWithoutIPv6(t *testing.T, test func(*testing.T, *fixture, result), changes ...func(*Config)) {
	t.Run("both families", func(t *testing.T) { test(t, newFixture(t, changes...), answer) })
	t.Run("no IPv6 address", func(t *testing.T) {
		test(t, newFixture(t, append(changes, func(c *Config) { c.WebAddresses = onlyIPv4 })...), denial)
	})
}

func withEachApex(t *testing.T, test func(*testing.T, *fixture, result)) {
	t.Run("RSA", func(t *testing.T) { withAndWithoutIPv6(t, test) })
	t.Run("ECDSA", func(t *testing.T) { withAndWithoutIPv6(t, test, ecdsaApex(t)) })
}

func TestDelvValidatesEveryKindOfAnswer(t *testing.T) {
	delv := testenv.Program(t, "delv")
	withEachApex(t, func(t *testing.T, f *fixture, aaaa result) {
		addr, ds := f.serve("127.0.0.1:0"), f.cfg.Keys.DS()[0]
		anchor := filepath.Join(t.TempDir(), "anchor.conf")
		must(t, os.WriteFile(anchor, fmt.Appendf(nil, "trust-anchors { %s static-ds %d %d 2 %q; };\n", origin, ds.KeyTag, ds.Algorithm, ds.Digest), 0o600))
		says := map[result]string{answer: "; fully validated", denial: "; negative response, fully validated", bogus: "RRSIG failed to verify"}
		var runs errgroup.Group
		runs.SetLimit(4)
		for _, c := range append(everyKind(f, aaaa), forwarderKinds(f, aaaa)...) {
			if aaaa == denial && c.qtype != dns.TypeAAAA {
				continue // no different from the other zone's
			}
			runs.Go(func() error {
				out, _ := exec.CommandContext(t.Context(), delv, "@127.0.0.1", "-p", fmt.Sprint(addr.Port()), "-a", anchor,
					"+root="+origin, "+vtrace", "-q", c.name, "-t", dns.Type(c.qtype).String()).CombinedOutput()
				shown := strings.Contains(string(out), says[c.want]) || c.want == bogus && aaaa == denial && strings.Contains(string(out), noProof)
				if !shown || c.want == bogus && strings.Contains(string(out), "fully validated") {
					t.Errorf("%s %s: want %s, got\n%s", c.name, dns.Type(c.qtype), c.want, out)
				}
				return nil
			})
		}
		must(t, runs.Wait())
	})
}

// noProof is what delv says of a denial whose NSEC lists the type.
const noProof = "nonexistence proof(s) not found"

const unboundConf = `server:
	interface: 127.0.0.1@%d
	outgoing-interface: 127.0.0.1
	do-ip6: no
	username: ""
	chroot: ""
	directory: "."
	pidfile: ""
	use-syslog: no
	do-not-query-localhost: no
	do-not-query-address: 192.0.2.0/24
	aggressive-nsec: yes
	root-key-sentinel: no
	qname-minimisation: yes
	trust-anchor: "%s"
stub-zone:
	name: "%s"
	stub-addr: 127.0.0.1@%[4]d
stub-zone:
	name: "v.%[3]s"
	stub-addr: 127.0.0.1@%[4]d
stub-zone:
	name: "."
	stub-addr: 127.0.0.1@%[4]d
`

// startUnbound returns a function that resolves through an Unbound which knows
// no server but f. Without the stub for v, it would follow that zone's NS records.
func startUnbound(t *testing.T, f *fixture) func(name string, qtype uint16) result {
	t.Helper()
	cmd := exec.Command(testenv.Program(t, "unbound"), "-d", "-c", "unbound.conf")
	zonePort := f.serve("127.0.0.1:0").Port()
	free, err := bind(netip.MustParseAddrPort("127.0.0.1:0"), "4")
	must(t, err)
	closeAll([]socket{free})
	cmd.Dir = t.TempDir()
	conf := fmt.Appendf(nil, unboundConf, free.addr.Port(), f.cfg.Keys.DS()[0], origin, zonePort)
	must(t, os.WriteFile(filepath.Join(cmd.Dir, "unbound.conf"), conf, 0o600))
	testenv.Start(t, cmd)

	return func(name string, qtype uint16) result {
		var reply *dns.Msg
		testenv.Eventually(t, func() (err error) {
			reply, err = dnsclient.Client{Timeout: 20 * time.Second}.ExchangeOver(t.Context(), query(name, qtype), dnsclient.TCP, free.addr.String())
			return err
		})
		switch {
		case reply.Rcode == dns.RcodeServerFailure:
			return bogus
		case reply.AuthenticatedData && reply.Rcode == dns.RcodeNameError:
			return "NXDOMAIN"
		case !reply.AuthenticatedData || reply.Rcode != dns.RcodeSuccess:
			return result(reply.String())
		case len(reply.Answer) > 0:
			return answer
		default:
			return denial
		}
	}
}

func TestUnboundWithAggressiveNSEC(t *testing.T) {
	withEachApex(t, func(t *testing.T, f *fixture, aaaa result) {
		resolve := startUnbound(t, f)
		check := func(cases []validation) {
			for _, c := range cases {
				if got := resolve(c.name, c.qtype); got != c.want {
					t.Errorf("%s %s: want %s, got %s", c.name, dns.Type(c.qtype), c.want, got)
				}
			}
		}
		check(everyKind(f, aaaa))
		for range 10 {
			id := f.visit()
			control, broken := host(id, measure.Control), host(id, measure.Bogus)
			check([]validation{{control, dns.TypeHTTPS, denial}, {control, dns.TypeA, answer}, {control, dns.TypeAAAA, aaaa}})
			if !slices.ContainsFunc(f.drain(), func(q *event.Query) bool { return q.Visit == id }) {
				t.Errorf("visit %s was answered from another visit's records", id)
			}
			check([]validation{{broken, dns.TypeHTTPS, denial}, {broken, dns.TypeAAAA, bogus}, {broken, dns.TypeA, bogus}})
		}
	})
}

package e2e

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// sentinelCase is one query, and what RFC 8509 makes of it.
type sentinelCase struct {
	name   string
	qtype  uint16
	header string // any of "do", "cd", "ad"; with none there is no EDNS
	want   string
	// unbound is what Unbound says where it departs from the RFC.
	unbound string
}

func (c sentinelCase) ask(t *testing.T, r *testbed.Resolver) string {
	query := new(dns.Msg).SetQuestion(c.name, c.qtype)
	query.CheckingDisabled, query.AuthenticatedData = strings.Contains(c.header, "cd"), strings.Contains(c.header, "ad")
	if strings.Contains(c.header, "do") {
		query.SetEdns0(1232, true)
	}
	reply, err := dnsclient.Client{Timeout: 20 * time.Second}.ExchangeOver(context.Background(), query, dnsclient.UDP, r.AddrPort())
	if err != nil {
		t.Fatal(err)
	}
	// With CD, AD only tells whether the answer had been validated before.
	if reply.AuthenticatedData && !query.CheckingDisabled {
		return dns.RcodeToString[reply.Rcode] + " AD"
	}
	return dns.RcodeToString[reply.Rcode]
}

func sentinelCases(trusted, other uint16) []sentinelCase {
	const a, servfail, secure = dns.TypeA, "SERVFAIL", "NOERROR AD"
	is := func(tag any, rest string) string { return fmt.Sprintf("root-key-sentinel-is-ta-%05d%s", tag, rest) }
	not := func(tag any, rest string) string { return fmt.Sprintf("root-key-sentinel-not-ta-%05d%s", tag, rest) }
	return []sentinelCase{
		{name: is(trusted, ".both.lab."), qtype: a, header: "do", want: secure},
		{name: not(trusted, ".both.lab."), qtype: a, header: "do", want: servfail},
		{name: not(trusted, ".both.lab."), qtype: a, header: "do", want: servfail}, // from the cache
		{name: is(other, ".both.lab."), qtype: a, header: "do", want: servfail},
		{name: not(other, ".both.lab."), qtype: a, header: "do", want: secure},
		{name: strings.ToUpper(not(trusted, ".upper.both.lab.")), qtype: a, header: "do", want: servfail},
		{name: not(trusted, ".both.lab."), qtype: dns.TypeAAAA, header: "do", want: servfail},
		{name: not(trusted, ".plain.both.lab."), qtype: a, want: servfail},
		{name: is(trusted, ".plain.both.lab."), qtype: a, want: "NOERROR"},
		{name: is(trusted, ".ad.both.lab."), qtype: a, header: "ad", want: secure},

		{name: not(trusted, ".text.lab."), qtype: a, header: "do", want: servfail}, // NODATA
		{name: is(trusted, ".text.lab."), qtype: a, header: "do", want: secure},
		{name: not(trusted, ".absent."), qtype: a, header: "do", want: servfail},
		{name: is(trusted, ".absent."), qtype: a, header: "do", want: "NXDOMAIN AD"},
		{name: not(trusted, "."), qtype: a, header: "do", want: servfail},

		{name: not(trusted, ".cd.both.lab."), qtype: a, header: "do cd", want: "NOERROR"},
		{name: not(trusted, ".cd.both.lab."), qtype: a, header: "do", want: servfail},
		{name: not(trusted, ".text.lab."), qtype: dns.TypeTXT, header: "do", want: secure},
		{name: not(trusted, "x.both.lab."), qtype: a, header: "do", want: secure},
		{name: "www." + not(trusted, ".deep.both.lab."), qtype: a, header: "do", want: secure},
		{name: not(trusted, ".unsigned.lab."), qtype: a, header: "do", want: "NOERROR"},
		{name: "root-key-sentinel-is-ta-42.both.lab.", qtype: a, header: "do", want: secure},
		{name: fmt.Sprintf("kskroll-sentinel-not-ta-%04x.both.lab.", trusted), qtype: a, header: "do", want: secure},
		{name: is(65536+int(other%30000), ".both.lab."), qtype: a, header: "do", want: secure, unbound: servfail},
	}
}

func TestReferenceResolverAgreesWithBINDAndUnbound(t *testing.T) {
	testenv.Slow(t, "it compares three resolvers on many queries")
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		unsigned := bed.NewAddress(t)
		records, err := signedzone.Parse("unsigned.lab.", "@ SOA ns.lab. hostmaster 1 1 1 1 1\n@ NS ns\nns A "+unsigned.String()+"\n* A 192.0.2.1")
		if err != nil {
			t.Fatal(err)
		}
		zone, err := signedzone.New(signedzone.Config{Records: records})
		if err != nil {
			t.Fatal(err)
		}
		testbed.ServeDNS(t, unsigned, zone)
		bed.Publish(t, "*.both A 192.0.2.1\n*.both AAAA 2001:db8::1\n*.text TXT a\nunsigned NS ns.unsigned\nns.unsigned A "+unsigned.String())

		anchors := []dnssec.Key{bed.Current}
		for software, r := range map[testbed.Software]*testbed.Resolver{
			"reference":     bed.StartReference(t, anchors),
			testbed.BIND:    bed.StartResolver(t, testbed.ResolverConfig{Software: testbed.BIND, Anchors: anchors}),
			testbed.Unbound: bed.StartResolver(t, testbed.ResolverConfig{Software: testbed.Unbound, Anchors: anchors}),
		} {
			for _, c := range sentinelCases(bed.Current.Tag(), bed.Next.Tag()) {
				want := c.want
				if software == testbed.Unbound && c.unbound != "" {
					want = c.unbound
				}
				if got := c.ask(t, r); got != want {
					t.Errorf("%s: %s %s [%s]: got %s, want %s", software, c.name, dns.Type(c.qtype), c.header, got, want)
				}
			}
		}
	})
}

func TestReferenceResolverKeepsItsStateOverARestart(t *testing.T) {
	t.Parallel()
	binary := testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		keys := []dnssec.Key{bed.Current, bed.Next}
		bed.SignRoot(t, signedzone.Config{Publish: keys, KeySigners: keys[:1], KeyTTL: 1})
		state := t.TempDir()
		args := []string{"--state", state, "--add-hold-down", "2s", "--min-refresh", "200ms"}
		trustsNext := func(r *testbed.Resolver) error {
			if reply := r.Query(t, fmt.Sprintf("root-key-sentinel-is-ta-%05d.", bed.Next.Tag()), dns.TypeA); reply.Rcode != dns.RcodeNameError {
				return fmt.Errorf("the new key is not trusted: %v", reply)
			}
			return nil
		}
		first := bed.StartReference(t, keys[:1], args...)
		testenv.Eventually(t, func() error { return trustsNext(first) })
		first.Kill()
		if audit, _ := os.ReadFile(filepath.Join(state, "audit.log")); !strings.Contains(string(audit), "AddPend") {
			t.Errorf("the audit log: %s", audit)
		}

		bed.SignRoot(t, signedzone.Config{KeySigners: keys[1:], KeyTTL: 1})
		second := bed.StartReference(t, keys[:1], args...)
		if err := trustsNext(second); err != nil {
			t.Error(err)
		}
		second.Kill()

		path, damaged := filepath.Join(state, "trust-anchors.json"), `{"format":`
		if err := os.WriteFile(path, []byte(damaged), 0o600); err != nil {
			t.Fatal(err)
		}
		cmd := exec.CommandContext(t.Context(), binary, "resolver", "--listen", "127.0.0.1:0", "--root-hints", bed.HintsFile,
			"--anchors", testbed.AnchorFile(t, bed.Current), "--state", state)
		output, _ := cmd.CombinedOutput()
		if after, _ := os.ReadFile(path); cmd.ProcessState.ExitCode() != 2 || !strings.Contains(string(output), state) || string(after) != damaged {
			t.Errorf("with damaged state: exit %d, %s, file %q", cmd.ProcessState.ExitCode(), output, after)
		}
	})
}

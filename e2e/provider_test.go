package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

const providerName = "history." + zone + "."

// provider is a deployment whose root a test rolls.
type provider struct {
	world
	signed time.Time
}

func withProvider(t *testing.T, body func(t *testing.T, p *provider)) {
	t.Helper()
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		body(t, &provider{world{bed, bed.Init(t, zone)}, time.Now().Add(-time.Hour)})
	})
}

// roll publishes keys, of which the first few sign, later than the last time.
func (p *provider) roll(t *testing.T, signers int, keys ...dnssec.Key) {
	t.Helper()
	p.signed = p.signed.Add(time.Minute)
	p.SignRoot(t, signedzone.Config{Publish: keys, KeySigners: keys[:signers], Inception: p.signed, Expiration: p.signed.AddDate(0, 0, 7)})
}

func (p *provider) serve(t *testing.T, settings ...string) *testbed.Process {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testbed.Binary(t, "rollcall"), "serve", "--dir", p.Dir,
		"--roles", "dns,nats", "--rate-limit", "0", "--metrics-listen", p.Address.String()+":9453")
	cmd.Env = append(os.Environ(), append(settings, "ROLLCALL_HISTORY_PUBLISH=true")...)
	return testbed.Start(t, cmd)
}

func (p *provider) awaitEnds(t *testing.T, server *testbed.Process, first, last string) {
	t.Helper()
	server.Await(t, func() error {
		reply, err := dnsclient.Client{Timeout: 2 * time.Second}.Exchange(t.Context(), new(dns.Msg).SetQuestion(providerName, dns.TypeTALINK), p.Address.String()+":53")
		if err == nil && !strings.Contains(reply.String(), first+"."+providerName+" "+last+"."+providerName) {
			err = fmt.Errorf("the list is not %s to %s: %v", first, last, reply)
		}
		return err
	})
}

func (p *provider) history(t *testing.T, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), testbed.Binary(t, "rollcall"), append([]string{"history"}, args...)...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Errorf("history %v: %v\n%s%s", args, err, out, &stderr)
	}
	return string(out)
}

func (p *provider) walksTo(t *testing.T, want []uint16, args ...string) {
	t.Helper()
	var got struct {
		Result string
		Keys   []uint16
	}
	check(t, json.Unmarshal([]byte(p.history(t, append([]string{"walk", "--zone", ".", "--provider", providerName, "--json"}, args...)...)), &got))
	if slices.Sort(got.Keys); got.Result != "updated" || !slices.Equal(got.Keys, want) {
		t.Errorf("walk %v: got %+v, want updated to %v", args, got, want)
	}
}

// withRootKeys returns the address of a relay to r that gives these records for
// the root's keys. The bed's root cannot serve the real ones and still validate.
func (p *provider) withRootKeys(t *testing.T, r *testbed.Resolver, keys []dns.RR) string {
	t.Helper()
	address := p.NewAddress(t)
	testbed.ServeDNS(t, address, dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		reply, err := dnsclient.Client{Timeout: time.Minute}.ExchangeOver(t.Context(), query, w.LocalAddr().Network(), r.AddrPort())
		if err != nil {
			return
		}
		if q := query.Question[0]; q.Name == "." && q.Qtype == dns.TypeDNSKEY {
			reply.Answer = keys
			reply.Truncated = w.LocalAddr().Network() == "udp"
			if reply.Truncated {
				reply.Answer = nil
			}
		}
		reply.Compress = true
		_ = w.WriteMsg(reply)
	}))
	return address.String()
}

func TestServeTracksAndPublishesARoll(t *testing.T) {
	testenv.Slow(t, "it waits for the server to follow each step of a rollover")
	withProvider(t, func(t *testing.T, p *provider) {
		old, next := p.Current, p.Next
		p.roll(t, 1, old)
		server := p.serve(t, "ROLLCALL_HISTORY_TRACK=true", "ROLLCALL_HISTORY_POLL_SECONDS=1", "ROLLCALL_HISTORY_ROOT_HINTS="+p.HintsFile)
		p.awaitEnds(t, server, "h0", "h0")
		p.roll(t, 1, old, next)
		p.awaitEnds(t, server, "h0", "h1")
		p.roll(t, 2, next, old.Revoked())
		p.awaitEnds(t, server, "h0", "h2")
		server.Await(t, func() error {
			response, err := http.Get("http://" + p.Address.String() + ":9453/metrics")
			if err != nil {
				return err
			}
			defer func() { _ = response.Body.Close() }()
			metrics, err := io.ReadAll(response.Body)
			for _, want := range []string{
				`ksk_events_total{event="added"} 1`, `ksk_events_total{event="revoked"} 1`, "a KSK was added", "a KSK was revoked",
				fmt.Sprintf("current: %d\n    watch: %d\n    want: trusted", old.Tag(), next.Tag()),
				fmt.Sprintf("current: %d\n    watch: %d\n    want: dropped", next.Tag(), old.Tag()),
			} {
				if !strings.Contains(string(metrics)+server.Output(), want) {
					return fmt.Errorf("neither the metrics nor the output hold %q", want)
				}
			}
			return err
		})

		anchor := testbed.AnchorFile(t, old)
		p.walksTo(t, []uint16{next.Tag()}, "--anchors", anchor, "--root-hints", p.HintsFile)
		stranded := p.StartResolver(t, testbed.ResolverConfig{Software: testbed.Unbound, Anchors: []dnssec.Key{old}})
		p.walksTo(t, []uint16{next.Tag()}, "--anchors", anchor, "--forward", stranded.AddrPort())
		check(t, server.Stop())
	})
}

func TestServePublishesWhatTrackSaves(t *testing.T) {
	withProvider(t, func(t *testing.T, p *provider) {
		server := p.serve(t)
		file := filepath.Join(t.TempDir(), "history.zone")
		track := func(want string, args ...string) string {
			out := p.history(t, append([]string{"track", "--once", "--state", filepath.Join(p.Dir, "history.json"),
				"--root-hints", p.HintsFile, "--origin", providerName, "--write", file}, args...)...)
			if !strings.Contains(out, want) {
				t.Errorf("track printed %q, want %q", out, want)
			}
			text, err := os.ReadFile(file)
			check(t, err)
			return string(text)
		}
		p.roll(t, 1, p.Current)
		before := track("new entry")
		p.awaitEnds(t, server, "h0", "h0")
		p.roll(t, 1, p.Current)
		if track("not changed") != before {
			t.Error("a new signature changed the zone file")
		}
		p.roll(t, 1, p.Current, p.Next)
		if text := track("want: trusted", "--keep", "1"); strings.Contains(text, "h0.") || !strings.Contains(text, "h1.") {
			t.Errorf("want h1 alone, got\n%s", text)
		}
		p.awaitEnds(t, server, "h1", "h1")
	})
}

func TestRealRootHistoryThroughResolvers(t *testing.T) {
	testenv.Slow(t, "it walks the root's whole history through each resolver")
	keysets := testenv.Data(t, "root-keysets")
	withProvider(t, func(t *testing.T, p *provider) {
		p.awaitEnds(t, p.serve(t, "ROLLCALL_HISTORY_SEED="+filepath.Join(keysets, "*.zone")), "h0", "h4")
		anchor := testbed.WriteFile(t, "root.ds", rootkeys.KSKs()[0].DS().String()+"\n")
		text, err := os.ReadFile(filepath.Join(keysets, "2026-10-31.zone"))
		check(t, err)
		rootKeys, err := signedzone.Parse(".", string(text))
		check(t, err)
		for _, software := range []testbed.Software{testbed.Unbound, testbed.BIND, testbed.Knot, testbed.PowerDNS} {
			r := p.resolver(t, software, bothKeys)
			for _, q := range []struct {
				name  string
				qtype uint16
			}{{providerName, dns.TypeTALINK}, {"h2." + providerName, dns.TypeTALINK}, {"h2." + providerName, dns.TypeA}, {"h9." + providerName, dns.TypeTALINK}} {
				if reply := r.Query(t, q.name, q.qtype); !reply.AuthenticatedData {
					t.Errorf("%s does not validate %v", software, reply)
				}
			}
			if software == testbed.PowerDNS {
				continue // 4.8 takes a root signature for a wildcard's, and never answers
			}
			// No validator accepts an entry's keys, so a walk sets CD.
			query := new(dns.Msg).SetQuestion("h2."+providerName, dns.TypeDNSKEY).SetEdns0(1232, true)
			query.CheckingDisabled = true
			reply, err := dnsclient.Client{Timeout: time.Minute}.ExchangeOver(t.Context(), query, "tcp", r.AddrPort())
			check(t, err)
			if text := reply.String(); !strings.Contains(text, " 20326 . ") || !strings.Contains(text, " 19164 . ") {
				t.Errorf("%s lost a historical signature: %s", software, text)
			}
			p.walksTo(t, []uint16{rootkeys.KSK2017, rootkeys.KSK2024}, "--anchors", anchor, "--at", "2026-11-01", "--forward", p.withRootKeys(t, r, rootKeys))
		}
	})
}

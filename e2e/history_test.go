package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
)

// serveAsGiven answers from records, with their signatures untouched, and returns its address.
func serveAsGiven(t *testing.T, bed *testbed.Bed, records []dns.RR) string {
	address := bed.NewAddress(t)
	testbed.ServeDNS(t, address, dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		reply := new(dns.Msg).SetReply(query)
		reply.Authoritative = true
		reply.Answer, _ = history.Saved{History: records}.Query(t.Context(), query.Question[0].Name, query.Question[0].Qtype)
		if w.LocalAddr().Network() == "udp" {
			reply.Truncate(1232)
		}
		_ = w.WriteMsg(reply) // The client's failure tells.
	}))
	return address.String()
}

func wantWalkTo(t *testing.T, binary string, tags []uint16, args ...string) {
	t.Helper()
	output, err := exec.CommandContext(t.Context(), binary, append([]string{"history", "walk", "--json"}, args...)...).CombinedOutput()
	var got struct {
		Result string
		Keys   []uint16
	}
	if err != nil || json.Unmarshal(output, &got) != nil || got.Result != "updated" || !slices.Equal(got.Keys, tags) {
		t.Fatalf("want the keys %v, got %v and %s", tags, err, output)
	}
}

func TestWalkThroughTheRealKeysetsOverDNS(t *testing.T) {
	t.Parallel()
	binary := testbed.Binary(t, "rollcall")
	paths, _ := filepath.Glob(filepath.Join(testenv.Data(t, "root-keysets"), "*.zone"))
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		list, err := exec.CommandContext(t.Context(), binary, append([]string{"history", "build", "--zone", ".", "--origin", "past"}, paths...)...).Output()
		if err != nil {
			t.Fatal(err)
		}
		today, err := os.ReadFile(testenv.Data(t, "root-keysets", "2026-10-31.zone"))
		if err != nil {
			t.Fatal(err)
		}
		records, err := signedzone.Parse(".", string(list)+string(today))
		if err != nil {
			t.Fatal(err)
		}
		for _, rr := range records {
			if rr.Header().Name == "past." && rr.Header().Rrtype == dns.TypeTALINK {
				advertised := dns.Copy(rr)
				advertised.Header().Name = "."
				records = append(records, advertised)
			}
		}
		args := []string{
			"--root-hints", testbed.WriteFile(t, "hints", ". NS ns.\nns. A "+serveAsGiven(t, bed, records)),
			"--anchors", testbed.WriteFile(t, "root.ds", rootkeys.KSKs()[0].DS().String()), "--at", "2026-11-05",
		}
		wantWalkTo(t, binary, []uint16{20326, 38696}, args...)
		wantWalkTo(t, binary, []uint16{20326, 38696}, append(args, "--provider", "past")...)
	})
}

func TestStrandedResolversValidateAgain(t *testing.T) {
	testenv.Slow(t, "it starts many resolvers, one after another")
	t.Parallel()
	binary := testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		keys, keysets, err := history.Generate(history.GenerateConfig{
			Zone: ".", Rolls: 2, Interval: 90 * 24 * time.Hour, End: time.Now().AddDate(-1, 0, 0), Last: &bed.Next,
		})
		if err != nil {
			t.Fatal(err)
		}
		list, err := history.Build(".", "past.lab.", keysets)
		if err != nil {
			t.Fatal(err)
		}
		bed.Publish(t, "past NS ns.past\nns.past A "+serveAsGiven(t, bed, list))
		validates := func(r *testbed.Resolver, want bool) {
			t.Helper()
			testenv.Eventually(t, func() error {
				if reply := r.Query(t, "ns.lab.", dns.TypeA); reply.AuthenticatedData != want || !want && reply.Rcode != dns.RcodeServerFailure {
					return fmt.Errorf("want validation to be %t, got %v", want, reply)
				}
				return nil
			})
		}
		repair := func(path string, upstream ...string) {
			t.Helper()
			wantWalkTo(t, binary, []uint16{bed.Next.Tag()}, append(upstream, "--anchors", path, "--provider", "past.lab", "--write")...)
		}

		// Unbound writes its own state file, and is off while the root rolls twice.
		ds := keys[0].DS()
		state := testbed.WriteFile(t, "root.key", ds.String()+"\n")
		unbound := testbed.ResolverConfig{Software: testbed.Unbound, Extra: fmt.Sprintf("auto-trust-anchor-file: %q", state)}
		bed.SignRoot(t, signedzone.Config{KeySigners: keys[:1]})
		before := bed.StartResolver(t, unbound)
		validates(before, true)
		before.Kill()
		bed.SignRoot(t, signedzone.Config{KeySigners: []dnssec.Key{bed.Next}})
		stranded := bed.StartResolver(t, unbound)
		validates(stranded, false)
		repair(testbed.AnchorFile(t, keys[0]), "--forward", stranded.Address.String())
		stranded.Kill()
		repair(state, "--root-hints", bed.HintsFile)
		recovered := bed.StartResolver(t, unbound)
		validates(recovered, true)

		for _, c := range []struct {
			software     testbed.Software
			anchor, load string
		}{
			{testbed.Knot, ". IN DS %d %d %d %s", "trust_anchors.add_file('FILE', true)"},
			{testbed.Dnsmasq, "dnssec\ntrust-anchor=.,%d,%d,%d,%s", "conf-file=FILE"},
			// The template's settings go on inside a block, which an empty one takes over.
			{testbed.BIND, `trust-anchors { . static-ds %d %d %d "%s"; };`, `}; include "FILE"; logging {`},
		} {
			path := testbed.WriteFile(t, "anchors", fmt.Sprintf(c.anchor+"\n", ds.KeyTag, ds.Algorithm, ds.DigestType, ds.Digest))
			repair(path, "--root-hints", bed.HintsFile)
			cfg := testbed.ResolverConfig{Software: c.software, Extra: strings.Replace(c.load, "FILE", path, 1)}
			if c.software == testbed.Dnsmasq {
				cfg.Forward = recovered.Address
			}
			validates(bed.StartResolver(t, cfg), true)
		}
		for _, mode := range [][]string{{"fallback"}, {"alone"}, {"alone", "--history-now"}} {
			args := append([]string{"--state", t.TempDir(), "--history-provider", "past.lab", "--history"}, mode...)
			validates(bed.StartReference(t, keys[:1], args...), true)
		}
	})
}

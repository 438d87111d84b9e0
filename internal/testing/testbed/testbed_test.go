package testbed

import (
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
)

func TestOnlyLoopbackIsUp(t *testing.T) {
	Run(t, func(t *testing.T, _ *Bed) {
		interfaces, err := net.Interfaces()
		check(t, err)
		for _, i := range interfaces {
			if (i.Flags&net.FlagUp != 0) != (i.Name == "lo") {
				t.Errorf("%s is %v", i.Name, i.Flags)
			}
		}
		if os.Getppid() != 1 {
			t.Error("the test shares its process ids with the machine")
		}
	})
}

func TestAFailureInsideFailsOutside(t *testing.T) {
	const variable = "TESTBED_FAIL"
	Run(t, func(t *testing.T, _ *Bed) {
		if os.Getenv(variable) != "" {
			p := Start(t, command(t, "sh", "-c", "echo last $0", "words"))
			p.Await(t, func() error { return io.EOF })
		}
	})
	if os.Getenv(variable)+os.Getenv(insideVariable) != "" {
		return
	}
	cmd := command(t, os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), variable+"=1")
	if out, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(out), "last words") {
		t.Errorf("got %v and no output of the process in:\n%s", err, out)
	}
}

// serveChild delegates a signed zone, and returns the set of addresses that query it.
func serveChild(t *testing.T, bed *Bed) *sync.Map {
	t.Helper()
	address, key := bed.NewAddress(t), newKey(t, "child.lab.", dns.ECDSAP256SHA256, dnssec.KSK)
	records, err := signedzone.Parse("child.lab.", "@ SOA ns ns 1 1 1 1 1\n@ NS ns\nns A "+address.String())
	check(t, err)
	zone := sign(t, signedzone.Config{Records: records, KeySigners: []dnssec.Key{key}})
	var sources sync.Map
	ServeDNS(t, address, dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		sources.Store(netip.MustParseAddrPort(w.RemoteAddr().String()).Addr(), true)
		zone.ServeDNS(w, query)
	}))
	bed.Publish(t, "child NS ns.child\nns.child A "+address.String()+"\n"+key.DS().String())
	return &sources
}

func TestResolversFollowTheirAnchors(t *testing.T) {
	Run(t, func(t *testing.T, bed *Bed) {
		sources := serveChild(t, bed)
		bed.SignRoot(t, signedzone.Config{Publish: []dnssec.Key{bed.Current}, KeySigners: []dnssec.Key{bed.Next}})
		upstream := bed.StartResolver(t, ResolverConfig{Software: Unbound})
		for _, software := range []Software{Unbound, BIND, Knot, PowerDNS, Dnsmasq} {
			for name, c := range map[string]struct {
				anchors []dnssec.Key
				forward bool
				rcode   int
				ad      bool
			}{
				"both keys":      {anchors: []dnssec.Key{bed.Current, bed.Next}, ad: true},
				"forwarding":     {anchors: []dnssec.Key{bed.Next}, forward: true, ad: true},
				"stale":          {anchors: []dnssec.Key{bed.Current}, rcode: dns.RcodeServerFailure},
				"not validating": {},
			} {
				t.Run(string(software)+"/"+name, func(t *testing.T) {
					cfg := ResolverConfig{Software: software, Anchors: c.anchors}
					if c.forward || software == Dnsmasq {
						cfg.Forward = upstream.Address
					}
					r := bed.StartResolver(t, cfg)
					reply := r.Query(t, "ns.child.lab", dns.TypeA)
					if reply.Rcode != c.rcode || reply.AuthenticatedData != c.ad {
						t.Fatalf("want rcode %d and AD %t, got\n%v", c.rcode, c.ad, reply)
					}
					if _, seen := sources.Load(r.Address); c.rcode == dns.RcodeSuccess && seen == cfg.Forward.IsValid() {
						t.Errorf("queries came from its own address: %t", seen)
					}
				})
			}
		}
	})
}

func TestBrowserUsesItsResolvers(t *testing.T) {
	Run(t, func(t *testing.T, bed *Bed) {
		bed.ServeSite(t, "site.lab", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			_, _ = io.WriteString(w, "<title>Hello</title>")
		}))
		stale := bed.StartResolver(t, ResolverConfig{Software: Unbound, Anchors: []dnssec.Key{bed.Next}})
		working := bed.StartResolver(t, ResolverConfig{Software: Unbound, Anchors: []dnssec.Key{bed.Current}})
		visit := chromedp.Navigate("https://site.lab/")
		if err := chromedp.Do(bed.StartBrowser(t, stale), visit); err == nil || !strings.Contains(stale.Output(), "site.lab") {
			t.Errorf("the page did not fail at a resolver that fails everything: %v", err)
		}
		check(t, chromedp.Do(bed.StartBrowser(t, stale, working), visit))
	})
}

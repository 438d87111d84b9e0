package resolver_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

const altered = "SERVFAIL (Other)"

func rfcLabel(kind string, tag uint16) string {
	return fmt.Sprintf("root-key-sentinel-%s-ta-%05d", kind, tag)
}

func draftLabel(kind string, tag uint16) string {
	return fmt.Sprintf("kskroll-sentinel-%s-ta-%04x", kind, tag)
}

func TestSentinelWithEveryKindOfAnchor(t *testing.T) {
	n := newInternet(t)
	tag := n.rootKey.Tag()
	for _, anchor := range []dns.RR{n.rootKey.DS(), n.rootKey.DNSKEY} {
		for _, storage := range []trustanchor.Storage{nil, new(trustanchor.Memory)} {
			r := n.plain(resolver.Config{Anchors: n.anchors(storage, anchor), DraftSentinel: true})
			for _, label := range []func(string, uint16) string{rfcLabel, draftLabel} {
				n.expect(r, label("is", tag)+".w.lab. A +ad", "NOERROR ad A")
				n.expect(r, label("not", tag)+".w.lab. A", altered)
				n.expect(r, strings.ToUpper(label("is", tag+1))+".w.lab. AAAA", altered)
				n.expect(r, label("not", tag+1)+".w.lab. AAAA", "NOERROR AAAA")
			}
		}
	}
}

func TestSentinelPreconditions(t *testing.T) {
	n := newInternet(t)
	rfc, draft := rfcLabel("not", n.rootKey.Tag()), draftLabel("not", n.rootKey.Tag())
	r := n.validator(resolver.Config{DraftSentinel: true})
	for _, c := range [][2]string{
		{rfc + ".w.lab. A +cd", "NOERROR A"},
		{rfc + ".w.lab. A", altered},
		{rfc + ".w.lab. A +cd", "NOERROR A"},
		{draft + ".w.lab. A +cd", altered},
		{rfc + ". A", altered},
		{draft + ". A", "NXDOMAIN"},
		{rfc + ".w.lab. TXT", "NOERROR TXT"},
		{draft + ".w.lab. TXT", "NOERROR TXT"},
		{rfc + ".plain.lab. A", "NOERROR A"},
		{draft + ".plain.lab. A", "NOERROR A"},
		{"x." + rfc + ".w.lab. A", "NOERROR A"},
		{rfc + "x.w.lab. A", "NOERROR A"},
		{"root-key-sentinel-is-ta-85862.w.lab. A", "NOERROR A"},
		{"root-key-sentinel-is-ta-42.w.lab. A", "NOERROR A"},
	} {
		n.expect(r, c[0], c[1])
	}
	n.expect(n.validator(resolver.Config{}), draft+".w.lab. A", "NOERROR A")
	n.expect(n.plain(resolver.Config{}), rfc+".w.lab. A", "NOERROR A")
	r = n.validator(resolver.Config{NoSentinel: true, DraftSentinel: true})
	n.expect(r, rfc+".w.lab. A", "NOERROR A")
	n.expect(r, draft+".w.lab. A", altered)
}

func TestRootSignedByTheSecondAnchor(t *testing.T) {
	n := newInternet(t)
	other := newKey(".", dns.ED25519, n.rootKey)
	n.expect(n.plain(resolver.Config{Anchors: n.anchors(nil, other.DS(), n.rootKey.DS())}), "www.lab. A +ad", "NOERROR ad A")
	n.expect(n.plain(resolver.Config{Anchors: n.anchors(nil, other.DS())}), "www.lab. A", "SERVFAIL (DNSKEY Missing)")
}

func TestSentinelFollowsARoll(t *testing.T) {
	n := newInternet(t)
	old, next := n.rootKey, newKey(".", dns.ED25519, n.rootKey)
	n.signRoot(old, next)
	r := n.plain(resolver.Config{Anchors: n.anchors(new(trustanchor.Memory), old.DS())})
	isNext := rfcLabel("is", next.Tag()) + ".w.lab. A"
	n.expect(r, isNext, altered) // This query alone starts the hold-down.
	n.now = n.now.AddDate(0, 0, 31)
	if due := r.Refresh(t.Context()); !due.After(n.now) {
		t.Errorf("the next probe is at %v", due)
	}
	n.expect(r, isNext, "NOERROR A")

	// The keyset revokes its only signer, so what was cached as secure is so no more.
	n.signRoot(old.Revoked(), next)
	n.now = n.now.Add(-time.Second) // A clock set back makes a probe due, and the cache is still fresh.
	r.Refresh(t.Context())
	n.expect(r, isNext, "SERVFAIL (DNSKEY Missing)")
	n.now = n.now.AddDate(0, 0, 1)
	n.signRoot(next)
	n.expect(r, rfcLabel("is", old.Tag())+".w.lab. A", altered)
}

func TestForwarding(t *testing.T) {
	n := newInternet(t)
	upstream := n.validator(resolver.Config{})
	n.servers[upstreamAddr] = func(query *dns.Msg) *dns.Msg { return upstream.Answer(t.Context(), query) }
	forward := []netip.AddrPort{netip.MustParseAddrPort("192.0.2.99:53"), netip.MustParseAddrPort(upstreamAddr + ":53")}
	notTA := rfcLabel("not", n.rootKey.Tag()) + ".w.lab. A +ad"
	const refused = "SERVFAIL (No Reachable Authority)"

	r := n.plain(resolver.Config{Forward: forward})
	n.expect(r, "www.lab. A +ad", "NOERROR A")
	n.expect(r, "bogus.lab. A +cd", "NOERROR A")
	n.expect(r, "bogus.lab. A", "SERVFAIL (DNSSEC Bogus)")
	n.expect(r, notTA, refused)
	n.expect(n.plain(resolver.Config{Forward: forward, ForwardCD: true}), "bogus.lab. A", "NOERROR A")

	n.expect(n.validator(resolver.Config{Forward: forward, NoSentinel: true}), notTA, refused)
	r = n.validator(resolver.Config{Forward: forward, ForwardCD: true, NoSentinel: true})
	n.expect(r, notTA, "NOERROR ad A")
	n.expect(r, "out.lab. A +ad", "NOERROR CNAME A")
	n.expect(r, "nothing.lab. A +ad", "NXDOMAIN ad")
	n.expect(r, "bogus.lab. A", "SERVFAIL (DNSSEC Bogus)")
}

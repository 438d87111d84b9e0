package live

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/authserver"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

// A flaw is one way to get RFC 5011 or RFC 8509 wrong.
type flaw string

const (
	flawless flaw = "has no flaw"

	neverValidates      flaw = "does not validate"
	neverProbes         flaw = "has static anchors"
	learnsFromAnySet    flaw = "learns keys from a set that it cannot validate"
	noHoldDown          flaw = "keeps no hold-down"
	shortHoldDown       flaw = "keeps two thirds of the hold-down"
	endlessHoldDown     flaw = "never ends a hold-down"
	keepsTimer          flaw = "keeps the timer of a pending key that vanishes"
	dropsMissing        flaw = "drops a key that goes missing"
	believesAnyRevoke   flaw = "believes a revocation that the key did not sign"
	ignoresRevocation   flaw = "ignores revocation"
	revocationEndsTrust flaw = "stops validating at a revocation"
	insecureWhenAlone   flaw = "stops validating once only the new key is left"

	noIsTA        flaw = "lacks is-ta"
	noNotTA       flaw = "lacks not-ta"
	swapsLabels   flaw = "swaps is-ta and not-ta"
	onlyA         flaw = "has no sentinel for AAAA"
	despiteCD     flaw = "applies the sentinel with CD set"
	anyType       flaw = "applies the sentinel to any type"
	anyWidth      flaw = "reads a tag of any width"
	anyLabel      flaw = "finds the sentinel in any label"
	lowerCaseOnly flaw = "reads the label only in lower case"
	showsPending  flaw = "shows pending keys as trusted"
	hidesAccepted flaw = "shows only its configured key as trusted"
	showsRevoked  flaw = "shows a revoked key as trusted by its new tag"
)

// flawedResolver follows RFC 5011 and RFC 8509 by rules of its own, but for one
// flaw. It leaves validation to a reference resolver with static anchors.
type flawedResolver struct {
	t          *testing.T
	flaw       flaw
	lab        *lab
	zone       *authserver.Server
	source     netip.Addr
	configured uint16

	mu sync.Mutex
	// These hold keys by their tags without the REVOKE bit.
	trusted map[uint16]*dns.DNSKEY
	revoked map[uint16]*dns.DNSKEY
	pending map[uint16]time.Time
	process *resolver.Resolver
}

func newFlawedResolver(t *testing.T, f flaw, l *lab, zone *authserver.Server) *flawedResolver {
	anchor := l.root.Key(l.anchor)
	r := &flawedResolver{
		t: t, flaw: f, lab: l, zone: zone, source: netip.MustParseAddr("127.53.1.1"), configured: anchor.Tag(),
		trusted: map[uint16]*dns.DNSKEY{anchor.Tag(): anchor.DNSKEY}, revoked: map[uint16]*dns.DNSKEY{}, pending: map[uint16]time.Time{},
	}
	if f == neverValidates {
		clear(r.trusted)
	}
	r.restart()
	return r
}

// Exchange is the way from the reference resolver to the lab's servers.
func (r *flawedResolver) Exchange(_ context.Context, query *dns.Msg, _ string, server netip.AddrPort) (*dns.Msg, error) {
	if server.Addr() != loopback.zone {
		return r.lab.answer(server.Addr(), r.source, query), nil
	}
	packet, err := query.Pack()
	if err != nil {
		return nil, err
	}
	reply := new(dns.Msg)
	return reply, reply.Unpack(r.zone.Respond(packet, r.source, event.TCP))
}

func (r *flawedResolver) restart() {
	must := func(err error) {
		if err != nil {
			r.t.Error(err)
		}
	}
	cfg := resolver.Config{RootHints: r.lab.root.Hints(), Transport: r, NoSentinel: true}
	var records []dns.RR
	for _, key := range r.trusted {
		records = append(records, key)
	}
	keys, err := trustanchor.FromRecords(records...)
	if must(err); len(keys) > 0 {
		cfg.Anchors, err = trustanchor.Open(trustanchor.Config{Keys: keys})
		must(err)
	}
	r.process, err = resolver.New(cfg)
	must(err)
}

func (r *flawedResolver) probeEachSecond(ctx context.Context) {
	for r.flaw != neverProbes {
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
		}
		query := new(dns.Msg).SetQuestion(".", dns.TypeDNSKEY).SetEdns0(dns.MaxMsgSize, true)
		records := r.lab.answer(loopback.root, r.source, query).Answer
		r.mu.Lock()
		before := maps.Clone(r.trusted)
		if r.observe(records); !maps.Equal(before, r.trusted) {
			r.restart()
		}
		r.mu.Unlock()
	}
}

// observe is the state table of RFC 5011 section 4.
func (r *flawedResolver) observe(records []dns.RR) {
	keys := slices.DeleteFunc(slices.Clone(records), func(rr dns.RR) bool { return rr.Header().Rrtype != dns.TypeDNSKEY })
	signs := func(key *dns.DNSKEY) bool {
		return slices.ContainsFunc(records, func(rr dns.RR) bool {
			sig, ok := rr.(*dns.RRSIG)
			return ok && sig.KeyTag == key.KeyTag() && dnssec.Verify(sig, key, keys) == nil
		})
	}
	if !slices.ContainsFunc(slices.Collect(maps.Values(r.trusted)), signs) && r.flaw != learnsFromAnySet {
		return
	}
	seen := map[uint16]bool{}
	for _, rr := range keys {
		key := rr.(*dns.DNSKEY)
		if key.Flags&dns.SEP == 0 {
			continue
		}
		plain := *key
		plain.Flags &^= dns.REVOKE
		tag := plain.KeyTag()
		seen[tag] = true
		switch {
		case key.Flags&dns.REVOKE == 0:
			r.holdDown(tag, key)
		case r.flaw != ignoresRevocation && (signs(key) || r.flaw == believesAnyRevoke):
			r.revoked[tag] = key
			delete(r.trusted, tag)
		}
	}
	maps.DeleteFunc(r.pending, func(tag uint16, _ time.Time) bool { return !seen[tag] && r.flaw != keepsTimer })
	maps.DeleteFunc(r.trusted, func(tag uint16, _ *dns.DNSKEY) bool {
		return r.flaw == dropsMissing && !seen[tag] ||
			r.flaw == revocationEndsTrust && len(r.revoked) > 0 ||
			r.flaw == insecureWhenAlone && len(seen) == 1 && !seen[r.configured]
	})
}

func (r *flawedResolver) holdDown(tag uint16, key *dns.DNSKEY) {
	if r.trusted[tag] != nil || r.revoked[tag] != nil {
		return
	}
	if r.pending[tag].IsZero() {
		r.pending[tag] = time.Now()
	}
	hold := r.lab.HoldDown()
	if flawed, ok := map[flaw]time.Duration{noHoldDown: 0, shortHoldDown: hold * 2 / 3, endlessHoldDown: time.Hour}[r.flaw]; ok {
		hold = flawed
	}
	if time.Since(r.pending[tag]) >= hold {
		r.trusted[tag] = key
		delete(r.pending, tag)
	}
}

func (r *flawedResolver) answer(ctx context.Context, query *dns.Msg) *dns.Msg {
	r.mu.Lock()
	defer r.mu.Unlock()
	reply := r.process.Answer(ctx, query)
	q := query.Question[0]
	address := q.Qtype == dns.TypeA || q.Qtype == dns.TypeAAAA && r.flaw != onlyA
	if !reply.AuthenticatedData && !query.CheckingDisabled || query.CheckingDisabled && r.flaw != despiteCD || !address && r.flaw != anyType {
		return reply
	}
	labels := dns.SplitDomainName(q.Name)
	if r.flaw != anyLabel {
		labels = labels[:min(len(labels), 1)]
	}
	if slices.ContainsFunc(labels, r.fails) {
		return new(dns.Msg).SetRcode(query, dns.RcodeServerFailure)
	}
	return reply
}

// fails is RFC 8509 section 2.2.
func (r *flawedResolver) fails(label string) bool {
	if r.flaw != lowerCaseOnly {
		label = strings.ToLower(label)
	}
	kind, digits, _ := strings.Cut(label, "-ta-")
	tag, err := strconv.ParseUint(digits, 10, 16)
	if err != nil || len(digits) != 5 && r.flaw != anyWidth {
		return false
	}
	shown := r.shows(uint16(tag)) != (r.flaw == swapsLabels)
	return kind == "root-key-sentinel-is" && r.flaw != noIsTA && !shown || kind == "root-key-sentinel-not" && r.flaw != noNotTA && shown
}

func (r *flawedResolver) shows(tag uint16) bool {
	hasTag := func(key *dns.DNSKEY) bool { return key.KeyTag() == tag }
	return r.trusted[tag] != nil && (r.flaw != hidesAccepted || tag == r.configured) ||
		r.flaw == showsPending && !r.pending[tag].IsZero() ||
		r.flaw == showsRevoked && slices.ContainsFunc(slices.Collect(maps.Values(r.revoked)), hasTag)
}

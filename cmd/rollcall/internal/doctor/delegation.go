package doctor

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

// PrivateAddresses returns those of a deployment's public addresses that are not
// routed on the internet (RFC 1918, RFC 4193, RFC 6598).
func PrivateAddresses(s config.Settings) []netip.Addr {
	shared := netip.MustParsePrefix("100.64.0.0/10")
	return slices.DeleteFunc(slices.Concat(s.Addresses, s.Web.Addresses), func(a netip.Addr) bool {
		return !a.IsPrivate() && !a.IsLinkLocalUnicast() && !shared.Contains(a)
	})
}

// publicAddresses finds a mistake that passes every other check from the host itself.
func (e *exam) publicAddresses(context.Context) (findings []Finding) {
	for _, addr := range PrivateAddresses(e.Settings) {
		findings = append(findings, finding("address", Warning, "It is private, so the internet cannot reach it.").
			withFix("Behind NAT, put the public address in addresses, and the private one in listen.").at(addr))
	}
	return findings
}

// oneLine writes records on one line. Advice quotes them because the file that init
// wrote does not follow later changes to the settings.
func oneLine[T dns.RR](records []T) string {
	var texts []string
	for _, rr := range records {
		texts = append(texts, strings.Join(strings.Fields(rr.String()), " "))
	}
	return strings.Join(texts, "; ")
}

// delegation compares the parent's referral with what it should be.
func (e *exam) delegation(ctx context.Context) []Finding {
	parent, referral, err := e.referral(ctx)
	if err != nil {
		return []Finding{
			finding("ns", Failed, "The parent zone cannot be asked: %v", err).withFix(
				"Check the zone's spelling, that its parent is served, and that this host may send to port 53."),
			finding("glue", Skipped, "It needs the parent's answer."), finding("ds", Skipped, "It needs the parent's answer."),
		}
	}
	got, want := nameServers(slices.Concat(referral.Answer, referral.Ns), e.zone), nameServers(e.Delegation, e.zone)
	if len(got) == 0 {
		return []Finding{
			finding("ns", Failed, "%s does not delegate %s", parent, e.zone).withFix("Add to %s these records: %s", parent, oneLine(e.Delegation)),
			finding("glue", Skipped, "It needs the NS records."), finding("ds", Skipped, "It needs the NS records."),
		}
	}
	ns := finding("ns", OK, "%s delegates to %s", parent, strings.Join(got, ", "))
	if !slices.Equal(got, want) {
		ns = finding("ns", Failed, "%s delegates to %s, but should delegate to %s", parent, strings.Join(got, ", "), strings.Join(want, ", ")).
			withFix("Replace the zone's NS records in the parent with: %s", oneLine(dnsclient.RecordsOf[*dns.NS](e.Delegation)))
	}
	return []Finding{ns, e.glue(referral), e.ds(parent, referral)}
}

// referral returns the first answer about the zone from a server of its parent.
func (e *exam) referral(ctx context.Context) (parent string, reply *dns.Msg, err error) {
	parent, hosts, err := e.parent(ctx)
	if err != nil {
		return "", nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	types := []uint16{dns.TypeA, dns.TypeAAAA}
	replies := make(chan *dns.Msg, len(hosts)*len(types))
	for _, host := range hosts {
		for _, qtype := range types {
			go func() { replies <- e.askHost(ctx, host, qtype) }()
		}
	}
	for range cap(replies) {
		if reply := <-replies; reply != nil {
			return parent, reply, nil
		}
	}
	return "", nil, fmt.Errorf("no server of %s answers", parent)
}

// askHost returns nil if the host has no useful answer.
func (e *exam) askHost(ctx context.Context, host string, addressType uint16) *dns.Msg {
	for _, addr := range addresses(e.walker.Resolve(ctx, host, addressType).Answer) {
		for _, network := range []string{"udp", "tcp"} {
			reply, err := e.ask(ctx, network, addr, dns.TypeNS)
			if err == nil && !reply.Truncated && (reply.Rcode == dns.RcodeSuccess || reply.Rcode == dns.RcodeNameError) {
				return reply
			}
		}
	}
	return nil
}

// parent finds the closest zone above ours, and its name servers.
func (e *exam) parent(ctx context.Context) (zone string, hosts []string, err error) {
	for _, start := range append(dns.Split(e.zone)[1:], len(e.zone)-1) {
		zone = e.zone[start:]
		result := e.walker.Resolve(ctx, zone, dns.TypeNS)
		if result.Rcode == dns.RcodeServerFailure {
			return "", nil, fmt.Errorf("looking up %s NS: %s", zone, result.Reason)
		}
		if hosts = nameServers(result.Answer, zone); len(hosts) > 0 {
			return zone, hosts, nil
		}
	}
	return "", nil, errors.New("the root names no servers")
}

func (e *exam) glue(referral *dns.Msg) Finding {
	got := addresses(slices.DeleteFunc(slices.Clone(referral.Extra), func(rr dns.RR) bool { return !dns.IsSubDomain(e.zone, rr.Header().Name) }))
	if want := addresses(e.Delegation); !slices.Equal(got, want) {
		return finding("glue", Failed, "The parent gives the addresses %v, and the settings say %v.", got, want).
			withFix("Correct the settings, or give the parent: %s", oneLine(slices.DeleteFunc(slices.Clone(e.Delegation), func(rr dns.RR) bool {
				return len(addresses([]dns.RR{rr})) == 0
			})))
	}
	return finding("glue", OK, "The parent gives %v.", got)
}

func (e *exam) ds(parent string, referral *dns.Msg) Finding {
	got, ours := dnsclient.RecordsOf[*dns.DS](referral.Ns), dnsclient.RecordsOf[*dns.DS](e.Delegation)
	missing, stray := without(ours, got), without(got, ours)
	switch {
	case e.awaitsNewDS(got):
		return finding("ds", Warning, "The apex is moving to RSA, and the parent still has the DS of ECDSA key %d.", stray[0].KeyTag).
			withFix("Before the next step, replace it in %s with: %s", parent, oneLine(ours))
	case len(got) == 0:
		return finding("ds", Failed, "The parent has no DS, so nothing validates and every visitor's verdict is unaffected.").
			withFix("Sign %s if it is not signed, and add: %s", parent, oneLine(ours))
	case len(missing) == len(ours):
		return finding("ds", Failed, "The parent's DS, for key %d, matches no key of ours, so validating resolvers refuse the zone.", got[0].KeyTag).
			withFix("Replace it in %s with: %s", parent, oneLine(ours))
	case slices.ContainsFunc(missing, e.signs):
		return finding("ds", Failed, "The parent has no DS for key %d, which signs, so validating resolvers refuse the zone.", missing[0].KeyTag).
			withFix("Keep the other DS, and add to %s this record: %s", parent, oneLine(missing))
	case len(missing) > 0:
		return finding("ds", Warning, "The key is being replaced, which needs a DS for both, and the parent has none for key %d.", missing[0].KeyTag).
			withFix("Before the next step, add to %s this record: %s", parent, oneLine(missing))
	case len(stray) > 0:
		return finding("ds", Warning, "The parent also has a DS for key %d, which is not ours.", stray[0].KeyTag).
			withFix("Remove from %s this record: %s", parent, oneLine(stray))
	}
	return finding("ds", OK, "The parent has a DS for each of our keys, and no other.")
}

// signs reports whether one of our DS records is for a key that is more than published.
func (e *exam) signs(ds *dns.DS) bool {
	return slices.ContainsFunc(e.Keys.Apex, func(k zonekeys.Key) bool { return k.Active && k.DNSKEY.KeyTag() == ds.KeyTag })
}

// without returns the DS records whose key is not among others. A digest of
// another type is left to the check on control.
func without(records, others []*dns.DS) []*dns.DS {
	return slices.DeleteFunc(slices.Clone(records), func(a *dns.DS) bool {
		return slices.ContainsFunc(others, func(b *dns.DS) bool {
			return a.KeyTag == b.KeyTag && a.Algorithm == b.Algorithm && (a.DigestType != b.DigestType || strings.EqualFold(a.Digest, b.Digest))
		})
	})
}

// ask puts a question about the zone's own name to one server.
func (e *exam) ask(ctx context.Context, network string, addr netip.Addr, qtype uint16) (*dns.Msg, error) {
	const udpSize, tries = 1232, 2 // one lost packet is no fault
	query := new(dns.Msg).SetQuestion(e.zone, qtype).SetEdns0(udpSize, true)
	query.RecursionDesired = false
	client := dnsclient.Client{Timeout: e.Timeout / tries}
	for try := 1; ; try++ {
		reply, err := client.ExchangeOver(ctx, query, network, netip.AddrPortFrom(addr, e.Resolver.Port).String())
		if err == nil || try == tries || ctx.Err() != nil {
			return reply, err
		}
	}
}

func nameServers(records []dns.RR, zone string) (hosts []string) {
	for _, ns := range dnsclient.RecordsOf[*dns.NS](records) {
		if strings.EqualFold(ns.Hdr.Name, zone) {
			hosts = append(hosts, dns.CanonicalName(ns.Ns))
		}
	}
	slices.Sort(hosts)
	return slices.Compact(hosts)
}

func addresses(records []dns.RR) (found []netip.Addr) {
	for _, rr := range records {
		if t := rr.Header().Rrtype; t == dns.TypeA || t == dns.TypeAAAA {
			if addr, err := netip.ParseAddr(dns.Field(rr, 1)); err == nil {
				found = append(found, addr)
			}
		}
	}
	slices.SortFunc(found, netip.Addr.Compare)
	return slices.Compact(found)
}

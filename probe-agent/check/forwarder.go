package check

import (
	"context"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// versionPatience is ample for an answer that needs no other server.
const versionPatience = 250 * time.Millisecond

// seekForwarder finds a validating dnsmasq, which passes on its upstream's sentinel
// answers. It clears AD unless it validates or has proxy-dnssec. A probe leaves this
// to the server's query log.
func (e *examiner) seekForwarder(ctx context.Context) {
	if !e.cfg.AskVersion || e.sawAD == 0 || !e.sentinelFired() {
		return
	}
	// It may be one of several behind the address.
	for range 2 * e.cfg.Repeats {
		x, limited := e.askVersion(ctx)
		if strings.HasPrefix(x.text(), "dnsmasq") || x.notImplemented() && e.forwardsChaos(ctx) {
			e.forwarder = sentinel.ForwarderFound
			return
		}
		if limited {
			return
		}
	}
}

// askVersion soon gives up on UDP, over which BIND answers the class CHAOS only three
// times a second, and then reports that asking again would be slow.
func (e *examiner) askVersion(ctx context.Context) (x *exchange, limited bool) {
	const name = "version.bind."
	if e.target.scheme == dnsclient.UDP {
		brief, udp, tcp := *e.cfg, e.hasty("", e.under), e.hasty("", e.under)
		brief.Timeout = min(brief.Timeout, versionPatience)
		udp.cfg, tcp.target.scheme = &brief, dnsclient.TCP
		if x = udp.askChaos(ctx, name); x.reply != nil {
			return x, false
		}
		if x = tcp.askChaos(ctx, name); x.reply != nil {
			return x, true
		}
		limited = true
	}
	x = e.askChaos(ctx, name)
	return x, limited || x.reply == nil
}

// forwardsChaos tells a dnsmasq with no-ident, which gives NOTIMP under bind and server
// and forwards the rest of the class, from a resolver that lacks the whole class.
func (e *examiner) forwardsChaos(ctx context.Context) bool {
	return !e.askChaos(ctx, unique("version")).notImplemented()
}

func (e *examiner) askChaos(ctx context.Context, name string) *exchange {
	return e.ask(ctx, request{test: "version", name: name, qtype: dns.TypeTXT, chaos: true, plain: true})
}

func (x *exchange) notImplemented() bool {
	return x.reply != nil && x.reply.Rcode == dns.RcodeNotImplemented
}

// text returns the first TXT record of the answer.
func (x *exchange) text() string {
	if x.Status == resolved {
		for _, rr := range dnsclient.RecordsOf[*dns.TXT](x.reply.Answer) {
			return strings.Join(rr.Txt, "")
		}
	}
	return ""
}

// restsOnAD reports whether only a missing AD bit says that it does not validate.
func (e *examiner) restsOnAD() bool {
	return e.cfg.Zone == "" && e.sawAD == 0 && e.tallies[measure.Control].resolved > 0 && e.tallies[measure.Bogus].failed == 0
}

// seekHiddenValidator looks behind a dnsmasq that clears AD. It forwards version.pdns,
// and a PowerDNS that gives signatures validates unless it has been told not to.
func (e *examiner) seekHiddenValidator(ctx context.Context) {
	asker := e.hasty("", "")
	if e.restsOnAD() && e.cfg.AskVersion && len(e.root.signatures) > 0 && asker.askChaos(ctx, "version.pdns.").hasAnswer() && asker.isForwarder(ctx) {
		e.assumeValidator("It is a forwarder that clears the AD bit. Behind it is a PowerDNS Recursor with DNSSEC turned on, which probably validates.")
	}
}

func (e *examiner) isForwarder(ctx context.Context) bool {
	x, _ := e.askVersion(ctx)
	return strings.HasPrefix(x.text(), "dnsmasq") || x.notImplemented()
}

// lookBehindStubs takes a local stub for as much of a validator as its upstreams are.
func lookBehindStubs(stubs, upstreams []*examiner) {
	for _, upstream := range upstreams {
		for _, stub := range stubs {
			if upstream.tallies[measure.Bogus].failed > 0 && stub.target.Addr().IsLoopback() && stub.restsOnAD() {
				stub.assumeValidator("It shows no sign of validating, but it forwards to " + upstream.target.String() + ", which validates.")
			}
		}
	}
}

func (e *examiner) assumeValidator(why string) {
	e.tallies[measure.Bogus], e.hiddenValidator = tally{failed: 1}, why
}

func (e *examiner) forwarderFindings() []Finding {
	switch {
	case e.hiddenValidator != "":
		return []Finding{finding("upstream-validates", "%s Check the trust anchors there, since every name fails here if they are stale.", e.hiddenValidator)}
	case e.forwarder == sentinel.ForwarderFound:
		return []Finding{finding(string(sentinel.BehindForwarder), "It is dnsmasq, as in a router or a Pi-hole, and it sets AD, so it validates with "+
			"trust anchors of its own unless it has proxy-dnssec. Its sentinel answers are those of its upstream resolver.")}
	default:
		return nil
	}
}

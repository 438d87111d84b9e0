package check

import (
	"context"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// seekForwarder finds a validating dnsmasq, which passes on its upstream's sentinel
// answers. dnsmasq gives its own name for version.bind, and clears AD unless it
// validates or has proxy-dnssec. A probe leaves this to the server's query log.
func (e *examiner) seekForwarder(ctx context.Context) {
	if !e.cfg.AskVersion || e.sawAD == 0 || !e.sentinelFired() {
		return
	}
	x := e.ask(ctx, request{test: "version", name: "version.bind.", qtype: dns.TypeTXT, chaos: true, plain: true})
	if x.Status == resolved && slices.ContainsFunc(dnsclient.RecordsOf[*dns.TXT](x.reply.Answer), func(rr *dns.TXT) bool {
		return strings.HasPrefix(strings.Join(rr.Txt, ""), "dnsmasq")
	}) {
		e.forwarder = sentinel.ForwarderFound
	}
}

func (e *examiner) forwarderFindings() []Finding {
	if e.forwarder != sentinel.ForwarderFound {
		return nil
	}
	return []Finding{finding(string(sentinel.BehindForwarder), "It is dnsmasq, and it sets AD, so it validates with trust anchors of its own "+
		"unless it has proxy-dnssec. Its sentinel answers are those of its upstream resolver.")}
}

package hostanchors

import (
	"net/netip"
	"slices"

	"github.com/rollcall-dns/rollcall/cmd/internal/anchorload"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
)

// forwarders validate, but pass the sentinel's names on to their upstream resolver.
var forwarders = []string{string(anchorload.Dnsmasq), string(anchorload.PiHole), string(anchorload.Resolved)}

// doubtForwarders takes "ready" back from a forwarder on this host whose own trust
// anchors are stale, since that was its upstream's answer.
func doubtForwarders(files []localFile, report *check.Report) {
	doubted := sentinel.Result{Verdict: sentinel.Undetermined, Reason: sentinel.BehindForwarder}
	for i, r := range report.Resolvers {
		target, _ := check.ParseTarget(r.Address) // it has been parsed before
		address, err := netip.ParseAddrPort(r.Address)
		if err != nil {
			address = netip.AddrPortFrom(target.Addr(), 53)
		}
		if r.Verdict != sentinel.Ready || !isOnThisHost(target) || !slices.ContainsFunc(files, func(f localFile) bool {
			code, _ := f.fault(*report)
			return code != "" && slices.Contains(forwarders, f.user) && f.process.MayListenOn(address)
		}) {
			continue
		}
		doubted.Class = r.Class
		report.Resolvers[i].Result, report.Resolvers[i].Outlook = doubted, check.Outlook{}
		if report.Verdict == sentinel.Ready {
			report.Result, report.Outlook = doubted, check.Outlook{}
		}
	}
}

package agent

import (
	"context"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/forwarder"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/probe-agent/internal/pairs"
)

var forwarderLookups = [...]measure.Lookup{{Test: measure.Forwarder}, forwarder.Closing}

// seekForwarder makes the lookups that show a validating dnsmasq. Only the server's
// query log has their meaning, so the result says no more than that they resolved.
func (h thisHost) seekForwarder(ctx context.Context, m *probeproto.Measurement, zone string, ask lookUp) {
	for _, l := range forwarderLookups {
		if h.limit != nil && h.limit.Wait(ctx) != nil {
			return
		}
		bounded, cancel := context.WithTimeout(ctx, algorithmTimeout)
		began := time.Now()
		outcome := ask(bounded, m.Visit.HostOf(l, zone)+".")
		cancel()
		if outcome != pairs.Resolved {
			return
		}
		m.Queries = append(m.Queries, probeproto.Query{
			Test: l.String(), Rcode: dns.RcodeToString[dns.RcodeSuccess], Millis: float64(time.Since(began).Microseconds()) / 1000,
		})
	}
}

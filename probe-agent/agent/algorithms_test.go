package agent

import (
	"context"
	"net"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
)

func TestAResolverThatFallsSilentIsNotAskedEveryName(t *testing.T) {
	asked := 0
	h := thisHost{transport: func(context.Context, check.Target, *dns.Msg) (*dns.Msg, error) {
		asked++
		return nil, &net.DNSError{IsTimeout: true}
	}}
	m := probeproto.Measurement{Visit: issue(1)[0]}
	h.tryOptional(t.Context(), &m, zone, h.askResolver(check.Target{}, dns.TypeA))
	if asked != maxSilences || len(m.Optional) != algotest.Names {
		t.Errorf("%d queries gave %v", asked, m.Optional)
	}
	for _, found := range algotest.Findings(m.Optional, sentinel.Evidence{Outcomes: sentinel.Outcomes{measure.Resolved}}) {
		if found.Result != algotest.Untested {
			t.Errorf("got %+v", found)
		}
	}
}

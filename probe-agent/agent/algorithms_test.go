package agent

import (
	"context"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
	"github.com/rollcall-dns/rollcall/probe-agent/internal/pairs"
)

func findingsOf(m probeproto.Measurement) []algotest.Finding {
	return algotest.Findings(m.Optional, sentinel.Evidence{Outcomes: sentinel.Outcomes{measure.Resolved}})
}

func TestAResolverThatFallsSilentIsNotAskedEveryName(t *testing.T) {
	asked := 0
	h := thisHost{transport: func(context.Context, check.Target, *dns.Msg) (*dns.Msg, error) {
		asked++
		return nil, &net.DNSError{IsTimeout: true}
	}}
	m := probeproto.Measurement{Visit: issue(1)[0]}
	h.tryOptional(t.Context(), &m, zone, measure.Groups(), h.askResolver(check.Target{}, dns.TypeA))
	if asked > 2*measure.Tries || len(m.Optional) > 0 {
		t.Errorf("%d queries gave %v", asked, m.Optional)
	}
}

func TestOnlyTheServersOptionalTestsAreRun(t *testing.T) {
	var asked atomic.Int32
	m := probeproto.Measurement{Visit: issue(1)[0]}
	thisHost{}.tryOptional(t.Context(), &m, zone, new(probeproto.Welcome).OptionalGroups(), func(_ context.Context, host string) pairs.Answer {
		if asked.Add(1); strings.Contains(host, ".x.") {
			return pairs.Failed
		}
		return pairs.Resolved
	})
	found := findingsOf(m)
	if asked.Load() != 20 || len(found) != 10 || slices.ContainsFunc(found, func(f algotest.Finding) bool { return f.Test > algotest.NSEC3 }) {
		t.Errorf("a server of release 0.1 had %d lookups, which gave %v", asked.Load(), found)
	}
}

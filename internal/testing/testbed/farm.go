package testbed

import (
	"net/netip"
	"strings"
	"testing"
)

// StartFarm starts dnsdist in front of some resolvers, and waits until it answers.
// It has no cache, and gives each query to a member at random.
func (b *Bed) StartFarm(t testing.TB, members ...*Resolver) *Resolver {
	t.Helper()
	r := &Resolver{Address: b.NewAddress(t), software: "dnsdist"}
	var text strings.Builder
	check(t, configs.ExecuteTemplate(&text, "dnsdist.conf", struct {
		Address netip.Addr
		Members []*Resolver
	}{r.Address, members}))
	r.Process = Start(t, command(t, "dnsdist", "--supervised", "--disable-syslog", "-C", WriteFile(t, "dnsdist.conf", text.String())))
	r.Await(t, r.ping)
	return r
}

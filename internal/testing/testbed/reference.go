package testbed

import (
	"context"
	"os/exec"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

// StartReference starts "rollcall resolver" with these anchors and further
// arguments. [Binary] must have been called before [Run].
func (b *Bed) StartReference(t testing.TB, anchors []dnssec.Key, args ...string) *Resolver {
	t.Helper()
	r := &Resolver{Address: b.NewAddress(t)}
	args = append([]string{
		"resolver", "--listen", r.AddrPort(), "--source", r.Address.String(),
		"--root-hints", b.HintsFile, "--anchors", AnchorFile(t, anchors...),
	}, args...)
	r.Process = Start(t, exec.Command(Binary(t, "rollcall"), args...))
	r.Await(t, r.ping)
	return r
}

// ping takes any reply. Without RD the query leaves nothing in the cache.
func (r *Resolver) ping() error {
	query := new(dns.Msg).SetQuestion("localhost.", dns.TypeA)
	query.RecursionDesired = false
	_, err := dnsclient.Client{Timeout: pingTimeout, ReportBadReplies: true}.Exchange(context.Background(), query, r.AddrPort())
	return err
}

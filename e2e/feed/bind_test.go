package feed_test

import (
	"fmt"
	"net"
	"os/exec"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/capture/feed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// This server answers for a root of its own, and asks nobody anything.
const namedConf = `options {
	directory "%s"; pid-file none; session-keyfile none;
	listen-on port %d { 127.0.0.1; }; listen-on-v6 { none; };
	recursion no; notify no; dnssec-validation no;
	dnstap { auth; }; dnstap-output unix "%s";
};
controls { };
zone "." { type primary; file "%s"; };
`

const rootZone = `. 60 SOA ns. admin. 1 60 60 60 60
. 60 NS ns.
ns. 60 A 127.0.0.1
`

func TestBINDSendsLiveDnstap(t *testing.T) {
	named, path, d := testenv.Program(t, "named"), socketPath(t), deploy(t)
	stop := listen(t, d, must(feed.ListenUnix(path)))
	free := must(net.Listen("tcp", "127.0.0.1:0"))
	check(t, free.Close())
	conf := fileOf(t, fmt.Appendf(nil, namedConf, t.TempDir(), free.Addr().(*net.TCPAddr).Port, path, fileOf(t, []byte(rootZone))))
	server := testenv.Start(t, exec.Command(named, "-g", "-n", "1", "-c", conf))
	ask := func(name string) error {
		answer, err := dns.ExchangeContext(t.Context(), new(dns.Msg).SetQuestion(name, dns.TypeNULL).SetEdns0(1232, true), free.Addr().String())
		if err == nil && !answer.Authoritative {
			err = fmt.Errorf("the zone is not loaded: %v", answer)
		}
		return err
	}
	server.Await(t, func() error { return ask("ns.") })
	for _, name := range []string{oldOnly, oldOnly, both} {
		check(t, ask(name))
	}
	check(t, server.Stop())

	same(t, "unreadable frames", stop().Unreadable, 0)
	tags := map[uint16]uint64{}
	for _, day := range d.figures(t).Days {
		for tag, h := range day.KeyTags {
			tags[tag] += h.Count
		}
	}
	same(t, "signals by key tag", tags, map[uint16]uint64{20326: 3, 38696: 1})
}

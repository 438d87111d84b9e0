package testbed

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/miekg/dns"
)

// bindRoot is BIND as the root's name server.
type bindRoot struct {
	*Process
	pid      int
	zoneFile string
}

const bindRootConf = `options {
  directory "%s"; pid-file none; session-keyfile none;
  listen-on { %s; }; listen-on-v6 { none; };
  recursion no; notify no; dnssec-validation no; check-integrity no;
  dnstap { auth; }; dnstap-output unix "%s";
};
controls { };
zone "." { type primary; file "%s"; };
`

// ServeRootWithBIND has BIND serve the root from now on, and log its traffic to a
// dnstap socket.
func (b *Bed) ServeRootWithBIND(t testing.TB, dnstapSocket string) {
	t.Helper()
	b.stopRoot()
	dir := t.TempDir()
	root := &bindRoot{zoneFile: filepath.Join(dir, "root.zone")}
	check(t, os.WriteFile(root.zoneFile, b.rootText(), 0o600))
	conf := WriteFile(t, "named.conf", fmt.Sprintf(bindRootConf, dir, b.RootAddress, dnstapSocket, root.zoneFile))
	cmd := command(t, string(BIND), "-g", "-4", "-n", "1", "-c", conf)
	root.Process, b.bind = Start(t, cmd), root
	root.pid = cmd.Process.Pid
	b.awaitBIND(t)
}

func (b *Bed) rootText() []byte {
	var text []byte
	for _, rr := range b.root.Load().Records() {
		text = fmt.Appendln(text, rr)
	}
	return text
}

func (b *Bed) reloadBIND(t testing.TB) {
	t.Helper()
	check(t, os.WriteFile(b.bind.zoneFile, b.rootText(), 0o600))
	check(t, syscall.Kill(b.bind.pid, syscall.SIGHUP))
	b.awaitBIND(t)
}

// awaitBIND waits until the signatures on the root's keys are the latest ones.
func (b *Bed) awaitBIND(t testing.TB) {
	t.Helper()
	query := new(dns.Msg).SetQuestion(".", dns.TypeDNSKEY).SetEdns0(dns.MaxMsgSize, true)
	want := b.root.Load().Answer(query).Answer
	b.bind.Await(t, func() error {
		reply, _, err := (&dns.Client{Net: "tcp"}).Exchange(query, b.RootAddress.String()+":53")
		if err != nil {
			return err
		}
		for _, rr := range want {
			if !slices.ContainsFunc(reply.Answer, func(got dns.RR) bool { return strings.EqualFold(got.String(), rr.String()) }) {
				return errors.New("BIND has not yet loaded the root zone")
			}
		}
		return nil
	})
}

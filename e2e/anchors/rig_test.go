package anchors

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// software is a real resolver. In its settings, «base» stands for what it needs to run in a testbed.
type software struct {
	name, main, base string
	// command has MAIN for the main file, and DIR for its folder.
	command []string
}

var (
	unbound = software{"Unbound", "unbound.conf", `server:
 interface: «address»
 access-control: 127.0.0.0/8 allow
 do-ip6: no
 do-not-query-localhost: no
 root-hints: "«hints»"
 username: ""
 chroot: ""
 directory: "«dir»"
 pidfile: ""
 use-syslog: no
`, []string{"unbound", "-d", "-c", "MAIN"}}
	bind = software{"BIND", "named.conf", `controls { };
options { directory "«dir»"; pid-file none; session-keyfile none; listen-on { «address»; }; listen-on-v6 { none; };
 allow-recursion { any; }; max-cache-size 16m; empty-zones-enable no; forwarders { «upstream»; }; forward only;
`, []string{"named", "-g", "-4", "-n", "1", "-c", "MAIN"}}
	knot = software{"Knot", "kresd.conf", `net.ipv6 = false
net.listen('«address»', 53)
cache.size = 10 * MB
option('ALLOW_LOCAL', true)
modules.load('hints > iterate')
hints.root_file('«hints»')
`, []string{"kresd", "-n", "-c", "MAIN"}}
	powerDNS = software{"PowerDNS", "recursor.conf", `local-address=«address»
dont-query=
security-poll-suffix=
hint-file=«hints»
socket-dir=«dir»
daemon=no
write-pid=no
disable-syslog=yes
threads=1
`, []string{"pdns_recursor", "--config-dir=DIR"}}
	dnsmasq = software{"dnsmasq", "dnsmasq.conf", `listen-address=«address»
bind-interfaces
no-resolv
no-hosts
server=«upstream»
`, []string{"dnsmasq", "-d", "-C", "MAIN"}}
	resolved = software{"resolved", "etc/systemd/resolved.conf", `[Resolve]
DNS=«upstream»
FallbackDNS=
LLMNR=no
MulticastDNS=no
DNSStubListener=no
DNSStubListenerExtra=«address»
`, nil}
)

// rig is a root that rolls from the key "old" to the key "new".
type rig struct {
	*testbed.Bed

	rollcall, plan string
	// upstream resolves for the forwarders, and does not validate.
	upstream netip.Addr
}

func newRig(t *testing.T, bed *testbed.Bed) *rig {
	t.Helper()
	r := &rig{Bed: bed, rollcall: testbed.Binary(t, "rollcall")}
	r.plan = testbed.WriteFile(t, "rollover.yaml", fmt.Sprintf(`version: 1
private_root: true
keys:
  - {tag: %d, algorithm: 13, digest: "%s", publish: 2020-01-01, sign: 2020-01-01, stop_signing: 2022-01-01, revoke: 2023-01-01}
  - {tag: %d, algorithm: 13, digest: "%s", publish: 2021-01-01, sign: 2022-01-01}
`, bed.Current.Tag(), bed.Current.DS().Digest, bed.Next.Tag(), bed.Next.DS().Digest))

	// bogus.lab is signed, but not by the key that its DS names.
	address := bed.NewAddress(t)
	bed.Publish(t, fmt.Sprintf("good A 192.0.2.1\nbogus NS ns.bogus\nns.bogus A %s\nbogus DS %s", address, dsData(bed.Current, dns.SHA256)))
	key, err := dnssec.Generate(rand.Reader, "bogus.lab.", dns.ECDSAP256SHA256, dnssec.KSK)
	check(t, err)
	records, err := signedzone.Parse("bogus.lab.", "@ SOA ns ns 1 1 1 1 1\n@ NS ns\nwww A 192.0.2.2\nns A "+address.String())
	check(t, err)
	zone, err := signedzone.New(signedzone.Config{Records: records, KeySigners: []dnssec.Key{key}, Inception: time.Now().Add(-time.Hour), Expiration: time.Now().Add(time.Hour)})
	check(t, err)
	testbed.ServeDNS(t, address, zone)
	r.upstream = bed.NewAddress(t)

	// systemd-resolved asks nobody while only loopback is up. Both ends of this link are in the testbed.
	const link = "ip link add near type veth peer name far && ip address add 192.0.2.53/32 dev near && ip link set near up && ip link set far up"
	site{rig: r, software: unbound}.shell(t, link)
	return r
}

// signWith publishes one key alone, and gives the forwarders an upstream that has seen no other.
func (r *rig) signWith(t *testing.T, key dnssec.Key) *testbed.Resolver {
	t.Helper()
	r.SignRoot(t, signedzone.Config{KeySigners: []dnssec.Key{key}})
	return r.StartResolver(t, testbed.ResolverConfig{Software: testbed.Unbound, Address: r.upstream})
}

func dsData(key dnssec.Key, digestType uint8) string {
	ds := key.DNSKEY.ToDS(digestType)
	return fmt.Sprintf("%d %d %d %s", ds.KeyTag, ds.Algorithm, ds.DigestType, strings.ToUpper(ds.Digest))
}

// site is one resolver's files.
type site struct {
	*rig
	software

	dir, path string
	address   netip.Addr
}

// write saves files, given as a main file and then pairs of name and text. Each key is
// «old» or «new» as a DS, and is spelt otherwise after a colon.
func (r *rig) write(t *testing.T, s software, dir, main string, others ...string) site {
	t.Helper()
	at := site{r, s, dir, filepath.Join(dir, s.main), r.NewAddress(t)}
	words := []string{"«address»", at.address.String(), "«upstream»", r.upstream.String(), "«hints»", r.HintsFile, "«dir»", dir}
	for name, key := range map[string]dnssec.Key{"old": r.Current, "new": r.Next} {
		ds, public := dsData(key, dns.SHA256), key.DNSKEY.PublicKey
		cut := strings.LastIndexByte(ds, ' ') + 1
		for form, text := range map[string]string{
			"": ds, ":sha1": dsData(key, dns.SHA1), ":sha384": dsData(key, dns.SHA384), ":commas": strings.ReplaceAll(ds, " ", ","),
			":quoted": ds[:cut] + `"` + ds[cut:] + `"`, ":folded": ds[:cut+32] + "\n" + ds[cut+32:],
			":key": "257 3 13 " + public, ":quotedkey": `257 3 13 "` + public + `"`,
		} {
			words = append(words, "«"+name+form+"»", text)
		}
	}
	files := append([]string{s.main, main}, others...)
	for i := 0; i < len(files); i += 2 {
		path := filepath.Join(dir, files[i])
		check(t, os.MkdirAll(filepath.Dir(path), 0o755))
		check(t, os.WriteFile(path, []byte(strings.NewReplacer(words...).Replace(strings.ReplaceAll(files[i+1], "«base»", s.base))), 0o644))
	}
	return at
}

func (s site) cmd(t *testing.T) *exec.Cmd {
	t.Helper()
	switch {
	case s.command == nil && s.dir == "/":
		return testbed.Unprivileged(t, testbed.ResolvedProgram(t))
	case s.command == nil:
		return testbed.ResolvedCommand(t, filepath.Join(s.dir, "etc"))
	}
	cmd := exec.Command(testenv.Program(t, s.command[0]))
	for _, arg := range s.command[1:] {
		cmd.Args = append(cmd.Args, strings.NewReplacer("MAIN", s.path, "DIR", filepath.Dir(s.path)).Replace(arg))
	}
	cmd.Dir = s.dir
	return cmd
}

// behaviour is what a real resolver does with a good name and a bogus one.
type behaviour string

const (
	validates    behaviour = "validates"
	fails        behaviour = "fails every name"
	acceptsBogus behaviour = "accepts a bogus name"
	doesNotStart behaviour = "does not start"
)

func (s site) ask(t *testing.T, name string, timeout time.Duration) (*dns.Msg, error) {
	query := new(dns.Msg).SetQuestion(name, dns.TypeA).SetEdns0(dns.DefaultMsgSize, true)
	query.AuthenticatedData = true
	return dnsclient.Client{Timeout: timeout, ReportBadReplies: true}.ExchangeOver(t.Context(), query, dnsclient.UDP, netip.AddrPortFrom(s.address, 53).String())
}

// start returns nil if the resolver ends instead of answering.
func (s site) start(t *testing.T) *testbed.Process {
	t.Helper()
	p := testbed.Start(t, s.cmd(t))
	err := p.Poll(time.Minute, func() error {
		if s.name == bind.name && !strings.Contains(p.Output(), " running\n") {
			return errors.New("BIND has not finished loading")
		}
		_, err := s.ask(t, "localhost.", time.Second)
		return err
	})
	if err != nil {
		if _, alive := os.Stat(fmt.Sprint("/proc/", p.PID())); alive == nil {
			t.Fatal(err)
		}
		return nil
	}
	return p
}

func (s site) observe(t *testing.T) (behaviour, error) {
	const patience = 20 * time.Second
	good, err := s.ask(t, "good.lab.", patience)
	if err != nil || good.Rcode == dns.RcodeServerFailure {
		return fails, err
	}
	bogus, err := s.ask(t, "www.bogus.lab.", patience)
	switch {
	case err != nil:
		return "", err
	case bogus.Rcode == dns.RcodeSuccess && len(bogus.Answer) > 0: // systemd-resolved leaves the records in a SERVFAIL
		return acceptsBogus, nil
	case good.AuthenticatedData && len(good.Answer) > 0 && bogus.Rcode == dns.RcodeServerFailure:
		return validates, nil
	}
	return "", fmt.Errorf("these answers fit nothing:\n%v\n%v", good, bogus)
}

func (s site) await(t *testing.T, want behaviour) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if got, err := s.observe(t); err != nil || got != want {
			return errors.Join(err, fmt.Errorf("it %s, want: it %s", got, want))
		}
		return nil
	})
}

type answer struct {
	Files []struct {
		Path, Verdict, Error string
		PID                  int
		Works                bool
		Warnings             []struct {
			Path, Text string
			Line       int
		}
	}
	Fixes []struct {
		Applied          bool
		Reload, Commands []string
	}
	text string
}

func (r *rig) anchors(t *testing.T, args ...string) (a answer) {
	t.Helper()
	// The exit code follows from the answer.
	output, _ := exec.CommandContext(t.Context(), r.rollcall, append([]string{"anchors", "--json", "--rollover", r.plan}, args...)...).Output()
	if a.text = string(output); json.Unmarshal(output, &a) != nil || len(a.Files) == 0 {
		t.Fatalf("anchors %v printed %s", args, output)
	}
	return a
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

package signedzone_test

import (
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

const zoneText = `
@          SOA   ns hostmaster 1 7200 900 86400 60
@          NS    ns
ns         A     192.0.2.1
bogus      A     192.0.2.2
a.b.empty  A     192.0.2.3
*.wild     A     192.0.2.4
*.aliases  CNAME ns
alias      CNAME x.wild
dangling   CNAME absent
loop       CNAME loop
moved      DNAME wild
grows      DNAME a-much-longer-name
secure     NS    ns.secure
secure     DS    1 13 2 0000000000000000000000000000000000000000000000000000000000000000
ns.secure  A     192.0.2.5
insecure   NS    ns.elsewhere.
`

var denials = map[string]signedzone.Denial{"NSEC": signedzone.NSEC, "NSEC3": signedzone.NSEC3, "opt-out": signedzone.NSEC3OptOut}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func config(algorithm uint8, denial signedzone.Denial) signedzone.Config {
	ksk := must(dnssec.Generate(rand.Reader, "lab.", algorithm, dnssec.KSK))
	return signedzone.Config{
		Records:     must(signedzone.Parse("lab.", zoneText)),
		KeySigners:  []dnssec.Key{ksk},
		ZoneSigners: []dnssec.Key{must(dnssec.Generate(rand.Reader, "lab.", algorithm, dnssec.ZSK, ksk))},
		Inception:   time.Now().Add(-time.Hour),
		Expiration:  time.Now().Add(time.Hour),
		Denial:      denial,
		Break:       func(name string, rrtype uint16) bool { return name == "bogus.lab." && rrtype == dns.TypeA },
	}
}

func write(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// listen serves a zone on a port that is free for both UDP and TCP.
func listen(t *testing.T, zone *signedzone.Zone) (port string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		listener := must(net.Listen("tcp", "127.0.0.1:0"))
		t.Cleanup(func() { listener.Close() })
		conn, err := net.ListenPacket("udp", listener.Addr().String())
		if err != nil {
			return err
		}
		t.Cleanup(func() { conn.Close() })
		go func() { _ = dns.ActivateAndServe(listener, nil, zone) }()
		go func() { _ = dns.ActivateAndServe(nil, conn, zone) }()
		_, port, err = net.SplitHostPort(listener.Addr().String())
		return err
	})
	return port
}

// serve returns a function that checks what delv says of a question to the zone.
func serve(t *testing.T, cfg signedzone.Config) func(question, want string) {
	t.Helper()
	delv := testenv.Program(t, "delv")
	port := listen(t, must(signedzone.New(cfg)))
	ds := cfg.KeySigners[0].DS()
	anchors := write(t, fmt.Sprintf("trust-anchors { lab. static-ds %d %d 2 %q; };", ds.KeyTag, ds.Algorithm, ds.Digest))
	return func(question, want string) {
		t.Helper()
		args := append([]string{"@127.0.0.1", "-p", port, "-a", anchors, "+root=lab."}, strings.Fields(question)...)
		out, _ := exec.CommandContext(t.Context(), delv, args...).CombinedOutput()
		if !strings.Contains(string(out), want) {
			t.Errorf("%s: want %q, got\n%s", question, want, out)
		}
	}
}

const secure, denied, failed = "; fully validated", "; negative response, fully validated", "RRSIG failed to verify"

func TestDelvValidatesEveryKindOfAnswer(t *testing.T) {
	for name, denial := range denials {
		t.Run(name, func(t *testing.T) {
			delv := serve(t, config(dns.ECDSAP256SHA256, denial))
			for question, want := range map[string]string{
				"lab. DNSKEY": secure, "NS.Lab. A": secure, "secure.lab. DS": secure, "bogus.lab. A": failed,
				"ns.lab. TXT": denied, "b.empty.lab. A": denied, "wild.lab. A": denied,
			} {
				delv(question, want)
			}
			// Opt-out leaves every proof that a name is absent insecure (RFC 5155 section 9.2).
			if denial == signedzone.NSEC3OptOut {
				delv("x.wild.lab. A", "; unsigned answer")
				delv("insecure.lab. DS", "ncache nxrrset")
				return
			}
			for question, want := range map[string]string{
				"x.y.wild.lab. A": secure, "alias.lab. A": secure, "x.aliases.lab. A": secure, "x.moved.lab. A": secure,
				"x.wild.lab. TXT": denied, "absent.lab. A": denied, "x.y.b.empty.lab. A": denied, "zz.lab. A": denied,
				"insecure.lab. DS": denied, "dangling.lab. A": "ncache nxdomain",
			} {
				delv(question, want)
			}
		})
	}
}

func TestDelvValidatesEveryAlgorithm(t *testing.T) {
	for _, algorithm := range dnssec.Algorithms {
		if algorithm == dnssec.MLDSA44 {
			continue // BIND lacks it, so the draft's example is its test
		}
		t.Run(dns.AlgorithmToString[algorithm], func(t *testing.T) {
			delv := serve(t, config(algorithm, signedzone.NSEC))
			delv("x.wild.lab. A", secure)
			delv("bogus.lab. A", failed)
		})
	}
}

func TestBINDFindsTheChainComplete(t *testing.T) {
	for name, denial := range denials {
		cfg := config(dns.ED25519, denial)
		cfg.Break = nil
		var text strings.Builder
		for _, rr := range must(signedzone.New(cfg)).Records() {
			fmt.Fprintln(&text, rr)
		}
		cmd := exec.CommandContext(t.Context(), testenv.Program(t, "dnssec-verify"), "-o", "lab.", write(t, text.String()))
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Errorf("%s: %v\n%s", name, err, out)
		}
	}
}

func shape(m *dns.Msg) string {
	words := []string{dns.RcodeToString[m.Rcode]}
	if m.Authoritative {
		words = append(words, "aa")
	}
	for _, section := range [][]dns.RR{m.Answer, m.Ns, m.Extra} {
		words = append(words, "|")
		for _, rr := range section {
			words = append(words, dns.Type(rr.Header().Rrtype).String())
		}
	}
	return strings.Join(words, " ")
}

func TestSections(t *testing.T) {
	signed := must(signedzone.New(config(dns.ED25519, signedzone.NSEC)))
	unsigned := must(signedzone.New(signedzone.Config{Records: must(signedzone.Parse("lab.", zoneText))}))
	for _, c := range []struct {
		zone  *signedzone.Zone
		name  string
		qtype uint16
		do    bool
		want  string
	}{
		{signed, "ns.secure.lab.", dns.TypeA, true, "NOERROR | | NS DS RRSIG | A OPT"},
		{signed, "secure.lab.", dns.TypeNS, false, "NOERROR | | NS | A OPT"},
		{signed, "x.insecure.lab.", dns.TypeDS, true, "NOERROR | | NS NSEC RRSIG | OPT"},
		{signed, "lab.", dns.TypeNS, true, "NOERROR aa | NS RRSIG | | A RRSIG OPT"},
		{signed, "x.moved.lab.", dns.TypeA, false, "NOERROR aa | DNAME CNAME A | | OPT"},
		{signed, strings.Repeat("x.", 120) + "grows.lab.", dns.TypeA, false, "YXDOMAIN aa | DNAME | | OPT"},
		{signed, "loop.lab.", dns.TypeA, false, "NOERROR aa | CNAME | | OPT"},
		{signed, "absent.lab.", dns.TypeA, false, "NXDOMAIN aa | | SOA | OPT"},
		{signed, "ns.lab.", dns.TypeANY, true, "NOERROR aa | A RRSIG | | OPT"},
		{signed, "ns.lab.", dns.TypeRRSIG, false, "NOERROR aa | RRSIG | | OPT"},
		{signed, "lab.", dns.TypeAXFR, false, "REFUSED | | | OPT"},
		{signed, "slab.", dns.TypeA, false, "REFUSED | | | OPT"},
		{unsigned, "x.wild.lab.", dns.TypeA, true, "NOERROR aa | A | | OPT"},
		{unsigned, "empty.lab.", dns.TypeA, true, "NOERROR aa | | SOA | OPT"},
	} {
		query := new(dns.Msg).SetQuestion(c.name, c.qtype).SetEdns0(1232, c.do)
		if got := shape(c.zone.Answer(query)); got != c.want {
			t.Errorf("%s %s: got %q, want %q", c.name, dns.Type(c.qtype), got, c.want)
		}
	}
}

func TestBadZonesAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"ns A 192.0.2.1":                           "needs an SOA",
		zoneText + "other. A 192.0.2.1":            "other. is not a name in the zone",
		zoneText + "alias A 192.0.2.1":             "alias.lab. has a CNAME and other data",
		zoneText + "ns NSEC lab. A":                "only signing may add",
		zoneText + "x SOA ns hostmaster 1 1 1 1 1": "a second SOA",
	} {
		_, err := signedzone.New(signedzone.Config{Records: must(signedzone.Parse("lab.", text))})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

package doctor

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"net/http"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/rsachain"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/platform/certs"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
)

const day = 24 * time.Hour

var start = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)

func examAt(offset time.Duration, zone, source string) *exam {
	return &exam{Config: Config{
		Settings: config.Settings{Zone: zone, Web: config.Web{TLS: source}},
		Now:      func() time.Time { return start.Add(offset) },
	}}
}

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestClocks(t *testing.T) {
	for skew, want := range map[time.Duration]Status{0: OK, 2 * time.Second: OK, -3 * time.Second: OK, 3 * time.Second: Failed, -time.Minute: Failed} {
		if got := nodeClock(start.Add(skew).Format(http.TimeFormat), start, start); got.Status != want {
			t.Errorf("a node %s ahead: %+v", skew, got)
		}
	}
	key, err := dnssec.Generate(rand.Reader, ".", dns.ECDSAP256SHA256, dnssec.KSK)
	succeed(t, err)
	sig, err := key.Sign([]dns.RR{key.DNSKEY}, start, start.Add(21*day))
	succeed(t, err)
	root := readRootKeys([]dns.RR{key.DNSKEY, sig})
	for offset, want := range map[time.Duration]Status{-day: Failed, day: OK, 22 * day: Failed} {
		if got := examAt(offset, "", "").clock(root); got.Status != want {
			t.Errorf("%s into the root's signature: %+v", offset, got)
		}
	}
}

func TestCertificates(t *testing.T) {
	const zone = "rollcall.example"
	certPath, keyPath := filepath.Join(t.TempDir(), "cert"), filepath.Join(t.TempDir(), "key")
	succeed(t, certs.CreateSelfSigned(certPath, keyPath, zone, start))
	pair, err := tls.LoadX509KeyPair(certPath, keyPath)
	succeed(t, err)
	trusted, none := x509.NewCertPool(), x509.NewCertPool()
	trusted.AddCert(pair.Leaf)
	for name, c := range map[string]struct {
		exam  *exam
		roots *x509.CertPool
		want  Status
	}{
		"good":               {examAt(0, zone, config.TLSFiles), trusted, OK},
		"nearly expired":     {examAt(800*day, zone, config.TLSFiles), trusted, Warning},
		"expired":            {examAt(900*day, zone, config.TLSSelfSigned), none, Failed},
		"another name":       {examAt(0, "other.example", config.TLSSelfSigned), none, Failed},
		"unknown issuer":     {examAt(0, zone, config.TLSFiles), none, Failed},
		"meant as a try-out": {examAt(0, zone, config.TLSSelfSigned), none, Warning},
	} {
		if got := c.exam.judgeChain([]*x509.Certificate{pair.Leaf}, c.roots); got.Status != c.want {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

// Init offers to replace the files and leave web.tls as it is.
func TestACertificateWithoutItsChainIsNotCalledSelfSigned(t *testing.T) {
	const zone = "rollcall.example"
	public, private, err := ed25519.GenerateKey(rand.Reader)
	succeed(t, err)
	der, err := x509.CreateCertificate(rand.Reader,
		&x509.Certificate{DNSNames: []string{zone}, NotBefore: start, NotAfter: start.Add(90 * day)},
		&x509.Certificate{Subject: pkix.Name{CommonName: "an intermediate"}}, public, private)
	succeed(t, err)
	leaf, err := x509.ParseCertificate(der)
	succeed(t, err)
	if got := examAt(day, zone, config.TLSSelfSigned).judgeChain([]*x509.Certificate{leaf}, x509.NewCertPool()); got.Status != Failed {
		t.Errorf("%+v", got)
	}
}

func TestDSRecordsWhileAKeyIsReplaced(t *testing.T) {
	old, next := &dns.DS{KeyTag: 1, Digest: "aa"}, &dns.DS{KeyTag: 2, Digest: "bb"}
	for _, c := range []struct {
		ours, parents []dns.RR
		want          Status
		fix           string
	}{
		{[]dns.RR{old, next}, []dns.RR{old}, Warning, "2 0 0 BB"},
		{[]dns.RR{old, next}, []dns.RR{next, old}, OK, ""},
		{[]dns.RR{next}, []dns.RR{old, next}, Warning, "1 0 0 AA"},
		{[]dns.RR{next}, []dns.RR{old}, Failed, "2 0 0 BB"},
	} {
		e := &exam{Config: Config{Delegation: c.ours, Keys: new(zonekeys.Keys)}}
		if got := e.ds("lab.", &dns.Msg{Ns: c.parents}); got.Status != c.want || !strings.HasSuffix(got.Fix, c.fix) {
			t.Errorf("ours %v, the parent's %v: %+v", c.ours, c.parents, got)
		}
	}
}

func TestPrivateAddresses(t *testing.T) {
	for text, want := range map[string]int{"10.0.0.1": 1, "100.64.0.1": 1, "fd00::1": 1, "192.0.2.1": 0, "2001:db8::1": 0} {
		e := &exam{}
		e.Settings.Web.Addresses = []netip.Addr{netip.MustParseAddr(text)}
		if got := e.publicAddresses(t.Context()); len(got) != want {
			t.Errorf("%s: %+v", text, got)
		}
	}
}

func TestAnECDSADeploymentIsGuidedToRSA(t *testing.T) {
	const zone = "zone.lab."
	dir := saved.ZoneKeys(t, zone)
	e := &exam{zone: zone}
	advance := func(steps int) {
		for range steps {
			succeed(t, zonekeys.AdvanceRoll(dir, zone, zonekeys.Algorithm, start))
		}
		var err error
		e.Keys, err = zonekeys.LoadApex(dir, zone)
		succeed(t, err)
		e.Delegation = []dns.RR{e.Keys.DS()[0]}
	}
	expect := func(got Finding, status Status, text string) {
		t.Helper()
		if got.Status != status || !strings.Contains(got.Detail+got.Fix, text) {
			t.Errorf("want %s with %q, got %+v", status, text, got)
		}
	}
	ours, parents := &rsachain.BreakError{Zone: zone}, &rsachain.BreakError{Zone: "lab."}
	advance(0)
	oldDS := &dns.Msg{Ns: e.Delegation}
	expect(e.explainRSAPath(ours), Warning, "'rollcall replace algorithm'")
	expect(e.explainRSAPath(parents), Warning, `would not be enough, because the zone "lab."`)
	advance(zonekeys.MoveNewDS)
	expect(e.explainRSAPath(nil), Warning, "step 6 of 8")
	expect(e.ds("lab.", oldDS), Warning, "replace it in lab.")
	advance(1)
	expect(e.ds("lab.", oldDS), Failed, "matches no key")
	expect(e.explainRSAPath(nil), OK, "can be measured")
	expect(e.explainRSAPath(parents), Warning, `the zone "lab."`)
	expect(e.explainRSAPath(context.DeadlineExceeded), Warning, "could not be followed")
	e.Settings.Web.ChainResolver = config.ChainOff
	expect(e.explainRSAPath(nil), Warning, "web.chain_resolver")
}

package testbed

import (
	"crypto/rand"
	"crypto/x509"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
)

// validity is how far each way from now signatures hold: longer than any test.
const validity = 24 * time.Hour

// Bed is a signed root and a signed lab., each on port 53 of its own address.
type Bed struct {
	// Current signs the root's DNSKEY set at first, and Next is published beside it.
	Current, Next dnssec.Key
	// RootAddress and LabAddress are where the two zones are served.
	RootAddress, LabAddress netip.Addr
	// HintsFile is the path of the root hints.
	HintsFile string

	rootZSK, labKey dnssec.Key
	root, lab       liveZone
	addresses       atomic.Uint32
	stopRoot        func()
	bind            *bindRoot

	mu           sync.Mutex
	labText      string
	certificates []*x509.Certificate
}

// liveZone serves a zone that may be replaced at any time.
type liveZone struct {
	atomic.Pointer[signedzone.Zone]
}

func (z *liveZone) ServeDNS(w dns.ResponseWriter, query *dns.Msg) { z.Load().ServeDNS(w, query) }

func newBed(t testing.TB) *Bed {
	t.Helper()
	b := &Bed{}
	b.RootAddress, b.LabAddress = b.NewAddress(t), b.NewAddress(t)
	b.HintsFile = WriteFile(t, "root.hints", fmt.Sprintf(". 3600 NS root.lab.\nroot.lab. 3600 A %s\n", b.RootAddress))
	b.labText = fmt.Sprintf("@ SOA ns hostmaster 1 7200 900 86400 1\n@ NS ns\nns A %s\nroot A %s\n", b.LabAddress, b.RootAddress)
	b.makeKeys(t, dns.ECDSAP256SHA256)
	b.stopRoot = ServeDNS(t, b.RootAddress, &b.root)
	ServeDNS(t, b.LabAddress, &b.lab)
	return b
}

// UseRSA replaces the ECDSA keys of the root and of lab. with RSA keys of the real
// root's sizes. Call it before anything has used [Bed.Current] or [Bed.Next].
func (b *Bed) UseRSA(t testing.TB) {
	t.Helper()
	b.makeKeys(t, dns.RSASHA256)
}

func (b *Bed) makeKeys(t testing.TB, algorithm uint8) {
	t.Helper()
	b.Current = newKey(t, ".", algorithm, dnssec.KSK)
	b.Next = newKey(t, ".", algorithm, dnssec.KSK, b.Current)
	b.rootZSK = newKey(t, ".", algorithm, dnssec.ZSK, b.Current, b.Next)
	b.labKey = newKey(t, "lab.", algorithm, dnssec.KSK)
	b.SignRoot(t, signedzone.Config{Publish: []dnssec.Key{b.Current, b.Next}, KeySigners: []dnssec.Key{b.Current}})
	b.Publish(t, "")
}

func newKey(t testing.TB, zone string, algorithm uint8, flags uint16, others ...dnssec.Key) dnssec.Key {
	t.Helper()
	key, err := dnssec.Generate(rand.Reader, zone, algorithm, flags, others...)
	check(t, err)
	return key
}

// NewAddress returns an unused loopback address. Each has a /24 to itself, so that
// hosts can be told apart in views that cut addresses.
func (b *Bed) NewAddress(t testing.TB) netip.Addr {
	t.Helper()
	n := b.addresses.Add(1)
	address := netip.AddrFrom4([4]byte{127, byte(1 + n>>8), byte(n), 1})
	run(t, "ip", "address", "add", address.String()+"/32", "dev", "lo") // BIND listens on no other
	return address
}

// SignRoot replaces the root zone while it is served. The bed adds the root's own
// records and its zone-signing key to cfg, and a validity period if it has none.
func (b *Bed) SignRoot(t testing.TB, cfg signedzone.Config) {
	t.Helper()
	records, err := signedzone.Parse(".", fmt.Sprintf(
		"@ SOA root.lab. hostmaster.lab. 1 7200 900 86400 1\n@ NS root.lab.\nroot.lab. A %s\nlab. NS ns.lab.\nns.lab. A %s\n%s",
		b.RootAddress, b.LabAddress, b.labKey.DS()))
	check(t, err)
	cfg.Records = append(records, cfg.Records...)
	if cfg.ZoneSigners == nil {
		cfg.ZoneSigners = []dnssec.Key{b.rootZSK}
	}
	cfg.Publish = slices.Concat(cfg.Publish, cfg.KeySigners, cfg.ZoneSigners)
	if b.root.Store(sign(t, cfg)); b.bind != nil {
		b.reloadBIND(t)
	}
}

// Publish adds records, in zone-file syntax, to lab.
func (b *Bed) Publish(t testing.TB, text string) {
	t.Helper()
	b.Replace(t, "", text)
}

// Replace is [Bed.Publish], but at the same moment it removes text that was published.
func (b *Bed) Replace(t testing.TB, old, text string) {
	t.Helper()
	b.mu.Lock()
	defer b.mu.Unlock()
	b.labText = strings.Replace(b.labText, old, "", 1) + text + "\n"
	records, err := signedzone.Parse("lab.", b.labText)
	check(t, err)
	b.lab.Store(sign(t, signedzone.Config{Records: records, KeySigners: []dnssec.Key{b.labKey}}))
}

func sign(t testing.TB, cfg signedzone.Config) *signedzone.Zone {
	t.Helper()
	if cfg.Expiration.IsZero() {
		cfg.Inception, cfg.Expiration = time.Now().Add(-validity), time.Now().Add(validity)
	}
	zone, err := signedzone.New(cfg)
	check(t, err)
	return zone
}

// AnchorFile writes keys as DS records, and returns the file's path.
func AnchorFile(t testing.TB, keys ...dnssec.Key) string {
	t.Helper()
	var text strings.Builder
	for _, key := range keys {
		fmt.Fprintln(&text, key.DS())
	}
	return WriteFile(t, "root.ds", text.String())
}

// ServeDNS serves a handler on port 53, over UDP and TCP, until it is stopped or the test ends.
func ServeDNS(t testing.TB, address netip.Addr, handler dns.Handler) (stop func()) {
	t.Helper()
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(address, 53)))
	check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	listener := listen(t, address, 53)
	// Both end, with an error of no interest, when their sockets close.
	go func() { _ = dns.ActivateAndServe(nil, conn, handler) }()
	go func() { _ = dns.ActivateAndServe(listener, nil, handler) }()
	return func() { _, _ = conn.Close(), listener.Close() }
}

func listen(t testing.TB, address netip.Addr, port uint16) net.Listener {
	t.Helper()
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(address, port)))
	check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

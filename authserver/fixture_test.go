package authserver

import (
	"context"
	"io/fs"
	"net/netip"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/fstest"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
)

const origin = "roll.lab."

var (
	client   = netip.MustParseAddr("198.51.100.7")
	onlyIPv4 = []netip.Addr{netip.MustParseAddr("192.0.2.1")}
	bothIPs  = []netip.Addr{onlyIPv4[0], netip.MustParseAddr("2001:db8::1")}
)

// fixture is a server with a clock that stands still and a log that is kept.
type fixture struct {
	*Server
	t    testing.TB
	unix atomic.Int64

	mu     sync.Mutex
	logged []*event.Query
}

// sharedKeys is a folder of keys, made once as RSA is slow.
var sharedKeys = sync.OnceValues(func() (fs.FS, error) {
	dir, err := os.MkdirTemp("", "keys")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	if err := zonekeys.Generate(dir, origin); err != nil {
		return nil, err
	}
	folder := fstest.MapFS{}
	return folder, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			folder[name] = new(fstest.MapFile)
			folder[name].Data, err = fs.ReadFile(os.DirFS(dir), name)
		}
		return err
	})
})

func keysDir(t testing.TB) string {
	t.Helper()
	folder, err := sharedKeys()
	must(t, err)
	dir := t.TempDir()
	must(t, os.CopyFS(dir, folder))
	return dir
}

func keysFrom(t testing.TB, dir, zone string) func(*Config) {
	t.Helper()
	keys, err := zonekeys.Load(dir, zone)
	must(t, err)
	return func(c *Config) { c.Zone, c.Keys = zone, keys }
}

// ecdsaApex gives a fixture the keys of a deployment of release 0.1.
func ecdsaApex(t testing.TB) func(*Config) {
	t.Helper()
	return keysFrom(t, saved.ZoneKeys(t, origin), origin)
}

var loadedKeys struct {
	sync.Once
	*zonekeys.Keys
}

func newFixture(t testing.TB, changes ...func(*Config)) *fixture {
	t.Helper()
	loadedKeys.Do(func() {
		var err error
		loadedKeys.Keys, err = zonekeys.Load(keysDir(t), origin)
		must(t, err)
	})
	keys := new(*loadedKeys.Keys)
	issuer, err := visit.NewIssuer(make([]byte, visit.SecretLen))
	must(t, err)
	f := &fixture{t: t}
	f.unix.Store(time.Now().Unix())
	cfg := Config{Zone: "Roll.lab", Addresses: bothIPs, Keys: keys, Issuer: issuer, Events: f, Now: f.now}
	for _, change := range changes {
		change(&cfg)
	}
	f.Server, err = New(cfg)
	must(t, err)
	return f
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (f *fixture) now() time.Time          { return time.Unix(f.unix.Load(), 0) }
func (f *fixture) advance(d time.Duration) { f.unix.Add(int64(d.Seconds())) }

// Log goes through the stored format, as a real logger does.
func (f *fixture) Log(e event.Event) {
	events, err := event.Decode(event.Append(nil, e))
	if err != nil {
		f.t.Errorf("an event does not decode: %v", err)
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.logged = append(f.logged, events[0].(*event.Query))
}

// drain returns the events logged since it was last called.
func (f *fixture) drain() []*event.Query {
	f.mu.Lock()
	defer f.mu.Unlock()
	logged := f.logged
	f.logged = nil
	return logged
}

func (f *fixture) last() *event.Query {
	f.t.Helper()
	logged := f.drain()
	if len(logged) == 0 {
		f.t.Fatal("nothing was logged")
	}
	return logged[len(logged)-1]
}

func (f *fixture) visit() visit.ID {
	return f.cfg.Issuer.Issue(f.now(), sentinel.Question{Current: 38696, Watch: 20326}, visit.Beacon)
}

func host(id visit.ID, test measure.Test) string { return id.Host(test, origin) + "." }

// query has DO set.
func query(name string, qtype uint16, options ...dns.EDNS0) *dns.Msg {
	m := new(dns.Msg).SetQuestion(name, qtype).SetEdns0(maxUDPSize, true)
	m.IsEdns0().Option = options
	return m
}

func pack(t testing.TB, m *dns.Msg) []byte {
	t.Helper()
	wire, err := m.Pack()
	must(t, err)
	return wire
}

func (f *fixture) send(packet []byte, from netip.Addr, transport event.Transport) *dns.Msg {
	f.t.Helper()
	wire := f.Respond(packet, from, transport)
	if wire == nil {
		return nil
	}
	reply := new(dns.Msg)
	must(f.t, reply.Unpack(wire))
	return reply
}

func (f *fixture) ask(m *dns.Msg) *dns.Msg {
	f.t.Helper()
	return f.send(pack(f.t, m), client, event.UDP)
}

// serve listens until the test ends.
func (f *fixture) serve(addr string) netip.AddrPort {
	f.t.Helper()
	must(f.t, f.Listen([]netip.AddrPort{netip.MustParseAddrPort(addr)}))
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- f.Serve(ctx) }()
	f.t.Cleanup(func() {
		cancel()
		must(f.t, <-done)
	})
	return f.Addrs()[0]
}

// padded returns a name of size octets under suffix, whose first label ends in last.
func padded(size int, last, suffix string) string {
	for size-len(suffix)-1 > 64 {
		suffix = strings.Repeat("p", 50) + "." + suffix
	}
	return strings.Repeat("p", size-len(suffix)-3) + last + "." + suffix
}

package authserver

import (
	"encoding/hex"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// comparePaths reports whether the fast path took a packet. If so, its reply and
// event must be the general path's. Signing is deterministic, so the signatures
// are equal only if both paths sign the same bytes.
func (f *fixture) comparePaths(packet []byte, from netip.Addr, r *responder) bool {
	f.t.Helper()
	wire, took := r.fast(&r.slots[0], packet, from, f.now())
	r.flush()
	got := f.drain()
	if !took {
		if len(got) > 0 {
			f.t.Fatalf("%x was passed on, but logged", packet)
		}
		return false
	}
	oracle := f.respond(packet, from, event.UDP, f.now())
	want := f.drain()
	if fast, general := f.canonical(wire), f.canonical(oracle); fast != general {
		f.t.Fatalf("for %x the fast path says\n%s\nand the general path\n%s", packet, fast, general)
	}
	if len(got) != 1 || len(want) != 1 || len(wire) > udpSize(got[0]) {
		f.t.Fatalf("for %x: %d bytes, and %d and %d events", packet, len(wire), len(got), len(want))
	}
	if got[0].ID++; !reflect.DeepEqual(got, want) {
		f.t.Fatalf("for %x the fast path logs\n%+v\nand the general path\n%+v", packet, got[0], want[0])
	}
	return true
}

// canonical hides only the case of the authority's owners, which compression takes from the question.
func (f *fixture) canonical(wire []byte) string {
	f.t.Helper()
	var m dns.Msg
	must(f.t, m.Unpack(wire))
	for _, rr := range m.Ns {
		rr.Header().Name = strings.ToLower(rr.Header().Name)
	}
	return hex.EncodeToString(wire[:headerLen]) + "\n" + m.String()
}

func pick[T any](rng *rand.Rand, from ...T) T { return from[rng.IntN(len(from))] }

func (f *fixture) randomQuery(rng *rand.Rand) []byte {
	id := f.visit()
	expired := f.cfg.Issuer.Issue(f.now().Add(-2*visit.Lifetime), id.Question(), visit.Beacon)
	label := pick(rng, id.String(), id.String(), expired.String(), "a", "0", "-", "a_b", "*", strings.Repeat("z", 62), strings.Repeat("z", 63))
	name := pick(rng, "", "_.", "a.b.", "*.", id.Question().Label(pick(rng, sentinel.Tests[:]...))+".") + label +
		pick(rng, ".v.", ".v.", ".x.", ".x.", ".v", ".w.", ".v.alg13.") + origin
	if _, ok := dns.IsDomainName(name); !ok || rng.IntN(3) == 0 {
		name = host(id, pick(rng, sentinel.Tests[:]...))
	}
	if rng.IntN(20) == 0 {
		name = padded(255, "p", id.String()+".v."+origin)
	}
	name = strings.Map(func(c rune) rune { return pick(rng, c, rune(strings.ToUpper(string(c))[0])) }, name)
	m := query(name, pick(rng, dns.TypeA, dns.TypeAAAA, dns.TypeHTTPS, dns.TypeA, dns.TypeAAAA, dns.TypeNS, dns.TypeDS,
		uint16(rng.IntN(66)), uint16(rng.IntN(300))))
	m.Id, m.RecursionDesired, m.CheckingDisabled = uint16(rng.Uint32()), rng.IntN(2) == 0, rng.IntN(2) == 0
	opt := m.IsEdns0()
	opt.SetDo(rng.IntN(4) > 0)
	opt.SetCo(rng.IntN(4) == 0)
	opt.SetUDPSize(pick(rng, 1232, 4096, uint16(rng.IntN(1300))))
	for range rng.IntN(4) {
		opt.Option = append(opt.Option, pick(rng, cookieOption("0102030405060708"), cookieOption(strings.Repeat("01", rng.IntN(42))),
			subnet("192.0.2.128/25"), subnet("2001:db8:1:200::/56"), subnet("0.0.0.0/0"), dau(8, 13, 13, 0), keyTagOption(1, 2),
			dns.EDNS0(&dns.EDNS0_LOCAL{Code: uint16(rng.IntN(16)), Data: []byte{0, byte(rng.IntN(3)), byte(rng.IntN(140)), 0, 9}})))
	}
	if rng.IntN(8) == 0 {
		m.Extra = nil
	}
	return pack(f.t, m)
}

func damage(rng *rand.Rand, packet []byte) []byte {
	switch at := rng.IntN(len(packet)); rng.IntN(8) {
	case 0:
		return packet[:at]
	case 1:
		return append(packet, 0)
	case 2, 3:
		packet[at] ^= 1 << rng.IntN(8)
	}
	return packet
}

func TestBothPathsAgree(t *testing.T) {
	for name, change := range map[string]func(*Config){
		"both families": func(*Config) {},
		"one family":    func(c *Config) { c.Addresses = onlyIPv4 },
		"an ECDSA apex": ecdsaApex(t),
		"two active ZSKs": func(c *Config) {
			ecdsaApex(t)(c)
			c.Keys.Apex = append(c.Keys.Apex, zonekeys.Key{DNSKEY: asZSK(c.Keys.Apex[0].DNSKEY), Private: c.Keys.Apex[0].Private, Active: true})
		},
	} {
		t.Run(name, func(t *testing.T) {
			f, rng := newFixture(t, change), rand.New(rand.NewPCG(1, 2))
			r, took := f.newResponder(1), 0
			const packets = 3000
			for range packets {
				if f.comparePaths(damage(rng, f.randomQuery(rng)), pick(rng, client, bothIPs[1], netip.MustParseAddr("::ffff:192.0.2.9")), r) {
					took++
				}
			}
			if took < packets/8 {
				t.Errorf("the fast path took only %d of %d packets", took, packets)
			}
		})
	}
}

func asZSK(key *dns.DNSKEY) *dns.DNSKEY {
	zsk := *key
	if zsk.Flags = dns.ZONE; zsk.KeyTag() == 0 {
		zsk.Flags |= 1 << 4 // a reserved bit, for a tag that can sign
	}
	return &zsk
}

func FuzzBothPathsAgree(f *testing.F) {
	server, rng := newFixture(f), rand.New(rand.NewPCG(3, 4))
	for range 50 {
		f.Add(server.randomQuery(rng))
	}
	r := server.newResponder(1)
	f.Fuzz(func(t *testing.T, packet []byte) {
		server.t = t
		server.comparePaths(packet, client, r)
	})
}

// encoder is a logger that does what the bus does with an event.
type encoder struct{ batch []byte }

func (e *encoder) Log(q event.Event) { e.batch = event.Append(e.batch[:0], q) }

func TestWhatResolversSendIsAnsweredWithoutAllocating(t *testing.T) {
	f := newFixture(t, func(c *Config) { c.Events, c.RateLimit = new(encoder), 1e6 })
	id, r := f.visit(), f.newResponder(1)
	names := []string{id.String() + ".v." + origin, "_." + id.String() + ".x." + origin}
	for _, test := range sentinel.Tests {
		names = append(names, host(id, test), strings.ToUpper(host(id, test)))
	}
	for _, name := range names {
		for _, qtype := range []uint16{dns.TypeA, dns.TypeAAAA, dns.TypeHTTPS, dns.TypeNS} {
			for _, m := range []*dns.Msg{
				query(name, qtype), new(dns.Msg).SetQuestion(name, qtype), new(dns.Msg).SetQuestion(name, qtype).SetEdns0(512, false),
				query(name, qtype, cookieOption("010203040506070801"+strings.Repeat("00", 15)), subnet("192.0.2.0/24"), dau(8, 13)),
			} {
				packet := pack(t, m)
				allocs := testing.AllocsPerRun(20, func() {
					if reply, took := r.fast(&r.slots[0], packet, client, f.now()); !took || len(reply) <= len(packet) {
						t.Fatalf("the fast path gave %x for\n%v", reply, m)
					}
					r.flush()
				})
				if allocs > 0 && !raceDetector() {
					t.Fatalf("%v allocations for\n%v", allocs, m)
				}
			}
		}
	}
}

// raceDetector reports whether this build has it. It empties pools at random.
func raceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

func BenchmarkFastPath(b *testing.B) {
	f := newFixture(b, func(c *Config) { c.Events = new(encoder) })
	packet, r := pack(b, query(host(f.visit(), measure.IsWatch), dns.TypeA)), f.newResponder(1)
	b.ReportAllocs()
	for b.Loop() {
		r.reply(0, packet, client)
		r.flush()
	}
}

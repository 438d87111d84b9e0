package authserver

import (
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
)

// The first of these is what a client of RFC 9660 sends: code 19 with no data.
func TestOptionsThatTheServerDoesNotImplementAreIgnored(t *testing.T) {
	f := newFixture(t)
	name := host(f.visit(), measure.Control)
	for _, code := range []uint16{19, 0, 1, 2, 3, 4, 9, 11, 12, 13, 15, 16, 17, 18, 20, 100, 65535} {
		for size := range 6 {
			option := &dns.EDNS0_LOCAL{Code: code, Data: slices.Repeat([]byte{0xff}, size)}
			reply := f.ask(query(name, dns.TypeA, option, dau(13)))
			if len(reply.Answer) != 2 || len(reply.IsEdns0().Option) > 0 || !slices.Equal(f.last().DAU, []uint8{13}) {
				t.Fatalf("option %d of %d bytes got\n%v", code, size, reply)
			}
		}
	}
}

func TestAnOptionThatOverrunsItsRecordIsAFormatError(t *testing.T) {
	f := newFixture(t)
	packet := pack(t, query(origin, dns.TypeA, &dns.EDNS0_LOCAL{Code: 100}))
	packet[len(packet)-1] = 1
	if reply := f.send(packet, client, event.UDP); reply.Rcode != dns.RcodeFormatError || reply.IsEdns0() == nil {
		t.Errorf("got\n%v", reply)
	}
}

// RFC 7873 section 5.4.
func TestACookieSentAloneIsConfirmedOrReplaced(t *testing.T) {
	f := newFixture(t)
	confirm := func(options []dns.EDNS0, want int) []dns.EDNS0 {
		t.Helper()
		reply := f.ask(&dns.Msg{Extra: query(".", 0, options...).Extra})
		if reply.Rcode != want || len(reply.IsEdns0().Option) != 1 {
			t.Fatalf("want rcode %d and a cookie, got\n%v", want, reply)
		}
		return reply.IsEdns0().Option
	}
	given := confirm([]dns.EDNS0{cookieOption("0102030405060708")}, dns.RcodeSuccess)
	confirm(given, dns.RcodeSuccess)
	f.advance(2 * time.Hour)
	confirm(confirm(given, dns.RcodeBadCookie), dns.RcodeSuccess)
	if reply := f.ask(query(origin, dns.TypeSOA, given...)); len(reply.Answer) != 2 {
		t.Errorf("a question with a stale cookie got\n%v", reply)
	}
}

// RFC 8906 section 8, for each path and transport.
func TestUnknownFlagsVersionsAndOpcodes(t *testing.T) {
	f := newFixture(t)
	const unknownFlag = 0x40
	for what, c := range map[string]struct {
		change func(*dns.Msg)
		rcode  int
	}{
		"Z, AD and TC":  {func(m *dns.Msg) { m.Zero, m.AuthenticatedData, m.Truncated = true, true, true }, dns.RcodeSuccess},
		"an EDNS flag":  {func(m *dns.Msg) { m.IsEdns0().Hdr.Ttl |= unknownFlag }, dns.RcodeSuccess},
		"a size of 0":   {func(m *dns.Msg) { m.IsEdns0().SetUDPSize(0) }, dns.RcodeSuccess},
		"opcode 15":     {func(m *dns.Msg) { m.Opcode = 15 }, dns.RcodeNotImplemented},
		"opcode, alone": {func(m *dns.Msg) { m.Opcode, m.Question = 15, nil }, dns.RcodeNotImplemented},
		"version 1 with a flag and an option": {func(m *dns.Msg) {
			opt := m.IsEdns0()
			opt.SetVersion(1)
			opt.Hdr.Ttl |= unknownFlag
			opt.Option = []dns.EDNS0{&dns.EDNS0_LOCAL{Code: 100}}
		}, dns.RcodeBadVers},
	} {
		for _, name := range []string{origin, "a.v." + origin} {
			for _, transport := range []event.Transport{event.UDP, event.TCP} {
				m := query(name, dns.TypeA)
				c.change(m)
				reply := f.send(pack(t, m), client, transport)
				answered, opt := c.rcode == dns.RcodeSuccess, reply.IsEdns0()
				if reply.Rcode != c.rcode || reply.Opcode != m.Opcode || reply.Authoritative != answered || (len(reply.Answer) > 0) != answered ||
					reply.Zero || reply.AuthenticatedData || reply.Truncated || reply.RecursionAvailable ||
					opt == nil || opt.Version() != 0 || uint16(opt.Hdr.Ttl) != flagDO || len(opt.Option) > 0 {
					t.Errorf("%s, over %s:\n%v", what, transport, reply)
				}
			}
		}
	}
}

func TestANYFindsAPublishedRecord(t *testing.T) {
	f := newFixture(t)
	txt, err := dns.NewRR("note." + origin + " TXT hello")
	must(t, err)
	must(t, f.Publish([]dns.RR{txt}))
	for _, m := range []*dns.Msg{query("note."+origin, dns.TypeANY), new(dns.Msg).SetQuestion("note."+origin, dns.TypeANY)} {
		if reply := f.ask(m); len(dnsclient.RecordsOf[*dns.TXT](reply.Answer)) != 1 {
			t.Errorf("got\n%v", reply)
		}
	}
}

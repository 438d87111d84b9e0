package authserver

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/rollcall-dns/rollcall/authserver/internal/rrl"
	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

func cookieOption(hex string) dns.EDNS0 { return &dns.EDNS0_COOKIE{Code: dns.EDNS0COOKIE, Cookie: hex} }

func TestRcodes(t *testing.T) {
	f := newFixture(t)
	with := func(name string, change func(*dns.Msg)) *dns.Msg {
		m := query(name, dns.TypeA)
		change(m)
		return m
	}
	badSubnet := &dns.EDNS0_LOCAL{Code: dns.EDNS0SUBNET, Data: []byte{0}}
	for name, c := range map[string]struct {
		query *dns.Msg
		want  int
	}{
		"another zone":      {query("troll.lab.", dns.TypeA), dns.RcodeRefused},
		"an escaped dot":    {query(`a\.`+origin, dns.TypeA), dns.RcodeRefused},
		"the root":          {query(".", dns.TypeNS), dns.RcodeRefused},
		"AXFR":              {query(origin, dns.TypeAXFR), dns.RcodeRefused},
		"IXFR":              {query(origin, dns.TypeIXFR), dns.RcodeRefused},
		"class CH":          {with(origin, func(m *dns.Msg) { m.Question[0].Qclass = dns.ClassCHAOS }), dns.RcodeRefused},
		"UPDATE":            {with(origin, func(m *dns.Msg) { m.Opcode = dns.OpcodeUpdate }), dns.RcodeNotImplemented},
		"type NXNAME":       {query(origin, dns.TypeNXNAME), dns.RcodeFormatError},
		"no name, DO":       {query("no.f."+origin, dns.TypeA), dns.RcodeSuccess},
		"no name, DO, CO":   {with("no.f."+origin, func(m *dns.Msg) { m.IsEdns0().SetCo() }), dns.RcodeNameError},
		"no name, no DO":    {with("no.f."+origin, func(m *dns.Msg) { m.IsEdns0().SetDo(false) }), dns.RcodeNameError},
		"no name, no EDNS":  {with("no.f."+origin, func(m *dns.Msg) { m.Extra = nil }), dns.RcodeNameError},
		"empty name, CO":    {with("v."+origin, func(m *dns.Msg) { m.IsEdns0().SetCo() }), dns.RcodeSuccess},
		"EDNS version 1":    {with(origin, func(m *dns.Msg) { m.IsEdns0().SetVersion(1) }), dns.RcodeBadVers},
		"two OPT records":   {with(origin, func(m *dns.Msg) { m.SetEdns0(512, true) }), dns.RcodeFormatError},
		"OPT with an owner": {with(origin, func(m *dns.Msg) { m.Extra[0].Header().Name = "a." }), dns.RcodeFormatError},
		"a bad option":      {query(origin, dns.TypeA, badSubnet), dns.RcodeFormatError},
		"an unknown option": {query(origin, dns.TypeA, &dns.EDNS0_LOCAL{Code: 65001}), dns.RcodeSuccess},
		"a short cookie":    {query(origin, dns.TypeA, cookieOption("0102")), dns.RcodeFormatError},
		"two questions":     {with(origin, func(m *dns.Msg) { m.Question = append(m.Question, m.Question...) }), dns.RcodeFormatError},
		"no question":       {with(origin, func(m *dns.Msg) { m.Question = nil }), dns.RcodeFormatError},
		"a cookie alone":    {&dns.Msg{Extra: query(".", 0, cookieOption("0102030405060708")).Extra}, dns.RcodeSuccess},
	} {
		reply := f.ask(c.query)
		asked, opt := c.query.IsEdns0(), reply.IsEdns0()
		if reply.Rcode != c.want || (asked == nil) != (opt == nil) ||
			opt != nil && (opt.Version() != 0 || opt.Do() != asked.Do() || opt.Co() != asked.Co()) {
			t.Errorf("%s: want rcode %d and EDNS as asked, got\n%v", name, c.want, reply)
		}
	}
}

func TestMalformedPacketsAreCountedAndNotLogged(t *testing.T) {
	f := newFixture(t)
	good := pack(t, query(origin, dns.TypeA))
	for n := range len(good) {
		reply := f.send(good[:n], client, event.UDP)
		if (reply == nil) != (n < headerLen) || reply != nil && reply.Rcode != dns.RcodeFormatError {
			t.Errorf("the first %d bytes got %v", n, reply)
		}
	}
	if reply := f.send(f.Respond(good, client, event.UDP), client, event.UDP); reply != nil {
		t.Errorf("a response was answered: %v", reply)
	}
	if counted, logged := testutil.ToFloat64(f.metrics.malformed), len(f.drain()); int(counted) != len(good)+1 || logged != 1 {
		t.Errorf("counted %v and logged %d, want %d and 1", counted, logged, len(good)+1)
	}
}

func TestOnlyMissingNamesHaveNXNAME(t *testing.T) {
	f := newFixture(t)
	under := f.visit().String() + ".v." + origin
	for name, want := range map[string]bool{"a.v." + origin: false, under: false, "no.f." + origin: true} {
		for _, qtype := range []uint16{dns.TypeA, dns.TypeNS} {
			reply := f.ask(query(name, qtype))
			got := slices.ContainsFunc(dnsclient.RecordsOf[*dns.NSEC](reply.Ns), func(n *dns.NSEC) bool { return slices.Contains(n.TypeBitMap, dns.TypeNXNAME) })
			if got != want || reply.Rcode != dns.RcodeSuccess || !reply.Authoritative || f.last().IsTest {
				t.Errorf("want NOERROR, no test and NXNAME %v, got\n%v", want, reply)
			}
		}
	}
}

func TestAVisitCostsTwoSignatures(t *testing.T) {
	f := newFixture(t)
	id, before := f.visit(), testutil.ToFloat64(f.metrics.signatures)
	for _, test := range sentinel.Tests {
		for _, qtype := range []uint16{dns.TypeA, dns.TypeAAAA, dns.TypeHTTPS} {
			name := strings.ToUpper(host(id, test)[:30]) + host(id, test)[30:]
			reply, q := f.ask(query(name, qtype)), f.last()
			if reply.Question[0].Name != name || q.Name != host(id, test) || q.Visit != id {
				t.Errorf("%s was echoed as %s and logged as %+v", name, reply.Question[0].Name, q)
			}
			if q.IsTest != (qtype != dns.TypeHTTPS) || q.IsTest && q.Test != test {
				t.Errorf("%s %s was logged as %+v", name, dns.Type(qtype), q)
			}
		}
	}
	if got := testutil.ToFloat64(f.metrics.signatures) - before; got != 2 {
		t.Errorf("made %v signatures", got)
	}
}

func TestANYGetsOneRRset(t *testing.T) {
	if got := newFixture(t).ask(query(origin, dns.TypeANY)).Answer; len(got) != 2 || len(dnsclient.RecordsOf[*dns.A](got)) != 1 {
		t.Errorf("want one address and its signature, got %v", got)
	}
}

func TestSignaturesFollowTheClock(t *testing.T) {
	const day = 24 * time.Hour
	f := newFixture(t)
	name := host(f.visit(), measure.Control)
	for _, jump := range []time.Duration{0, 23 * time.Hour, 2 * time.Hour, 200 * day, -400 * day, -59 * time.Minute} {
		f.advance(jump)
		must(t, f.renewAhead())
		for _, m := range []*dns.Msg{query(name, dns.TypeA), query(name, dns.TypeTXT), query(origin, dns.TypeDNSKEY), query("a.v.alg8."+origin, dns.TypeA), query("no.f."+origin, dns.TypeA)} {
			reply := f.ask(m)
			sigs := dnsclient.RecordsOf[*dns.RRSIG](slices.Concat(reply.Answer, reply.Ns))
			if len(sigs) == 0 || slices.ContainsFunc(sigs, func(s *dns.RRSIG) bool {
				return !s.ValidityPeriod(f.now().Add(-day)) || !s.ValidityPeriod(f.now().Add(6*day))
			}) {
				t.Errorf("at %v, signatures leave too little room for skew:\n%v", f.now(), reply)
			}
		}
	}
}

func TestTruncation(t *testing.T) {
	f := newFixture(t)
	m := query(padded(255, "a", f.visit().String()+".v."+origin), dns.TypeTXT)
	m.IsEdns0().SetUDPSize(100) // counts as 512
	if reply := f.ask(m); !reply.Truncated || len(reply.Ns) > 0 || reply.IsEdns0() == nil {
		t.Errorf("over UDP: %v", reply)
	}
	if reply := f.send(pack(t, m), client, event.TCP); reply.Truncated || len(reply.Ns) != 6 {
		t.Errorf("over TCP: %v", reply)
	}
	f = newFixture(t, func(c *Config) { c.Addresses = append(slices.Clone(bothIPs), client) })
	m.Question[0] = dns.Question{Name: origin, Qtype: dns.TypeNS, Qclass: dns.ClassINET}
	if reply := f.ask(m); reply.Truncated || len(reply.Answer) != 3 || len(reply.Extra) != 1 {
		t.Errorf("want the NS set without its addresses, got %v", reply)
	}
}

func TestRateLimit(t *testing.T) {
	f := newFixture(t, func(c *Config) { c.RateLimit = 10 })
	expect := func(what string, m *dns.Msg, from string, transport event.Transport, n, answers, slips int) {
		t.Helper()
		got := map[bool]int{}
		for range n {
			if reply := f.send(pack(t, m), netip.MustParseAddr(from), transport); reply != nil {
				got[reply.Truncated]++
			}
		}
		if logged := len(f.drain()); got[false] != answers || got[true] != slips || logged != answers {
			t.Errorf("%s: %d answered, %d slipped, %d logged; want %d and %d", what, got[false], got[true], logged, answers, slips)
		}
	}
	plain := query(origin, dns.TypeSOA)
	expect("a flood", plain, "198.51.100.1", event.UDP, 30, 10, 10)
	expect("the same /24", plain, "::ffff:198.51.100.2", event.UDP, 2, 0, 1)
	expect("TCP", plain, "198.51.100.1", event.TCP, 30, 30, 0)
	expect("an invented visit", query("control.made-up.v."+origin, dns.TypeA), "198.51.100.1", event.UDP, 2, 0, 1)
	expect("a visit", query(host(f.visit(), measure.Control), dns.TypeA), "198.51.100.1", event.UDP, rrl.VisitAllowance+2, rrl.VisitAllowance, 1)

	slipped := f.ask(query(origin, dns.TypeSOA, cookieOption("0102030405060708")))
	withCookie := query(origin, dns.TypeSOA, slipped.IsEdns0().Option...)
	expect("a valid cookie", withCookie, client.String(), event.UDP, 30, 30, 0)
	expect("another host's cookie", withCookie, "198.51.100.1", event.UDP, 2, 0, 1)
	f.advance(time.Minute)
	expect("later", plain, "198.51.100.1", event.UDP, 12, 10, 1)
	f.advance(-time.Hour)
	expect("with the clock set back", plain, "198.51.100.1", event.UDP, 12, 10, 1)

	expect("IPv6", plain, "2001:db8:0:100::1", event.UDP, 10, 10, 0)
	expect("the same /56", plain, "2001:db8:0:1ff::1", event.UDP, 2, 0, 1)
	expect("the next /56", plain, "2001:db8:0:200::1", event.UDP, 10, 10, 0)
}

func FuzzRespond(f *testing.F) {
	server := newFixture(f)
	for _, c := range everyKind(server, answer) {
		f.Add(pack(f, query(c.name, c.qtype)))
	}
	f.Add(pack(f, query(origin, dns.TypeDNSKEY, cookieOption("0102030405060708"), keyTagOption(1, 2), dau(8, 13), subnet("192.0.2.0/24"))))
	f.Fuzz(func(t *testing.T, packet []byte) {
		server.t = t
		defer server.drain()
		wire := server.Respond(packet, client, event.UDP)
		if due := len(packet) >= headerLen && packet[2]&0x80 == 0; due != (wire != nil) {
			t.Fatalf("a reply is due: %v; got %x", due, wire)
		}
		if wire == nil {
			return
		}
		var reply dns.Msg
		must(t, reply.Unpack(wire))
		if !reply.Response || !bytes.Equal(wire[:2], packet[:2]) || reply.Rcode == dns.RcodeServerFailure ||
			len(wire) > maxUDPSize && !strings.EqualFold(reply.Question[0].Name, "large."+origin) || reply.IsEdns0() == nil && len(wire) > dns.MinMsgSize {
			t.Fatalf("%d bytes: %v", len(wire), &reply)
		}
	})
}

package authserver

import (
	"bytes"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/miekg/dns"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/signaling"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

func dau(codes ...uint8) dns.EDNS0 { return &dns.EDNS0_DAU{Code: dns.EDNS0DAU, AlgCode: codes} }

func keyTagOption(data ...byte) dns.EDNS0 {
	return &dns.EDNS0_LOCAL{Code: signaling.OptionKeyTag, Data: data}
}

func subnet(text string) dns.EDNS0 {
	p, family := netip.MustParsePrefix(text), uint16(2)
	if p.Addr().Is4() {
		family = 1
	}
	return &dns.EDNS0_SUBNET{Code: dns.EDNS0SUBNET, Family: family, SourceNetmask: uint8(p.Bits()), Address: p.Addr().AsSlice()}
}

func TestAQueryIsLogged(t *testing.T) {
	f := newFixture(t)
	id := f.visit()
	m := query(host(id, measure.IsWatch), dns.TypeAAAA, subnet("203.0.113.77/32"), dau(0, 13, 13, 200, 255),
		&dns.EDNS0_DHU{Code: dns.EDNS0DHU, AlgCode: []uint8{0, 2, 4}}, &dns.EDNS0_N3U{Code: dns.EDNS0N3U, AlgCode: []uint8{1}})
	m.CheckingDisabled = true
	f.send(pack(t, m), netip.MustParseAddr("::ffff:198.51.100.7"), event.TCP)
	got := f.last()
	want := &event.Query{
		ID: got.ID, Time: f.now().In(got.Time.Location()), Source: client, Transport: event.TCP, Name: m.Question[0].Name, Type: dns.TypeAAAA,
		Visit: id, IsTest: true, Test: measure.IsWatch, EDNS: true, DO: true, CD: true, UDPSize: maxUDPSize,
		ClientSubnet: netip.MustParsePrefix("203.0.113.0/24"), DAU: []uint8{13}, DHU: []uint8{2, 4}, N3U: []uint8{1},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
	f.ask(query("elsewhere.lab.", dns.TypeA, subnet("2001:db8:1:200::/56")))
	if next := f.last(); next.ID == got.ID || next.Rcode != dns.RcodeRefused || next.ClientSubnet.String() != "2001:db8:1::/48" {
		t.Errorf("a refused query was logged as %+v", next)
	}
}

func TestAlgorithmSignalsNeedDOAndChangeNothing(t *testing.T) {
	f := newFixture(t)
	for do, want := range map[bool][]uint8{true: {8, 13, 18}, false: nil} {
		m := query("control."+origin, dns.TypeA)
		m.IsEdns0().SetDo(do)
		without := f.Respond(pack(t, m), client, event.UDP)
		m.IsEdns0().Option = []dns.EDNS0{dau(8, 13, 18)}
		if with := f.Respond(pack(t, m), client, event.UDP); !bytes.Equal(with, without) {
			t.Errorf("DO %v: the option changed the reply", do)
		}
		if got := f.last().DAU; !bytes.Equal(got, want) {
			t.Errorf("DO %v: stored %v", do, got)
		}
	}
}

func TestKeyTagSignals(t *testing.T) {
	f := newFixture(t)
	for _, c := range []struct {
		query     *dns.Msg
		want      [][]uint16
		malformed uint8
	}{
		{query(origin, dns.TypeDNSKEY, keyTagOption(0x4f, 0x66), keyTagOption(0, 1, 0, 2)), [][]uint16{{20326}, {1, 2}}, 0},
		{query(origin, dns.TypeDNSKEY, keyTagOption(0, 1), keyTagOption(1, 2, 3), keyTagOption(0, 2)), [][]uint16{{1}, {2}}, 1},
		{query("_TA-4F66-9728."+origin, dns.TypeNULL), [][]uint16{{20326, 38696}}, 0},
		{query("_ta-03e7."+origin, dns.TypeA), [][]uint16{{999}}, 0},
		{query("_ta-3e7."+origin, dns.TypeNULL), nil, 1},
		{query("_ta-."+origin, dns.TypeNULL), nil, 1},
	} {
		reply, got := f.ask(c.query), f.last()
		if !reflect.DeepEqual(got.KeyTags, c.want) || got.Malformed != c.malformed || reply.Rcode != 0 || len(reply.IsEdns0().Option) > 0 {
			t.Errorf("%v\nwas logged as %+v and got\n%v", c.query, got, reply)
		}
	}
}

func TestBadIDsAreAnsweredButBelongToNoVisit(t *testing.T) {
	f := newFixture(t, func(c *Config) { c.Metrics = prometheus.NewPedanticRegistry() })
	expired := f.visit()
	f.advance(visit.Lifetime + time.Second)
	invented := f.visit()
	invented[len(invented)-1]++
	for id, counter := range map[visit.ID]prometheus.Counter{expired: f.metrics.expired, invented: f.metrics.invented} {
		reply, q := f.ask(query(host(id, measure.Control), dns.TypeA)), f.last()
		if len(dnsclient.RecordsOf[*dns.A](reply.Answer)) != 1 || !q.Visit.IsZero() || q.IsTest || testutil.ToFloat64(counter) != 1 {
			t.Errorf("logged as %+v and answered\n%v", q, reply)
		}
	}
}

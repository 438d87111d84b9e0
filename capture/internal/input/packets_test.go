package input

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/miekg/dns"

	ct "github.com/rollcall-dns/rollcall/capture/internal/capturetest"
	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
)

var noon = time.Date(2026, 10, 11, 12, 0, 0, 0, time.UTC)

const client = "10.0.0.1"

func signal(t testing.TB) []byte { return ct.Query(t, "_ta-4f66-9728.", dns.TypeNULL, true) }

func raw(t testing.TB, packets ...[]byte) []byte {
	return ct.Pcap(t, layers.LinkTypeRaw, ct.At(noon, packets...))
}

// has checks the number of queries, all with their signal, and the one warning if any.
func (s seen) has(t *testing.T, name string, queries int, warning string) {
	t.Helper()
	all := strings.Join(s.Warnings(), "\n")
	if int(s.Queries) != queries || strings.Count(strings.Join(s.lines, ""), "[20326 38696]") != queries || !strings.Contains(all, warning) || warning == "" && all != "" {
		t.Errorf("%s gave %q with %q, want %d queries and %q", name, s.lines, all, queries, warning)
	}
}

func TestLinksAndTunnels(t *testing.T) {
	v4, v6, macs := string(ct.UDP(t, client, signal(t))), string(ct.UDP(t, "2001:db8::1", signal(t))), strings.Repeat("m", 12)
	in := func(outer string, protocol layers.IPProtocol, inner string) string {
		return string(ct.Serialize(t, ct.IP(outer, protocol, true), gopacket.Payload(inner)))
	}
	for name, c := range map[string]struct {
		link layers.LinkType
		data string
	}{
		"two VLAN tags": {1, macs + "\x88\xa8\x00\x01\x81\x00\x00\x02\x86\xdd" + v6 + "padding"},
		"MPLS":          {1, macs + "\x88\x47\x00\x01\x00\x40\x00\x02\x01\x40" + v4},
		"PPPoE":         {1, macs + "\x88\x64\x11\x00\x00\x01\x00\x00\x00\x21" + v4},
		"SNAP":          {1, macs + "\x00\x50\xaa\xaa\x03\x00\x00\x00\x08\x00" + v4},
		"null":          {0, "\x1e\x00\x00\x00" + v6},
		"loop":          {108, "\x00\x00\x00\x02" + v4},
		"PPP":           {9, "\xff\x03\x00\x57" + v6},
		"Cisco HDLC":    {104, "\x0f\x00\x08\x00" + v4},
		"Linux cooked":  {113, macs + "..\x08\x00" + v4},
		"pflog":         {117, "\x3d" + strings.Repeat(".", 63) + v4},
		"IPv6 options":  {229, in("2001:db8::1", 60, "\x11\x00\x01\x04\x00\x00\x00\x00"+v6[40:])},
		"6in4":          {228, in("10.9.9.9", 41, v6)},
		"GRE":           {101, in("10.9.9.9", 47, "\x20\x00\x08\x00key!"+v4)},
		"ERSPAN":        {101, in("10.9.9.9", 47, "\x10\x00\x88\xbeseq!erspan.."+macs+"\x08\x00"+v4)},
		"Geneve":        {101, in("10.9.9.9", 17, "\x99\x99\x17\xc1\x00\x00\x00\x00\x01\x00\x08\x00vni.opt."+v4)},
		"VXLAN":         {101, in("10.9.9.9", 17, "\x99\x99\x12\xb5\x00\x00\x00\x00vxlan..."+macs+"\x08\x00"+v4)},
	} {
		packets := ct.At(noon, []byte(c.data))
		read(t, ct.Pcap(t, c.link, packets)).has(t, name, 1, "")
		read(t, ct.Pcapng(t, c.link, packets)).has(t, name, 1, "")
	}
	read(t, ct.Pcap(t, 147, ct.At(noon, []byte(v4), []byte(v4)))).has(t, "a private link", 0, "unknown link type 147: 2")
	read(t, raw(t, []byte(v4[:24]), []byte(v4))).has(t, "half a header", 1, "malformed packets: 1")
	hidden := []byte(in("10.9.9.9", 97, ".."+macs+"\x08\x00"+v4))
	read(t, raw(t, hidden, hidden, []byte(v4))).has(t, "an unknown tunnel", 1, "2 of its 3 packets were skipped")
	read(t, raw(t, []byte(in(client, 1, "\x03\x03......"+v4)))).has(t, "ICMP", 0, "no DNS query")
}

func fragment(t testing.TB, id uint16, from, to int) []byte {
	datagram := ct.UDP(t, client, signal(t))[20:]
	header := ct.IP(client, layers.IPProtocolUDP, true).(*layers.IPv4)
	header.Id, header.FragOffset = id, uint16(from/8)
	if to < len(datagram) {
		header.Flags = layers.IPv4MoreFragments
	}
	return ct.Serialize(t, header, gopacket.Payload(datagram[from:min(to, len(datagram))]))
}

func TestFragments(t *testing.T) {
	a, b, c := fragment(t, 1, 0, 16), fragment(t, 1, 16, 32), fragment(t, 1, 32, 999)
	read(t, raw(t, c, a, a, b)).has(t, "out of order", 1, "")
	read(t, raw(t, a, c, fragment(t, 1, 8, 40))).has(t, "overlapping", 1, "")
	read(t, raw(t, a, c, fragment(t, 2, 16, 32))).has(t, "a hole", 0, "lack a fragment: 1")
	read(t, ct.Pcap(t, layers.LinkTypeRaw, append(ct.At(noon, a, b), ct.At(noon.Add(time.Hour), c)...))).has(t, "too late", 0, "lack a fragment: 1")

	flood := [][]byte{a, b}
	for id := range uint16(60000) {
		flood = append(flood, fragment(t, 2+id, 16, 32))
	}
	read(t, raw(t, append(flood, c, fragment(t, 0, 0, 16), fragment(t, 0, 16, 999))...)).has(t, "a flood", 1, "lack a fragment: 1")
}

func TestStreams(t *testing.T) {
	one := ct.Framed(signal(t))
	three, n := bytes.Repeat(one, 3), len(one)
	const start = 1<<32 - 20 // the numbers wrap
	syn := ct.TCP(t, client, start-1, true, nil)
	part := func(from, to int) []byte { return ct.TCP(t, client, start+uint32(from), false, three[from:to]) }
	single := [][]byte{syn}
	for i := range three {
		single = append(single, part(i, i+1))
	}
	read(t, raw(t, single...)).has(t, "a byte at a time", 3, "")
	read(t, raw(t, syn, part(n+5, 3*n), part(7, n+9), part(0, 7))).has(t, "backwards", 3, "")
	read(t, raw(t, syn, part(0, n), syn, part(0, n), part(0, 2*n))).has(t, "retransmitted", 2, "")
	read(t, raw(t, syn, part(0, 9), part(20, 3*n))).has(t, "a gap", 2, "gaps or unfinished")
	fin := func(at int) []byte {
		packet := part(at, at)
		packet[20+13] |= 1
		return packet
	}
	read(t, raw(t, syn, part(0, n), fin(n), fin(n))).has(t, "closed", 1, "")
	read(t, raw(t, syn, part(0, n), fin(2*n))).has(t, "a gap before the FIN", 1, "gaps or unfinished")
	read(t, raw(t, part(n, 2*n), part(0, n))).has(t, "overtaken without a SYN", 1, "gaps or unfinished")
	read(t, raw(t, part(5, 3*n))).has(t, "joined late", 2, "")
	read(t, raw(t, syn, part(0, n+9))).has(t, "unfinished", 1, "gaps or unfinished")
	read(t, raw(t, syn, part(0, n), ct.TCP(t, client, start+5, true, one))).has(t, "ports used again", 2, "")
}

func TestSnapLengthIsReported(t *testing.T) {
	packet := ct.UDP(t, client, signal(t))
	file := raw(t, packet[:len(packet)-5])
	file[24+12] += 5 // the length on the wire
	read(t, file).has(t, "a short packet", 1, "snap length")
}

func TestOrdinaryPacketsAllocateNothing(t *testing.T) {
	cost := func(write func(testing.TB, layers.LinkType, []ct.Packet) []byte, n int) float64 {
		var packets [][]byte
		framed := ct.Framed(signal(t))
		for i := range n {
			packets = append(packets, ct.UDP(t, client, signal(t)), ct.Truncated(t, client), ct.TCP(t, client, uint32(i*len(framed)), false, framed))
		}
		file := write(t, layers.LinkTypeRaw, ct.At(noon, packets...))
		return testing.AllocsPerRun(3, func() {
			if s, err := Read(t.Context(), bytes.NewReader(file), traffic.Sink{Query: func(*traffic.Query) {}}); int(s.Queries) != 2*n {
				t.Error(s, err)
			}
		})
	}
	for _, write := range []func(testing.TB, layers.LinkType, []ct.Packet) []byte{ct.Pcap, ct.Pcapng} {
		if few, many := cost(write, 10), cost(write, 1000); many > few+20 {
			t.Errorf("30 packets take %v allocations, and 3,000 take %v", few, many)
		}
	}
}

// Package capturetest writes captures for tests, with other people's encoders.
package capturetest

import (
	"bytes"
	"net/netip"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/miekg/dns"
)

// Packet is a packet and its time.
type Packet struct {
	At   time.Time
	Data []byte
}

func must(t testing.TB, err error) {
	if err != nil {
		t.Helper()
		t.Fatal(err)
	}
}

// Query returns a message with EDNS size 1232.
func Query(t testing.TB, name string, qtype uint16, do bool, options ...dns.EDNS0) []byte {
	m := new(dns.Msg).SetQuestion(name, qtype).SetEdns0(1232, do)
	m.IsEdns0().Option = options
	wire, err := m.Pack()
	must(t, err)
	return wire
}

// Serialize stacks layers, and fills in their lengths.
func Serialize(t testing.TB, stack ...gopacket.SerializableLayer) []byte {
	out := gopacket.NewSerializeBuffer()
	must(t, gopacket.SerializeLayers(out, gopacket.SerializeOptions{FixLengths: true}, stack...))
	return out.Bytes()
}

// IP returns the header of a packet between a client and the server.
func IP(client string, protocol layers.IPProtocol, toServer bool) gopacket.SerializableLayer {
	from, to := netip.MustParseAddr(client), netip.MustParseAddr("192.0.2.53")
	if from.Is6() {
		to = netip.MustParseAddr("2001:db8::53")
	}
	if !toServer {
		from, to = to, from
	}
	if from.Is6() {
		return &layers.IPv6{Version: 6, NextHeader: protocol, SrcIP: from.AsSlice(), DstIP: to.AsSlice()}
	}
	return &layers.IPv4{Version: 4, Protocol: protocol, SrcIP: from.AsSlice(), DstIP: to.AsSlice()}
}

// UDP returns an IP packet to port 53.
func UDP(t testing.TB, client string, msg []byte) []byte {
	return Serialize(t, IP(client, layers.IPProtocolUDP, true), &layers.UDP{SrcPort: 40000, DstPort: 53}, gopacket.Payload(msg))
}

// Truncated returns an IP packet with an answer that has TC set.
func Truncated(t testing.TB, client string) []byte {
	wire, err := (&dns.Msg{MsgHdr: dns.MsgHdr{Response: true, Truncated: true}}).Pack()
	must(t, err)
	return Serialize(t, IP(client, layers.IPProtocolUDP, false), &layers.UDP{SrcPort: 53, DstPort: 40000}, gopacket.Payload(wire))
}

// TCP returns an IP packet with a segment to port 53.
func TCP(t testing.TB, client string, seq uint32, syn bool, data []byte) []byte {
	return Serialize(t, IP(client, layers.IPProtocolTCP, true), &layers.TCP{SrcPort: 40000, DstPort: 53, Seq: seq, SYN: syn}, gopacket.Payload(data))
}

// Framed puts a message's length before it.
func Framed(msg []byte) []byte { return append([]byte{byte(len(msg) >> 8), byte(len(msg))}, msg...) }

// At gives packets one time.
func At(at time.Time, data ...[]byte) (packets []Packet) {
	for _, d := range data {
		packets = append(packets, Packet{at, d})
	}
	return packets
}

func (p Packet) info() gopacket.CaptureInfo {
	return gopacket.CaptureInfo{Timestamp: p.At, CaptureLength: len(p.Data), Length: len(p.Data)}
}

// Pcap returns a file.
func Pcap(t testing.TB, link layers.LinkType, packets []Packet) []byte {
	var out bytes.Buffer
	w := pcapgo.NewWriter(&out)
	must(t, w.WriteFileHeader(1<<16, link))
	for _, p := range packets {
		must(t, w.WritePacket(p.info(), p.Data))
	}
	return out.Bytes()
}

// Pcapng returns a file.
func Pcapng(t testing.TB, link layers.LinkType, packets []Packet) []byte {
	var out bytes.Buffer
	w, err := pcapgo.NewNgWriter(&out, link)
	must(t, err)
	for _, p := range packets {
		must(t, w.WritePacket(p.info(), p.Data))
	}
	must(t, w.Flush())
	return out.Bytes()
}

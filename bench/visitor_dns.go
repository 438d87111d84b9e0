package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/net/ipv4"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// resolverSockets bounds the queries in flight to what a default receive buffer holds.
const resolverSockets = 8

// resolver is a socket that sends all the queries of a round in one system call.
type resolver struct {
	*ipv4.PacketConn
	prepared         map[measure.Lookup][]preparedQuery
	queries, answers []ipv4.Message
}

type preparedQuery struct {
	message ipv4.Message
	// label is where the visit's id lies in the message.
	label []byte
}

func newResolver(nth uint32, port string, id visit.ID) (*resolver, error) {
	r := &resolver{prepared: map[measure.Lookup][]preparedQuery{}}
	for _, lookup := range measure.Lookups(measure.Readiness) {
		for _, qtype := range askedTypes {
			query, err := new(dns.Msg).SetQuestion(dns.Fqdn(id.HostOf(lookup, dnsZone)), qtype).SetEdns0(1232, true).Pack()
			if err != nil {
				return nil, err
			}
			before, _, _ := bytes.Cut(query, []byte(id.String()))
			r.prepared[lookup] = append(r.prepared[lookup], preparedQuery{ipv4.Message{Buffers: [][]byte{query}}, query[len(before):]})
			r.answers = append(r.answers, ipv4.Message{Buffers: [][]byte{make([]byte, 1232)}})
		}
	}
	dialer := net.Dialer{LocalAddr: &net.UDPAddr{IP: addrOf(loopback + nth<<8 + 1).AsSlice()}}
	conn, err := dialer.Dial("udp4", "127.0.0.1:"+port)
	if err != nil {
		return nil, err
	}
	r.PacketConn = ipv4.NewPacketConn(conn.(*net.UDPConn))
	return r, nil
}

// resolve asks for each of the tests' names, and returns how many queries that took.
func (r *resolver) resolve(label []byte, tests []beacon.Test) (int, error) {
	r.queries = r.queries[:0]
	for _, test := range tests {
		prepared, ok := r.prepared[test.Lookup]
		if !ok {
			return 0, fmt.Errorf("the server issued %s, which is not a readiness test", test.Lookup)
		}
		for _, query := range prepared {
			copy(query.label, label)
			r.queries = append(r.queries, query.message)
		}
	}
	answers := r.answers[:len(r.queries)]
	_ = r.SetDeadline(time.Now().Add(visitTimeout))
	for sent := 0; sent < len(r.queries); {
		n, err := r.WriteBatch(r.queries[sent:], 0)
		if sent += n; err != nil {
			return 0, err
		}
	}
	for got := 0; got < len(answers); {
		n, err := r.ReadBatch(answers[got:], 0)
		if got += n; err != nil {
			return 0, fmt.Errorf("a query was lost: %w", err)
		}
	}
	for _, answer := range answers {
		const truncatedOrRcode = 0x020f // RFC 1035 section 4.1.1
		if flags := binary.BigEndian.Uint16(answer.Buffers[0][2:]); flags&truncatedOrRcode != 0 {
			return 0, fmt.Errorf("an answer has the flags %#04x", flags)
		}
	}
	return len(answers), nil
}

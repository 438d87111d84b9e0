package main

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/net/ipv4"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

const (
	// visitTimeout is far past any answer that is going to come.
	visitTimeout = 20 * time.Second
	// resolverSockets bounds the queries in flight to what a default receive
	// buffer holds.
	resolverSockets = 8
	// loopback is 127.0.0.0. Visitors and resolvers send from all over its /8.
	loopback = 0x7f000000
	// visitQueries is five names with three types each.
	visitQueries = 15
)

// crowd makes whole visits as cheaply as it can, since it shares the cores: it
// writes a visit's id into messages that were prepared for another.
type crowd struct {
	http, https string
	// blank is the label that the messages were prepared with.
	blank     []byte
	hellos    [len(sentinel.Tests)][]byte
	reports   map[string]string
	resolvers chan *resolver
}

// resolver is a socket with a visit's queries.
type resolver struct {
	*ipv4.PacketConn
	queries, answers []ipv4.Message
	// labels are where the id lies in each query.
	labels [][]byte
}

func newCrowd(q sentinel.Question, dnsPort, httpPort, httpsPort string) (*crowd, error) {
	issuer, err := newIssuer()
	if err != nil {
		return nil, err
	}
	id := issuer.Issue(time.Now(), q, visit.Beacon)
	c := &crowd{
		http: "127.0.0.1:" + httpPort, https: "127.0.0.1:" + httpsPort, blank: []byte(id.String()),
		reports: map[string]string{}, resolvers: make(chan *resolver, resolverSockets),
	}
	for _, test := range sentinel.Tests {
		c.hellos[test] = clientHello(id.Host(test, dnsZone))
	}
	for _, k := range kinds {
		var fields []string
		for test, letter := range []byte(k.Outcomes) {
			fields = append(fields, fmt.Sprintf(`"%s":"%s"`, measure.Test(test), outcomeOf[letter]))
		}
		c.reports[k.Outcomes] = `{"outcomes":{` + strings.Join(fields, ",") + "}}"
	}
	for i := range uint32(resolverSockets) {
		r, err := newResolver(i, dnsPort, id)
		if err != nil {
			c.close()
			return nil, err
		}
		c.resolvers <- r
	}
	return c, nil
}

func (c *crowd) close() {
	for len(c.resolvers) > 0 {
		_ = (<-c.resolvers).Close()
	}
}

// clientHello returns the first record of a real handshake.
func clientHello(host string) []byte {
	client, server := net.Pipe()
	defer func() { _ = server.Close() }()
	go func() { _ = tls.Client(client, &tls.Config{ServerName: host}).Handshake() }()
	hello := make([]byte, 16<<10)
	n, _ := server.Read(hello) // a pipe hands over one whole write
	return hello[:n]
}

func newResolver(nth uint32, port string, id visit.ID) (*resolver, error) {
	r := new(resolver)
	for _, test := range sentinel.Tests {
		for _, qtype := range askedTypes {
			query, err := new(dns.Msg).SetQuestion(dns.Fqdn(id.Host(test, dnsZone)), qtype).SetEdns0(1232, true).Pack()
			if err != nil {
				return nil, err
			}
			before, _, _ := bytes.Cut(query, []byte(id.String()))
			r.labels = append(r.labels, query[len(before):])
			r.queries = append(r.queries, ipv4.Message{Buffers: [][]byte{query}})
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

// visit returns nil only once the server has acknowledged the report.
func (c *crowd) visit(ctx context.Context, in *bufio.Reader) error {
	k := pickKind()
	for k.Outcomes == "" {
		k = pickKind()
	}
	dialer := net.Dialer{KeepAlive: -1, LocalAddr: &net.TCPAddr{IP: addrOf(loopback + skewed(1<<16-1)<<8 + 1 + rand.Uint32N(250)).AsSlice()}}
	conn, err := dial(ctx, dialer, c.http)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	in.Reset(conn)
	issued, err := post(conn, in, "/api/v1/visits", "{}", http.StatusOK)
	if err != nil {
		return err
	}
	_, rest, _ := bytes.Cut(issued, []byte(`"id":`))
	if rest = bytes.TrimLeft(rest, ` "`); len(rest) < visit.LabelLen {
		return fmt.Errorf("no id in %q", issued)
	}
	label := rest[:visit.LabelLen]
	r := <-c.resolvers
	err = r.resolve(label)
	c.resolvers <- r
	for test := 0; test < len(k.Outcomes) && err == nil; test++ {
		if k.Outcomes[test] == 'R' {
			err = c.witness(ctx, dialer, bytes.Replace(c.hellos[test], c.blank, label, 1))
		}
	}
	if err == nil {
		_, err = post(conn, in, "/api/v1/visits/"+string(label)+"/report", c.reports[k.Outcomes], http.StatusNoContent)
	}
	return err
}

// dial returns a connection that closes with a reset, or ports would run out.
func dial(ctx context.Context, dialer net.Dialer, address string) (net.Conn, error) {
	conn, err := dialer.DialContext(ctx, "tcp4", address)
	if err != nil {
		return nil, err
	}
	_ = conn.(*net.TCPConn).SetLinger(0)
	_ = conn.SetDeadline(time.Now().Add(visitTimeout))
	return conn, nil
}

func post(conn net.Conn, in *bufio.Reader, path, body string, want int) ([]byte, error) {
	const request = "POST %s HTTP/1.1\r\nHost: %s\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s"
	if _, err := fmt.Fprintf(conn, request, path, strings.TrimSuffix(dnsZone, "."), len(body), body); err != nil {
		return nil, err
	}
	reply, err := http.ReadResponse(in, nil)
	if err != nil {
		return nil, err
	}
	defer func() { _ = reply.Body.Close() }()
	text, err := io.ReadAll(reply.Body)
	if err == nil && reply.StatusCode != want {
		err = fmt.Errorf("%s answered %s: %s", path, reply.Status, text)
	}
	return text, err
}

// witness waits for the alert that ends the handshake, which follows the store.
func (c *crowd) witness(ctx context.Context, dialer net.Dialer, hello []byte) error {
	const alertRecord = 21 // RFC 8446 section 5.1
	conn, err := dial(ctx, dialer, c.https)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	if _, err := conn.Write(hello); err != nil {
		return err
	}
	var reply [16]byte
	if _, err = conn.Read(reply[:]); err == nil && reply[0] != alertRecord {
		err = errors.New("the server did not take a ClientHello as a witness")
	}
	return err
}

func (r *resolver) resolve(label []byte) error {
	for _, place := range r.labels {
		copy(place, label)
	}
	_ = r.SetDeadline(time.Now().Add(visitTimeout))
	for sent := 0; sent < visitQueries; {
		n, err := r.WriteBatch(r.queries[sent:], 0)
		if sent += n; err != nil {
			return err
		}
	}
	for got := 0; got < visitQueries; {
		n, err := r.ReadBatch(r.answers[got:], 0)
		if got += n; err != nil {
			return fmt.Errorf("a query was lost: %w", err)
		}
	}
	for _, answer := range r.answers {
		const truncatedOrRcode = 0x020f // RFC 1035 section 4.1.1
		if flags := binary.BigEndian.Uint16(answer.Buffers[0][2:]); flags&truncatedOrRcode != 0 {
			return fmt.Errorf("an answer has the flags %#04x", flags)
		}
	}
	return nil
}

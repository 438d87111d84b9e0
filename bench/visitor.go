package main

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

const (
	// visitTimeout is far past any answer that is going to come.
	visitTimeout = 20 * time.Second
	// loopback is 127.0.0.0. Visitors and resolvers send from all over its /8.
	loopback = 0x7f000000
)

// crowd makes visits as cheaply as it can, since it shares the cores with the
// server. It writes a visit's id into messages that were prepared for another.
type crowd struct {
	http, https string
	// blank is the label that the messages were prepared with.
	blank     []byte
	hellos    map[measure.Lookup][]byte
	resolvers chan *resolver
	// queries counts the queries that were answered.
	queries atomic.Uint64
}

func newCrowd(q sentinel.Question, dnsPort, httpPort, httpsPort string) (*crowd, error) {
	issuer, err := newIssuer()
	if err != nil {
		return nil, err
	}
	id := issuer.Issue(time.Now(), q, visit.Beacon)
	c := &crowd{
		http: "127.0.0.1:" + httpPort, https: "127.0.0.1:" + httpsPort, blank: []byte(id.String()),
		hellos: map[measure.Lookup][]byte{}, resolvers: make(chan *resolver, resolverSockets),
	}
	for _, lookup := range measure.Lookups(measure.Readiness) {
		c.hellos[lookup] = clientHello(id.HostOf(lookup, dnsZone))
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
	api := keptAlive(conn, in)
	issued, err := api.Issue(ctx, visit.Beacon)
	if err != nil {
		return err
	}
	label := []byte(issued.ID.String())
	return beacon.Client{
		API: api,
		Prefetch: func(_ context.Context, tests []beacon.Test) error {
			r := <-c.resolvers
			answered, err := r.resolve(label, tests)
			c.resolvers <- r
			c.queries.Add(uint64(answered))
			return err
		},
		LookUp: func(_ context.Context, test beacon.Test) (beacon.Answer, error) {
			return k.answer(test.Lookup.Test), nil
		},
		Connect: func(ctx context.Context, test beacon.Test) (measure.Outcome, error) {
			return measure.Resolved, c.witness(ctx, dialer, bytes.Replace(c.hellos[test.Lookup], c.blank, label, 1))
		},
	}.Play(ctx, issued)
}

// answer is what this kind of visitor's resolver makes of a test. One that the kind
// has no letter for resolves, which is the most work for the server.
func (k kind) answer(test measure.Test) beacon.Answer {
	outcome := measure.Resolved
	if int(test) < len(k.Outcomes) {
		outcome = outcomeOf[k.Outcomes[test]]
	}
	if outcome == measure.Timeout {
		return beacon.Answer{Waited: visitTimeout}
	}
	return beacon.Answer{Found: outcome == measure.Resolved}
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

// keptAlive is the API over one connection, without the goroutines of an http.Client.
func keptAlive(conn net.Conn, in *bufio.Reader) beacon.API {
	return func(_ context.Context, method, path string, body []byte) (int, []byte, error) {
		const request = "%s %s HTTP/1.1\r\nHost: %s\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s"
		if _, err := fmt.Fprintf(conn, request, method, path, strings.TrimSuffix(dnsZone, "."), len(body), body); err != nil {
			return 0, nil, err
		}
		reply, err := http.ReadResponse(in, nil)
		if err != nil {
			return 0, nil, err
		}
		defer func() { _ = reply.Body.Close() }()
		text, err := io.ReadAll(reply.Body)
		return reply.StatusCode, text, err
	}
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

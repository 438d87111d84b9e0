package e2e

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
)

// tryNodes tries the nodes, from the first-th on, until one does the job.
func tryNodes(ctx context.Context, nodes []*testbed.Node, first int, try func(netip.Addr) error) error {
	for i := first; ; i++ {
		err := try(nodes[i%len(nodes)].Address)
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(clientPause):
		}
	}
}

// nodeAPI reaches one web node, under the zone's name.
func nodeAPI(node netip.Addr) beacon.API {
	return beacon.HTTP(&http.Client{Transport: viaNode(node)}, "http://"+zone)
}

type viaNode netip.Addr

func (node viaNode) RoundTrip(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	request.URL.Host = netip.Addr(node).String()
	return http.DefaultTransport.RoundTrip(request)
}

func getFrom(ctx context.Context, node netip.Addr, path string) (status int, reply []byte, _ error) {
	return nodeAPI(node)(ctx, http.MethodGet, path, nil)
}

// api tries the web nodes, from the first-th on, until one takes the request.
func (l *load) api(first int) beacon.API {
	return func(ctx context.Context, method, path string, body []byte) (status int, reply []byte, err error) {
		err = tryNodes(ctx, l.web, first, func(node netip.Addr) error {
			ctx, cancel := context.WithTimeout(ctx, slowRequest)
			defer cancel()
			switch status, reply, err = nodeAPI(node)(ctx, method, path, body); {
			case status == http.StatusConflict:
				status = http.StatusNoContent // an earlier try was stored after all
			case err == nil && status != http.StatusOK && status != http.StatusNoContent:
				return fmt.Errorf("%s %s: %d", method, path, status)
			}
			return err
		})
		return status, reply, err
	}
}

func (l *load) resolve(ctx context.Context, first int, host string) error {
	query, client := l.queries.marked(host), dnsclient.Client{Timeout: slowRequest}
	return tryNodes(ctx, l.dns, first, func(node netip.Addr) error {
		l.queries.sent.Add(1)
		reply, err := client.ExchangeOver(ctx, query, dnsclient.UDP, netip.AddrPortFrom(node, 53).String())
		switch {
		case err != nil:
			return err
		case len(reply.Answer) == 0:
			return fmt.Errorf("%s has no address at %s", host, node)
		}
		l.queries.answered.Add(1)
		return nil
	})
}

// fetch goes on to a name's next address only if it cannot connect, as a browser
// does. It is clean if the server ended the handshake on purpose.
func (l *load) fetch(ctx context.Context, first int, host string) (outcome measure.Outcome, clean bool) {
	ctx, cancel := context.WithTimeout(ctx, slowFetch)
	defer cancel()
	_ = tryNodes(ctx, l.web, first, func(node netip.Addr) error {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", netip.AddrPortFrom(node, 443).String())
		if err != nil {
			return err
		}
		defer conn.Close()
		err = tls.Client(conn, &tls.Config{ServerName: host, CurvePreferences: []tls.CurveID{tls.X25519}}).HandshakeContext(ctx)
		alert, ok := errors.AsType[*net.OpError](err)
		clean = ok && alert.Op == "remote error"
		return nil
	})
	if ctx.Err() != nil {
		return measure.Timeout, false
	}
	return measure.Failed, clean
}

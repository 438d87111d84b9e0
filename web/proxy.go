package web

import (
	"context"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/pires/go-proxyproto"
)

// proxies is the networks that may say who a client is.
type proxies []netip.Prefix

// parseHop reads an address with or without a port. It gives the zero Addr for
// anything else.
func parseHop(text string) netip.Addr {
	text = strings.TrimSpace(text)
	addr, err := netip.ParseAddr(text)
	if err != nil {
		withPort, _ := netip.ParseAddrPort(text)
		addr = withPort.Addr()
	}
	return addr.Unmap().WithZone("")
}

func (p proxies) trust(addr netip.Addr) bool {
	return slices.ContainsFunc(p, func(network netip.Prefix) bool { return network.Contains(addr) })
}

// listener reads the PROXY protocol from proxies, and from nobody else. On a
// port that is passed through the header is required: were it optional, a client
// could send its own through a proxy that adds none.
func (p proxies) listener(l net.Listener, passedThrough bool) net.Listener {
	if len(p) == 0 {
		return l
	}
	return &proxyproto.Listener{
		Listener: l, ReadHeaderTimeout: readTimeout,
		ConnPolicy: func(conn proxyproto.ConnPolicyOptions) (proxyproto.Policy, error) {
			switch {
			case !p.trust(parseHop(conn.Upstream.String())):
				return proxyproto.SKIP, nil
			case passedThrough:
				return proxyproto.REQUIRE, nil
			}
			return proxyproto.USE, nil
		},
	}
}

// client walks X-Forwarded-For from the right, for as long as each hop is a
// proxy. What lies further left is the client's own word, as is all of it inside
// TLS, which no proxy opens.
func (p proxies) client(r *http.Request) netip.Addr {
	from := parseHop(r.RemoteAddr)
	if r.TLS != nil {
		return from
	}
	for _, hop := range slices.Backward(strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")) {
		next := parseHop(hop)
		if !p.trust(from) || !next.IsValid() {
			break
		}
		from = next
	}
	return from
}

type behindProxiesKey struct{}

// handler puts the client's address in place of a proxy's.
func (p proxies) handler(next http.Handler) http.Handler {
	if len(p) == 0 {
		return next
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r = r.WithContext(context.WithValue(r.Context(), behindProxiesKey{}, true))
		r.RemoteAddr = netip.AddrPortFrom(p.client(r), 0).String()
		next.ServeHTTP(w, r)
	})
}

// mayBeRelayed reports whether a request from loopback could have crossed a
// network: the settings name proxies, or one that they do not name left its mark.
func mayBeRelayed(r *http.Request) bool {
	marks := []string{"Forwarded", "Via", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Real-Ip"}
	return r.Context().Value(behindProxiesKey{}) != nil ||
		slices.ContainsFunc(marks, func(name string) bool { return len(r.Header.Values(name)) > 0 })
}

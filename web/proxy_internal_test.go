package web

import (
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"testing"
)

func TestClientBehindProxies(t *testing.T) {
	named := proxies{netip.MustParsePrefix("10.0.0.0/8")}
	for name, c := range map[string]struct {
		peer, forwarded, want string
		overTLS               bool
	}{
		"a proxy":               {"10.0.0.1:1", "192.0.2.1", "192.0.2.1", false},
		"two proxies":           {"10.0.0.1:1", "[2001:db8::1]:5, 10.0.0.2", "2001:db8::1", false},
		"a client's own header": {"10.0.0.1:1", "203.0.113.1, 192.0.2.1", "192.0.2.1", false},
		"a stranger":            {"192.0.2.1:1", "203.0.113.1", "192.0.2.1", false},
		"no address":            {"10.0.0.1:1", "203.0.113.1, unknown", "10.0.0.1", false},
		"inside TLS":            {"10.0.0.1:1", "203.0.113.1", "10.0.0.1", true},
	} {
		r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", http.NoBody)
		r.RemoteAddr = c.peer
		r.Header.Set("X-Forwarded-For", c.forwarded)
		if c.overTLS {
			r.TLS = &tls.ConnectionState{}
		}
		named.handler(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			if got := parseHop(r.RemoteAddr).String(); got != c.want {
				t.Errorf("%s: the client is %s, want %s", name, got, c.want)
			}
		})).ServeHTTP(nil, r)
	}
}

func FuzzForwardedFor(f *testing.F) {
	f.Add("203.0.113.1, [::1]:80,,10.0.0.2")
	named := proxies{netip.MustParsePrefix("10.0.0.0/8")}
	f.Fuzz(func(t *testing.T, claimed string) {
		r := &http.Request{RemoteAddr: "10.0.0.1:1", Header: http.Header{"X-Forwarded-For": {claimed + ", 192.0.2.1"}}}
		if got := named.client(r).String(); got != "192.0.2.1" {
			t.Errorf("a client passed as %s", got)
		}
	})
}

func TestLocalProxyDoesNotOpenTheLogin(t *testing.T) {
	for name, c := range map[string]struct {
		named  proxies
		header http.Header
		want   bool
	}{
		"no proxy":         {nil, nil, true},
		"a named proxy":    {proxies{netip.MustParsePrefix("127.0.0.1/32")}, nil, false},
		"an unnamed proxy": {nil, http.Header{"X-Forwarded-For": {"127.0.0.1"}}, false},
	} {
		c.named.handler(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			if err := requirePrivacy(r); (err == nil) != c.want {
				t.Errorf("%s: got %v", name, err)
			}
		})).ServeHTTP(nil, &http.Request{RemoteAddr: "127.0.0.1:1", Header: c.header})
	}
}

func TestProxyProtocol(t *testing.T) {
	const header = "PROXY TCP4 192.0.2.1 192.0.2.2 5000 443\r\n"
	for name, c := range map[string]struct{ named, sent, from, read string }{
		"a proxy":        {"127.0.0.0/8", header + "hello", "192.0.2.1", "hello"},
		"a silent proxy": {"127.0.0.0/8", "hello", "127.0.0.1", ""},
		"anybody else's": {"10.0.0.0/8", header + "hello", "127.0.0.1", header + "hello"},
	} {
		t.Run(name, func(t *testing.T) {
			l, err := net.Listen("tcp", "127.0.0.1:0")
			if err != nil {
				t.Fatal(err)
			}
			defer func() { _ = l.Close() }()
			client, err := net.Dial("tcp", l.Addr().String())
			if err != nil {
				t.Fatal(err)
			}
			_, _ = io.WriteString(client, c.sent)
			_ = client.Close()
			conn, err := proxies{netip.MustParsePrefix(c.named)}.listener(l, true).Accept()
			if err != nil {
				t.Fatal(err)
			}
			defer func() { _ = conn.Close() }()
			read, _ := io.ReadAll(conn)
			if from := parseHop(conn.RemoteAddr().String()).String(); from != c.from || string(read) != c.read {
				t.Errorf("read %q from %s, want %q from %s", read, from, c.read, c.from)
			}
		})
	}
}

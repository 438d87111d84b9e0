package dnsclient_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
)

// patience is never used up by a test that passes.
const patience = time.Minute

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func question() *dns.Msg { return new(dns.Msg).SetQuestion("www.example.", dns.TypeTXT) }

func answer(query *dns.Msg, text string) *dns.Msg {
	reply := new(dns.Msg).SetReply(query)
	reply.Answer = []dns.RR{must(dns.NewRR("www.example. TXT " + text))}
	return reply
}

// outcome returns a reply's text, or the error's.
func outcome(reply *dns.Msg, err error) string {
	switch {
	case err != nil:
		return "error: " + err.Error()
	case reply.Truncated:
		return "truncated"
	}
	return reply.Answer[0].(*dns.TXT).Txt[0]
}

func run(t *testing.T, server *dns.Server) {
	started := make(chan struct{})
	server.NotifyStartedFunc = func() { close(started) }
	go func() { _ = server.ActivateAndServe() }()
	<-started
	t.Cleanup(func() { _ = server.Shutdown() })
}

// serve listens on one port of loopback, over UDP and TCP.
func serve(t *testing.T, handler dns.HandlerFunc) string {
	for range 100 {
		tcp := must(net.Listen("tcp", "127.0.0.1:0"))
		if udp, err := net.ListenPacket("udp", tcp.Addr().String()); err == nil {
			run(t, &dns.Server{Listener: tcp, Handler: handler})
			run(t, &dns.Server{PacketConn: udp, Handler: handler})
			return tcp.Addr().String()
		}
		_ = tcp.Close()
	}
	t.Fatal("no port is free for both UDP and TCP")
	return ""
}

func TestTruncatedReplyIsFetchedOverTCP(t *testing.T) {
	for name, cut := range map[string]int{"whole records": 0, "cut in mid-record": 2} {
		server := serve(t, func(w dns.ResponseWriter, query *dns.Msg) {
			reply := answer(query, w.LocalAddr().Network())
			reply.Truncated = w.LocalAddr().Network() == "udp"
			wire := must(reply.Pack())
			if reply.Truncated {
				wire = wire[:len(wire)-cut]
			}
			_, _ = w.Write(wire)
		})
		for _, client := range []dnsclient.Client{{Timeout: patience}, {Timeout: patience, ReportBadReplies: true}} {
			if got := outcome(client.Exchange(t.Context(), question(), server)); got != "tcp" {
				t.Errorf("%s, %+v: Exchange gave %q", name, client, got)
			}
			if got := outcome(client.ExchangeOver(t.Context(), question(), dnsclient.UDP, server)); got != "truncated" {
				t.Errorf("%s, %+v: UDP alone gave %q", name, client, got)
			}
		}
	}
}

func TestBadReplyBeforeTheGoodOne(t *testing.T) {
	edited := func(edit func(*dns.Msg)) func(*dns.Msg) []byte {
		return func(m *dns.Msg) []byte { edit(m); return must(m.Pack()) }
	}
	for name, c := range map[string]struct {
		spoil func(*dns.Msg) []byte
		// udp and tcp are what ReportBadReplies gives.
		udp, tcp string
	}{
		"another ID":   {edited(func(m *dns.Msg) { m.Id++ }), "good", "error"},
		"another name": {edited(func(m *dns.Msg) { m.Question[0].Name = "example." }), "bad", "bad"},
		"another type": {edited(func(m *dns.Msg) { m.Question[0].Qtype = dns.TypeA }), "bad", "bad"},
		"no question":  {edited(func(m *dns.Msg) { m.Question = nil }), "bad", "bad"},
		"QR clear":     {edited(func(m *dns.Msg) { m.Response = false }), "bad", "bad"},
		"malformed":    {func(m *dns.Msg) []byte { return must(m.Pack())[:m.Len()-2] }, "error", "error"},
		"no header":    {func(*dns.Msg) []byte { return []byte{1, 2, 3} }, "error", "error"},
	} {
		server := serve(t, func(w dns.ResponseWriter, query *dns.Msg) {
			_, _ = w.Write(c.spoil(answer(query, "bad")))
			_ = w.WriteMsg(answer(query, "good"))
		})
		for network, want := range map[string]string{dnsclient.UDP: c.udp, dnsclient.TCP: c.tcp} {
			client := dnsclient.Client{Timeout: patience}
			if got := outcome(client.ExchangeOver(t.Context(), question(), network, server)); got != "good" {
				t.Errorf("%s over %s: got %q", name, network, got)
			}
			client.ReportBadReplies = true
			if got := outcome(client.ExchangeOver(t.Context(), question(), network, server)); !strings.HasPrefix(got, want) {
				t.Errorf("%s over %s, with ReportBadReplies: got %q, want %q", name, network, got, want)
			}
		}
	}
}

func TestAnySpellingOfTheNameMatchesItsReply(t *testing.T) {
	server := serve(t, func(w dns.ResponseWriter, query *dns.Msg) {
		query.Question[0].Name = strings.ToUpper(query.Question[0].Name)
		_ = w.WriteMsg(answer(query, "good"))
	})
	for _, name := range []string{"a@b.example.", `\042a.example.`, `\119ww.example.`, `a\.\255.example.`} {
		query := new(dns.Msg).SetQuestion(name, dns.TypeTXT)
		if got := outcome(dnsclient.Client{Timeout: patience}.Exchange(t.Context(), query, server)); got != "good" {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestSilenceEndsByTimeoutOrCancellation(t *testing.T) {
	silent := serve(t, func(dns.ResponseWriter, *dns.Msg) {})
	for _, network := range []string{dnsclient.UDP, dnsclient.TCP} {
		var netErr net.Error
		_, err := dnsclient.Client{Timeout: 20 * time.Millisecond}.ExchangeOver(t.Context(), question(), network, silent)
		if !errors.As(err, &netErr) || !netErr.Timeout() {
			t.Errorf("over %s, got %v, want a time-out", network, err)
		}

		ctx, cancel := context.WithCancel(t.Context())
		cancels := serve(t, func(dns.ResponseWriter, *dns.Msg) { cancel() })
		_, err = dnsclient.Client{Timeout: time.Hour}.ExchangeOver(ctx, question(), network, cancels)
		if !errors.Is(err, context.Canceled) {
			t.Errorf("over %s, got %v, want a cancellation", network, err)
		}
	}
}

func TestSourceAddress(t *testing.T) {
	const source = "127.0.0.2"
	socket, err := net.ListenPacket("udp", source+":0")
	if err != nil {
		t.Skip("loopback has only one address:", err)
	}
	_ = socket.Close()
	server := serve(t, func(w dns.ResponseWriter, query *dns.Msg) {
		_ = w.WriteMsg(answer(query, netip.MustParseAddrPort(w.RemoteAddr().String()).Addr().String()))
	})
	client := dnsclient.Client{Timeout: patience, Source: netip.MustParseAddr(source)}
	for _, network := range []string{dnsclient.UDP, dnsclient.TCP} {
		if got := outcome(client.ExchangeOver(t.Context(), question(), network, server)); got != source {
			t.Errorf("over %s, the server saw %q", network, got)
		}
	}
}

func TestTLSAndHTTPS(t *testing.T) {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /dns-query", func(w http.ResponseWriter, r *http.Request) {
		query := new(dns.Msg)
		if query.Unpack(must(io.ReadAll(r.Body))) != nil || query.Id != 0 || r.Header.Get("Content-Type") != "application/dns-message" {
			w.WriteHeader(http.StatusBadRequest)
			return
		}
		_, _ = w.Write(must(answer(query, "doh").Pack()))
	})
	mux.Handle("/moved", http.RedirectHandler("/dns-query", http.StatusTemporaryRedirect))
	mux.HandleFunc("/page", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html>") })
	web := httptest.NewTLSServer(mux)
	defer web.Close()
	trusted := x509.NewCertPool()
	trusted.AddCert(web.Certificate())

	for path, want := range map[string]string{"/dns-query": "doh", "/moved": "status 307", "/page": "not a DNS message"} {
		if got := outcome(dnsclient.NewHTTPS(trusted).Exchange(t.Context(), question(), web.URL+path)); !strings.Contains(got, want) {
			t.Errorf("%s: got %q, want %q", path, got, want)
		}
	}
	if got := outcome(dnsclient.NewHTTPS(x509.NewCertPool()).Exchange(t.Context(), question(), web.URL+"/dns-query")); !strings.Contains(got, "certificate") {
		t.Errorf("an unknown certificate over HTTPS gave %q", got)
	}

	dot := must(tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: web.TLS.Certificates}))
	run(t, &dns.Server{Listener: dot, Handler: dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) { _ = w.WriteMsg(answer(query, "dot")) })})
	for want, roots := range map[string]*x509.CertPool{"dot": trusted, "certificate": x509.NewCertPool()} {
		client := dnsclient.Client{Timeout: patience, TLSConfig: &tls.Config{RootCAs: roots}}
		if got := outcome(client.ExchangeOver(t.Context(), question(), dnsclient.TLS, dot.Addr().String())); !strings.Contains(got, want) {
			t.Errorf("over TLS: got %q, want %q", got, want)
		}
	}
}

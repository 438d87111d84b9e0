package web

import (
	"log/slog"
	"net/http"
	"net/netip"
	"strings"
	"testing"
)

// Compression needs the client's word for it, and its refusal holds whatever else it lists.
func FuzzAcceptEncoding(f *testing.F) {
	for _, seed := range []string{"gzip, deflate", "br;q=1.0, gzip;q=0.5", "gzip;q=x", "notgzip", ""} {
		f.Add(seed)
	}
	accepts := func(value string) bool {
		return acceptsGzip(&http.Request{Header: http.Header{"Accept-Encoding": {value}}})
	}
	f.Fuzz(func(t *testing.T, value string) {
		named := strings.Contains(strings.ToLower(strings.ReplaceAll(value, " ", "")), "gzip")
		if accepts(value) != accepts("br, "+value) || !named && (accepts(value) || accepts(value+", gzip;q=0") || !accepts(value+", gzip")) {
			t.Errorf("%q is misread", value)
		}
	})
}

// Whatever a client makes net/http say, the address that it names is not logged.
func FuzzServerLog(f *testing.F) {
	f.Add([]byte{198, 51, 100, 173}, "", "EOF")
	f.Add(netip.MustParseAddr("fe80::5ab1:e3d7").AsSlice(), "eth0", "[::1%")
	f.Fuzz(func(t *testing.T, octets []byte, zone, cause string) {
		addr, ok := netip.AddrFromSlice(octets)
		if !ok || strings.Trim(zone, "abcdefghijklmnopqrstuvwxyz0123456789.") != "" {
			return
		}
		peer := netip.AddrPortFrom(addr.WithZone(zone), 50000).String()
		var logged strings.Builder
		log := anonymousLog{slog.New(slog.NewTextHandler(&logged, &slog.HandlerOptions{Level: slog.LevelDebug}))}
		_, _ = log.Write([]byte("http: TLS handshake error from " + peer + ": " + cause + "\n"))
		if strings.Contains(logged.String(), peer) {
			t.Errorf("logged %s", &logged)
		}
	})
}

package places

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func where(m *Map, addr string) string {
	asn, country := m.Locate(netip.MustParseAddr(addr))
	return strings.TrimSpace(fmt.Sprint(asn, " ", country, " ", m.Name(asn)))
}

func TestMaxMindsLayout(t *testing.T) {
	m, err := Open([]string{testenv.Data(t, "maxmind", "GeoLite2-ASN-Test.mmdb"), testenv.Data(t, "maxmind", "GeoLite2-Country-Test.mmdb")}, nil)
	if err != nil {
		t.Fatal(err)
	}
	for addr, want := range map[string]string{
		"1.128.0.1": "1221  Telstra Pty Ltd", "81.2.69.160": "0 GB", "::ffff:81.2.69.160": "0 GB",
		"89.160.20.112": "29518 SE Bredband2 AB", "2001:218::1": "0 JP", "127.0.0.1": "0",
	} {
		if got := where(m, addr); got != want {
			t.Errorf("%s is in %q, want %q", addr, got, want)
		}
	}
}

// flat encodes an IPv4 database whose one record, of short strings, covers 0.0.0.0/1.
func flat(pairs ...string) []byte {
	const mapType, stringType, uint16Type, nodes, separator = 0xe0, 0x40, 0xa0, 1, 16
	text := func(b []byte, s string) []byte { return append(append(b, stringType|byte(len(s))), s...) }
	b := append([]byte{0, 0, nodes + separator, 0, 0, nodes}, make([]byte, separator)...)
	b = append(b, mapType|byte(len(pairs)/2))
	for _, s := range pairs {
		b = text(b, s)
	}
	metadata := map[string]byte{"node_count": nodes, "record_size": 24, "ip_version": 4, "binary_format_major_version": 2}
	b = append(append(b, "\xab\xcd\xefMaxMind.com"...), mapType|byte(len(metadata)))
	for key, value := range metadata {
		b = append(text(b, key), uint16Type|1, value)
	}
	return b
}

func write(t *testing.T, path string, data []byte) string {
	t.Helper()
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestFlatFileIsReloaded(t *testing.T) {
	dir := t.TempDir()
	path := write(t, filepath.Join(dir, "flat.mmdb"), flat("asn", "AS65536", "as_name", "Welwitschia", "country", "Namibia", "country_code", "NA"))
	var log bytes.Buffer
	m, err := Open([]string{path}, slog.New(slog.NewTextHandler(&log, nil)))
	if err != nil {
		t.Fatal(err)
	}
	after := func(looks int, want string, logged int) {
		t.Helper()
		for range looks {
			m.Refresh()
		}
		if got := where(m, "10.0.0.1"); got != want || strings.Count(log.String(), "ERROR") != logged {
			t.Fatalf("got %q, want %q and %d logged errors in:\n%s", got, want, logged, &log)
		}
	}
	after(2, "65536 NA Welwitschia", 0)
	if got := where(m, "2001:db8::1"); got != "0" {
		t.Errorf("an IPv4 file places an IPv6 address in %s", got)
	}

	next := flat("asn", "64500", "country", "de")
	write(t, path, next[:30])
	after(4, "65536 NA Welwitschia", 1)
	write(t, path, next)
	after(1, "65536 NA Welwitschia", 1) // it may still be being written
	after(1, "64500 DE", 1)

	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	after(4, "64500 DE", 2)
	if err := os.Rename(write(t, filepath.Join(dir, "new"), flat("country_code", "SE")), path); err != nil {
		t.Fatal(err)
	}
	after(2, "0 SE", 2)
}

func TestUselessFilesAreRefused(t *testing.T) {
	damaged := flat("country_code", "SE")
	damaged[2] = 0xff
	for want, data := range map[string][]byte{"not a whole .mmdb": []byte("as,cc\n"), "no record has": flat("domain", "example.org"), "damaged": damaged} {
		if _, err := Open([]string{write(t, filepath.Join(t.TempDir(), "x.mmdb"), data)}, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestCountryName(t *testing.T) {
	for code, want := range map[string]string{"NA": "Namibia", "QQ": "QQ", "": ""} {
		if got := CountryName(code); got != want {
			t.Errorf("%q is %q", code, got)
		}
	}
}

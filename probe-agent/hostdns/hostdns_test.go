package hostdns

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func listed(found []Resolver) string {
	var words []string
	for _, r := range distinct(found) {
		word := strings.TrimSuffix(r.Address.String(), ":53")
		if r.Upstream {
			word += "(upstream)"
		}
		if r.Warning != "" {
			word += "(warning)"
		}
		words = append(words, word)
	}
	return strings.Join(words, " ")
}

var resolvConfs = []struct{ name, text, want string }{
	{"comments", "# nameserver 192.0.2.9\n;nameserver 192.0.2.8\nnameserver 192.0.2.1 # ours\n", "192.0.2.1"},
	{"options", "search a b\noptions rotate ndots:2\nnameserver\t192.0.2.1 192.0.2.2", "192.0.2.1"},
	{"CRLF", "nameserver 192.0.2.1\r\nnameserver 192.0.2.2 # ours\r\n", "192.0.2.1(warning) 192.0.2.2"},
	{"scoped", "nameserver fe80::1%eth0\nnameserver 2001:db8::1\n", "[fe80::1%eth0] [2001:db8::1]"},
	{"no server", "search example\n", "127.0.0.1"},
	{"not keywords", " nameserver 192.0.2.1\nNAMESERVER 192.0.2.2\nnameserver192.0.2.3\n", "127.0.0.1"},
	{"not addresses", "nameserver dns.example\nnameserver 192.0.2.1:53\nnameserver 192.0.2.256\nnameserver 192.0.2.1#x\nnameserver \nnameserver 0b1", "127.0.0.1"},
	{"old forms", "nameserver 127.2\nnameserver 0xc0.0.2.010\nnameserver 0.0.0.0\n", "127.0.0.2 192.0.2.8 127.0.0.1"},
	{"three at most", "nameserver bad\nnameserver 192.0.2.1\nnameserver 192.0.2.1\nnameserver 192.0.2.2\nnameserver 192.0.2.3\n", "192.0.2.1 192.0.2.2"},
	{"systemd-resolved", "nameserver 127.0.0.53\n", "127.0.0.53 198.51.100.1(upstream)"},
}

func TestResolvConf(t *testing.T) {
	dir := t.TempDir()
	path, resolved := filepath.Join(dir, "resolv.conf"), filepath.Join(dir, "resolved.conf")
	if found, err := fromFiles(path, resolved); err != nil || listed(found) != "127.0.0.1" {
		t.Errorf("with no file: %v, %v", found, err)
	}
	if _, err := fromFiles(dir, resolved); err == nil {
		t.Error("a folder was read as a file")
	}
	for _, c := range resolvConfs {
		for name, text := range map[string]string{path: c.text, resolved: "nameserver 198.51.100.1\n"} {
			if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		if found, err := fromFiles(path, resolved); err != nil || listed(found) != c.want {
			t.Errorf("%s: got %q, %v; want %q", c.name, listed(found), err, c.want)
		}
	}
}

func FuzzNameservers(f *testing.F) {
	for _, c := range resolvConfs {
		f.Add(c.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, address := range nameservers(text) {
			again := nameservers(fmt.Sprintf("nameserver %s \n", address))
			if len(again) != 1 || again[0] != address {
				t.Errorf("%q reads back as %v", address, again)
			}
		}
	})
}

const scutilOutput = `DNS configuration

resolver #1
  search domain[0] : home.example
  nameserver[0] : fe80::1%en0
  nameserver[1] : 192.0.2.1
  if_index : 6 (en0)
  flags    : Request A records, Request AAAA records

resolver #2
  domain   : corp.example
  nameserver[0] : 198.51.100.1

resolver #3
  nameserver[0] : 127.0.0.1
  port     : 5353

DNS configuration (for scoped queries)

resolver #1
  nameserver[0] : 203.0.113.1
`

func TestScutil(t *testing.T) {
	if got, want := listed(fromScutil(scutilOutput)), "[fe80::1%en0] 192.0.2.1 127.0.0.1:5353"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func FuzzScutil(f *testing.F) {
	f.Add(scutilOutput)
	f.Add("No DNS configuration available\n")
	f.Fuzz(func(t *testing.T, text string) {
		for _, r := range fromScutil(text) {
			if !r.Address.IsValid() || r.Address.Port() == 0 {
				t.Errorf("found %v", r)
			}
		}
	})
}

func TestAdapters(t *testing.T) {
	addresses := func(text string) (all []netip.Addr) {
		for word := range strings.FieldsSeq(text) {
			all = append(all, netip.MustParseAddr(word))
		}
		return all
	}
	got := listed(fromAdapters([]adapter{
		{up: true, metric: 50, index: 7, servers: addresses("fe80::1 192.0.2.1")},
		{up: false, metric: 1, servers: addresses("203.0.113.1")},
		{up: true, metric: 5, servers: addresses("fec0:0:0:ffff::1 ::ffff:198.51.100.1 192.0.2.1")},
	}))
	if want := "198.51.100.1 192.0.2.1 [fe80::1%7]"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

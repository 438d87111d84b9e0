package inventory

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/probe-agent/check"
)

const (
	named   = "[{ns1 192.0.2.1 [east]} {ns2 [2001:db8::2]:5353 [west edge]}]"
	unnamed = "[{192.0.2.1 192.0.2.1 []} {192.0.2.2:5353 192.0.2.2:5353 []}]"
)

var good = []struct{ file, text, want string }{
	{"a.csv", "name,address,groups\nns1,192.0.2.1,east\nns2,[2001:db8::2]:5353,\"west,edge\"\n", named},
	{"a.csv", "\ufeffsep=;\r\nOur resolvers, 24.12.2026;;\r\n;;\r\nHost name;IP Address;Group\r\nns1;192.0.2.1#53;east\r\nns2; 2001:db8::2@5353 ;west,edge\r\n;;\r\n", named},
	{"a.csv", "#,Site,Port,IP,Name,Notes\n1,east,53,192.0.2.1,ns1,\"two\nlines\"\n#,Site,Port,IP,Name,Notes\n2,west|edge,5353,2001:db8::2,ns2\n", named},
	{"a.tsv", "host\tresolver\ttags\nns1\t192.0.2.1\teast\nns2\t[2001:db8::2]:5353\twest;edge\n", named},
	{"a.csv", "Our resolvers\nns1;192.0.2.1;east\nns2;[2001:db8::2]:5353;west\nNS2;2001:DB8:0::2#5353;edge\n192.0.2.1:53\n", named},
	{"a", "# ours\n[east]\n192.0.2.1  ns1 # the old one\n\n[west]\nns2\t[2001:db8::2]:5353 edge\n#192.0.2.9\n", named},
	{"a.txt", "name  group  address\nns1  east  192.0.2.1\nns2  west,edge  [2001:db8::2]:5353\n", named},
	{"a.yaml", "version: 1\nresolvers:\n- {name: ns1, address: 192.0.2.1, group: east}\n- name: ns2\n  address: 2001:db8::2\n  port: 5353\n  groups: [west, edge]\n", named},
	{"a", "east:\n  ns1: 192.0.2.1#53\nwest:\n  ns2: {address: \"[2001:db8::2]:5353\", group: edge}\n", named},
	{"a.yml", "groups:\n- name: east\n  resolvers: [{name: ns1, ip: 192.0.2.1}]\n- {<<: {groups: [west, edge]}, name: ns2, ip: 2001:db8::2@5353}\n", named},
	{"a.txt", "192.0.2.1\n192.0.2.2:5353", unnamed},
	{"a.csv", "ip,port\n192.0.2.1,\n192.0.2.2,5353.0\n", unnamed},
	{"a.txt", "Address\n192.0.2.1@53\u00a0\n192.0.2.2#5353\n192.0.2.1\n", unnamed},
	{"a.txt", "192.0.2.1, 192.0.2.2:5353\n", unnamed},
	{"a.txt", "- 192.0.2.1\n- 192.0.2.2:5353\n", unnamed},
	{"a.json", `{"resolvers": ["192.0.2.1", "192.0.2.2:5353"]}`, unnamed},
	{"a.csv", "name,ipv4,ipv6\nS\xe3o Paulo,192.0.2.1,2001:db8::1\n", "[{São Paulo 192.0.2.1 []} {São Paulo 2001:db8::1 []}]"},
	{"a.csv", "ip,server,gateway\n192.0.2.1,192.0.2.2:5353,192.0.2.254\n", unnamed},
	{"a.csv", "IP 1,IP 2\n192.0.2.1,192.0.2.2:5353\n", unnamed},
	{"a.yaml", "hosts:\n  192.0.2.1:\n  192.0.2.2:5353: {}\n", unnamed},
	{"a.csv", "name,address\n#2 east,192.0.2.1\n", "[{#2 east 192.0.2.1 []}]"},
	{"a.txt", "192.0.2.1 ns1.pop2.example.net\n", "[{ns1.pop2.example.net 192.0.2.1 []}]"},
	{"a.txt", "https://me:secret@dns.example/q{?dns}\n", "[{https://dns.example/q{?dns} https://me:secret@dns.example/q{?dns} []}]"},
}

var bad = []struct{ file, text, want string }{
	{"a.txt", "", "lists no resolver"},
	{"a.csv", "name,address\n", "lists no resolver"},
	{"a.txt", "192.0.2.300\n192.0.2.1\n", `line 1: "192.0.2.300"`},
	{"a.txt", "ns1.example.net\n192.0.2.1\n", "line 1"},
	{"a.txt", "localhost\n192.0.2.1\n", "line 1"},
	{"a.csv", "ns1,\nns2,192.0.2.1\n", "line 1"},
	{"a.csv", "ns1, , east\nns2, 192.0.2.1, east\n", "line 1"},
	{"a.csv", "resolver,192.0.2\nns2,192.0.2.1\n", "line 1"},
	{"a.txt", "192.0.2.1\nthe other one\n", "line 2"},
	{"a.txt", "192.0.2.1 192.0.2.300\n", "192.0.2.300"},
	{"a.txt", "192.0.2.1\n192.0.2.0/24\n", "line 2"},
	{"a.csv", "192.0.2.1,5353\n", "may be a port"},
	{"a.csv", "Title\nname,address\nns1,192.0.2.1\nns2,\n", "line 4 has no address"},
	{"a.csv", "name,address\nns1,192.0.2.1\n#N/A,#N/A\n", "line 3"},
	{"a.csv", "name,address\nns1,192.0.2.1#70000\n", "line 2"},
	{"a.csv", "name,address\nns1,192.0.2.1,192.0.2.2\n", "line 2: it has 3 fields"},
	{"a.csv", "name,address\n\"ns1,192.0.2.1\nns2,192.0.2.2\n", "line 2: its quotes"},
	{"a.csv", "name,address\nns1,192.0.2.1\nns2,192.0.2.1:53\n", `line 3: "ns2" has the address 192.0.2.1:53, which line 2 gives to "ns1"`},
	{"a.yaml", "- 192.0.2.1\n- name: ns2\n  where: 192.0.2.300\n", "line 3"},
	{"a.yaml", "- 192.0.2.1\n- name: ns2\n", "line 2"},
	{"a.yaml", "- 192.0.2.1\n- {name: ns2, group: east}\n", "line 2 has no address"},
	{"a.yaml", "- {address: 192.0.2.1, backup: 192.0.2.2}\n", `"backup" is not understood`},
	{"a.yaml", "ns1: 192.0.2.1\nns1: 192.0.2.2\n", "line 2"},
	{"a.yaml", "ns1: 192.0.2.1\nns2: {}\n", "line 2 has no address"},
	{"a.csv", "Main office,,east\nns2,192.0.2.1,west\n", "line 1"},
	{"a.csv", "name,ip,spare\nns1,192.0.2.1,192.0.2.2\n", `line 2: the column "spare"`},
	{"a.csv", "name,address,notes\nns1,192.0.2.1,\"\nns2,192.0.2.2,\"\n", "line 2: its quotes"},
	{"a.yaml", "version: 2\nresolvers: [192.0.2.1]\n", "version 2"},
	{"a.yaml", "a: &a [*a]\n", "contains itself"},
	{"a.xlsx", "PK\x03\x04\x14\x00\x00\x00", "not a text file"},
}

func read(t *testing.T, file, text string) ([]Entry, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), file)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Read(path)
}

func TestInventoriesAsPeopleSaveThem(t *testing.T) {
	for _, c := range good {
		if got, err := read(t, c.file, c.text); err != nil || fmt.Sprint(got) != c.want {
			t.Errorf("%q: got %v, %v; want %s", c.text, got, err, c.want)
		}
	}
}

func TestALineThatMayBeAResolverIsNeverSkipped(t *testing.T) {
	for _, c := range bad {
		if got, err := read(t, c.file, c.text); err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), c.file) {
			t.Errorf("%q: got %v, %v; want %q", c.text, got, err, c.want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range append(good, bad...) {
		f.Add([]byte(c.text), filepath.Ext(c.file))
	}
	f.Fuzz(func(t *testing.T, data []byte, extension string) {
		entries, err := parse(data, extension)
		if (err == nil) != (len(entries) > 0) {
			t.Fatalf("got %v, %v", entries, err)
		}
		seen := map[string]bool{}
		for _, e := range entries {
			target, err := check.ParseTarget(e.Address)
			if err != nil || e.Name == "" || seen[target.Canonical()] {
				t.Errorf("%+v is unusable or repeated: %v", e, err)
			}
			seen[target.Canonical()] = true
		}
	})
}

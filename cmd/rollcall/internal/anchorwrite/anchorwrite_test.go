package anchorwrite

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

func TestSettingsAreNeverLost(t *testing.T) {
	digest := strings.Repeat("AB", 32)
	root, other := `trust-anchor: ". DS 1 8 2 `+digest+`"`, `trust-anchor: "example. DS 2 8 2 `+digest+`"`
	key := &dns.DNSKEY{Hdr: dns.RR_Header{Name: "."}, Flags: 257, Protocol: 3, Algorithm: dns.ED25519, PublicKey: strings.Repeat("A", 43) + "="}
	for name, tc := range map[string]struct{ text, output, refusal string }{
		"another anchor on the line":  {"server:\n" + root + " " + other + "\n", "", "a line to itself"},
		"another setting on the line": {"server:\n" + root + " port: 5353\n", "", "a line to itself"},
		"a value on the next line":    {"server:\n" + strings.Replace(root, " ", "\n", 1) + "\n", "", "a line to itself"},
		"a folded digest":             {"trust-anchor=.,1,8,2," + digest[:32] + "\n" + digest[32:] + "\n", "", "a line to itself"},
		"the same file by another name": {
			`options { recursion yes; }; trust-anchors { . static-ds 1 8 2 "` + digest + `"; };`, "/./anchors", "holds more",
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			path := filepath.Join(dir, "anchors")
			if err := os.WriteFile(path, []byte(tc.text), 0o600); err != nil {
				t.Fatal(err)
			}
			file, err := anchorfile.Read(path, time.Time{})
			if err != nil {
				t.Fatal(err)
			}
			change := Change{File: file, Keys: []*dns.DNSKEY{key}}
			if tc.output != "" {
				change.Output = dir + tc.output
			}
			_, err = Save(change)
			if after, _ := os.ReadFile(path); err == nil || !strings.Contains(err.Error(), tc.refusal) || string(after) != tc.text {
				t.Errorf("got %v and the file %q", err, after)
			}
		})
	}
}

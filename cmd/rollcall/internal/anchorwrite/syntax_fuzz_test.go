package anchorwrite

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/platform/textfile"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

// A file that Save would write trusts the new key alone for the root, and every
// other zone's keys as before.
func FuzzRender(f *testing.F) {
	digest := strings.Repeat("AB", 32)
	for _, seed := range []string{
		". IN DS 1 8 2 D\nexample. IN DS 2 8 2 D\n",
		"port=53\ntrust-anchor=.,1,8,2,D\ntrust-anchor=example,2,8,2,D\ntrust-anchor=.,3,8,2,D\n",
		"server:\n\ttrust-anchor: \". DS 1 8 2 D\" # old\n\ttrust-anchor: 'example. DS 2 8 2 D'\n",
		"/* a */ trust-anchors {\n. initial-ds 1 8 2 \"D\"; // b\nexample static-ds 2 8 2 \"D\";\n};\n",
	} {
		f.Add([]byte(strings.NewReplacer("2 D", "2 "+digest, "2,D", "2,"+digest, `"D"`, `"`+digest+`"`).Replace(seed)))
	}
	key := &dns.DNSKEY{Hdr: dns.RR_Header{Name: "."}, Flags: 257, Protocol: 3, Algorithm: dns.ED25519, PublicKey: strings.Repeat("A", 43) + "="}
	type anchor struct {
		zone string
		tag  uint16
	}
	trusted := func(file anchorfile.File) (anchors []anchor) {
		for _, k := range file.Keys {
			if k.State == anchorfile.Valid || k.State == anchorfile.Missing {
				anchors = append(anchors, anchor{k.Zone, k.Tag})
			}
		}
		return anchors
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		before, err := anchorfile.Parse("anchors", data, time.Time{})
		old, decodeErr := textfile.Decode(data)
		if err != nil || decodeErr != nil || !slices.ContainsFunc(before.Keys, func(k anchorfile.Key) bool { return k.Zone == "." }) {
			return
		}
		text, err := Change{File: before, Keys: []*dns.DNSKEY{key}}.render(string(old))
		if err != nil {
			return
		}
		after, err := anchorfile.Parse("anchors", []byte(text), time.Time{})
		if err != nil {
			return // Save refuses it too
		}
		got := trusted(after)
		want := append(slices.DeleteFunc(trusted(before), func(a anchor) bool { return a.zone == "." }), anchor{".", key.KeyTag()})
		for _, a := range slices.Concat(got, want) {
			if slices.Contains(got, a) != slices.Contains(want, a) {
				t.Fatalf("%q became %q, which trusts %v and not %v", data, text, got, want)
			}
		}
	})
}

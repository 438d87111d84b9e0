package anchorwrite

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/cmd/internal/anchorload"
)

var (
	fill   = strings.NewReplacer("«d»", strings.Repeat("AB", 32), "«new»", strings.ToUpper(newKey.ToDS(dns.SHA256).Digest)).Replace
	newKey = &dns.DNSKEY{Hdr: dns.RR_Header{Name: "."}, Flags: 257, Protocol: 3, Algorithm: dns.ED25519, PublicKey: strings.Repeat("A", 43) + "="}
)

// replaced maps a file to what it becomes, or to "" if it is refused.
var replaced = map[string]string{
	"; a\n. DS 1 8 2 (\n «d» )\nexample. DS 2 8 2 «d»":     "; a\n. IN DS 1040 15 2 «new»\nexample. DS 2 8 2 «d»",
	"example. DS 2 8 2 «d»\n. DS 1 8 2 «d»\n TXT x\n":      "example. DS 2 8 2 «d»\n. IN DS 1040 15 2 «new»\n TXT x\n",
	"server:\ntrust-anchor: '. DS 1 8 2 «d»' port: 5353\n": "server:\n trust-anchor: \". IN DS 1040 15 2 «new»\" port: 5353\n",
	"server:\n\ttrust-anchor:\n'. DS 1 8 2 «d»' # old\n":   "server:\n\ttrust-anchor: \". IN DS 1040 15 2 «new»\"\n",
	"port=53\ntrust-anchor=.,1,8,2,«d»\ndnssec":            "port=53\ntrust-anchor=.,1040,15,2,«new»\ndnssec",
	"managed-keys {\n  . initial-ds 1 8 2 \"«d»\";\n};\n":  "managed-keys {\n  \".\" initial-ds 1040 15 2 \"«new»\";\n};\n",
	"\ufeffclearTA()\naddTA('.', '1 8 2 «d»') -- old\n":    "\ufeffclearTA()\naddTA(\".\", \"1040 15 2 «new»\")\n",
	"trust_anchors.add('. DS 1 8 2 «d»')":                  "trust_anchors.add('\\n. IN DS 1040 15 2 «new»')",
	"trust-anchor=.,1,8,2,«d»\n--port=53\n":                "",
}

// replace returns the plan for a file in a system of its own, and what that file loads.
func replace(t *testing.T, text string) (Plan, anchorload.Loaded, error) {
	t.Helper()
	root := t.TempDir()
	if err := os.WriteFile(filepath.Join(root, "anchors"), []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	loaded, err := anchorload.Load(anchorload.Start{Host: anchorload.Host{Root: root}, Path: "/anchors"}, time.Time{})
	if err != nil {
		return Plan{}, loaded, err
	}
	plan, err := Prepare(loaded, Goal{Trust: []Key{{newKey.ToDS(dns.SHA256), newKey}}, Drop: func(anchorload.Anchor) bool { return true }, strict: true}, time.Time{})
	return plan, loaded, err
}

func TestOnlyTheZonesAnchorsChange(t *testing.T) {
	for before, after := range replaced {
		plan, _, err := replace(t, fill(before))
		if (err != nil) != (after == "") || err == nil && (len(plan.Changes) != 1 || string(plan.Changes[0].after) != fill(after)) {
			t.Errorf("%q: got %v and %+v", before, err, plan.Changes)
		}
	}
}

func TestAFileThatChangedMeanwhileIsLeftAlone(t *testing.T) {
	plan, _, err := replace(t, fill(". DS 1 8 2 «d»\n"))
	if err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(plan.Changes[0].Path, []byte("other"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err = plan.Apply(t.Context())
	if text, _ := os.ReadFile(plan.Changes[0].Path); err == nil || string(text) != "other" {
		t.Errorf("got %v and the file %q", err, text)
	}
}

func TestAFileKeepsTheSyntaxThatAnotherReaderNeeds(t *testing.T) {
	host := anchorload.Host{Root: t.TempDir()}
	keys := filepath.Join(host.Root, "keys")
	if err := errors.Join(
		os.WriteFile(keys, []byte(`trusted-keys { . 257 3 15 "`+newKey.PublicKey+`"; };`), 0o600),
		os.WriteFile(filepath.Join(host.Root, "unbound.conf"), []byte("server: trusted-keys-file: /keys"), 0o600),
	); err != nil {
		t.Fatal(err)
	}
	unbound, _ := anchorload.Load(anchorload.Start{Host: host, Path: "/unbound.conf"}, time.Time{})
	plan := Plan{users: []anchorload.Loaded{{}, unbound}}
	for statement, refused := range map[string]bool{"trusted-keys { .": false, "trust-anchors { . static-key": true} {
		if err := plan.spareOthers(edits{keys: []byte(statement + ` 257 3 15 "` + newKey.PublicKey + `"; };`)}); (err != nil) != refused {
			t.Errorf("%s: got %v", statement, err)
		}
	}
}

// A plan trusts the new key alone for the root, and every other zone's keys as before.
func FuzzPrepare(f *testing.F) {
	for seed := range replaced {
		f.Add(fill(seed))
	}
	tags := func(l anchorload.Loaded, root bool) (tags []uint16) {
		for _, a := range l.Views[0].Anchors {
			if (a.Zone == ".") == root && trusted(a) {
				tags = append(tags, a.Tag)
			}
		}
		return tags
	}
	f.Fuzz(func(t *testing.T, text string) {
		plan, before, err := replace(t, text)
		if err != nil || len(plan.Changes) == 0 {
			return
		}
		if root := slices.Compact(tags(plan.After, true)); !slices.Equal(root, []uint16{newKey.KeyTag()}) || !slices.Equal(tags(before, false), tags(plan.After, false)) {
			t.Fatalf("%q became %q", text, plan.Changes[0].after)
		}
	})
}

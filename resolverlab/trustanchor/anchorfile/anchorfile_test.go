package anchorfile

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

// fill writes out a DS with tag 38696, and an Ed25519 key with tag 1040.
var fill = strings.NewReplacer(
	"«ds»", "38696 8 2 "+digest, "«digest»", digest, "«folded»", strings.ToLower(digest[:30]+"\n"+digest[30:]),
	"«key»", "257 3 15 "+public, "«public»", public,
).Replace

const (
	digest = "683D2D0ACB8C9B712A1948B27F741219298D0A450D612C483AF444A4C0FB2B16"
	public = "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="
	ds     = ". 38696 DS valid"
	dnskey = ". 1040 DNSKEY "
	rrsig  = "DNSKEY 15 0 172800 20270101000000 20261201000000 1040 . «public» «public»\n"
)

var goodFiles = []struct{ text, format, keys string }{
	{". DS «ds»", formatRecords, ds},
	{"# caf\xe9\n  . in 1h ds 38696 RSASHA256 SHA-256 «folded» ; note\n", formatRecords, ds},
	{"$ORIGIN Example.\n$TTL 1\nsub DS ( «ds»\n)\n\tDNSKEY «key»", formatRecords, "sub.example. 1040 DNSKEY valid,sub.example. 38696 DS valid"},
	{"  . DS «ds»\n  org DS «ds»", formatRecords, ds + ",org. 38696 DS valid"},
	{". DNSKEY 257 3 15 " + public[:20] + "\n" + public[20:], formatRecords, dnskey + "valid"},
	{". DNSKEY 385 3 15 «public» ; key id = 7", formatRecords, dnskey + "revoked"},
	{".\u00a0DS 38696 8 2 “«digest»”", formatRecords, ds},
	{`. TYPE43 \# 36 97280802«digest»`, formatRecords, ds},
	{"; trust-anchor=.,1,2,3\n# managed-keys {\n; addTA(\n. DS «ds»", formatRecords, ds},
	{"me@host:~$ dig . DNSKEY @192.0.2.1\n\n; <<>> DiG 9.18 <<>> . DNSKEY\n;; QUESTION SECTION:\n;.\tIN\tDNSKEY\n\n" +
		". 5 IN DNSKEY 256 3 15 «public»\n. 5 IN DNSKEY 257 3 15 (\n\t«public»\n\t) ; KSK\n. 5 IN RRSIG " + rrsig + "me@host:~$ ", formatDig, dnskey + "valid"},
	{"$ dig +short +dnssec . dnskey\n256 3 15 «public»\n«ds»\n" + rrsig, formatDig, ds},
	{". DNSKEY «key» ;;state=3 [ MISSING ]", formatUnbound, dnskey + "missing"},
	{". DNSKEY 385 3 15 «public» ;;state=4 [ REVOKED ]", formatUnbound, dnskey + "revoked"},
	{"; . 5 DNSKEY «key» ; Revoked:1797854454 ; KeyTag:1040", formatKnot, dnskey + "revoked"},
	{"; . 5 DNSKEY «key» ; Valid: ; KeyTag:1040\n. DS «ds»", formatRecords, ds},
	{". KEYDATA 20261221000000 20270101000000 19700101000000 «key»", formatBINDState, dnskey + "pending"},
	{". KEYDATA 20261221000000 20260101000000 20270101000000 «key»", formatBINDState, dnskey + "revoked"},
	{`. TYPE65533 \# 48 600000005000000000000000 0101030F ` + strings.Repeat("00", 32), formatBINDState, dnskey + "valid"},
	{`trusted-keys { "." 257 3 15 "«public»"; };`, formatBIND, dnskey + "valid"},
	{"options { x; };\nview a { trust-anchors\n{ /* . static-key 1; */ // x\n. static-ds 38696 8 2 \"«folded»\"; . static-key «key»; }; };", formatBIND, dnskey + "valid," + ds},
	{"dnssec\ntrust-anchor=corp\ntrust-anchor = ., IN, 38696, 8, 2, «folded»\n#trust-anchor=.,1", formatDnsmasq, ds},
	{"server:\n # don't\n trust-anchor: \". IN DS «ds»\"", formatUnboundConfig, ds},
	{"addTA('org', '«ds»')\nclearTA()\n--[[\naddTA('x', '')\n]]\naddDS(\".\",\n \"«ds»\") -- it's new\naddNTA('corp')", formatLua, ds},
	{"dnssec:\n  validation: validate\n  trustanchors:\n  - name: .\n    dsrecords:\n    - «ds»\n", formatYAML, ds},
	{"```yaml\n# caf\xe9\ntrustanchors: [{name: ., dsrecords: [«ds»]}]\n```\n", formatYAML, ds},
	{"dig . DS +bufsize=1232\n. \x1b[01;31m\x1b[KDS\x1b[m «ds»", formatDig, ds},
	{`{"dnssec": {"trustanchors": [{"name": ".", "dsrecords": ["«ds»"]}]}}`, formatYAML, ds},
	{"<TrustAnchor><Zone>.</Zone><KeyDigest><KeyTag> 38696 </KeyTag><Algorithm>8</Algorithm><DigestType>2</DigestType>" +
		"<Digest>\n«folded»</Digest></KeyDigest></TrustAnchor>", formatXML, ds},
}

var badFiles = []struct{ text, want string }{
	{"", "f:1: no trust anchor"},
	{"; one\n; . DS «ds»\n", "f:2: no trust anchor"},
	{"a\x00\x00\x00b", "f:1: this is not a text file"},
	{"\n. DNSKEY 256 3 15 «public»", "f:2: no trust anchor: key 1039 is a zone-signing key"},
	{"; autotrust trust anchor file\n;;REVOKED\n", "f:2: no trust anchor is left"},
	{". DS «ds»\n. DS 1 8 2 ABCD", "f:2: the digest is truncated"},
	{". DS «ds»00", "f:1: the digest is too long"},
	{". DS 1 8 2 ABCO", "f:1: the digest is not hexadecimal"},
	{". DS 65536 8 2 «digest»", `f:1: the key tag is "65536"`},
	{". DS «ds»\n. DNSKY «key»", `f:2: ". DNSKY`},
	{"IN DS «ds»", "f:1: the record does not start with its zone's name"},
	{"a..b DS «ds»", `f:1: "a..b." is not a zone's name`},
	{". DNSKEY 257 3 13 «public»", "f:1: the key is truncated: it has 32 bytes"},
	{". DNSKEY 257 3 15 AAAA...", "f:1: the key is not base64"},
	{". DNSKEY 257 2 15 «public»", "f:1: a key with flags 257 and protocol 2"},
	{"\n. DNSKEY ( «key»\n", "f:2: the record is truncated"},
	{". DNSKEY «key» ;;state=9", `f:1: the state is "9"`},
	{"«key»", "f:1: the line does not say which zone"},
	{"$INCLUDE other\n. DS «ds»", "f:1: cannot follow"},
	{"trust-anchors {\n. initial-key 257 3 15 \"AAAA", "f:2: the file is truncated"},
	{"trust-anchors {\n. initial-key «key»;", "f:1: the file is truncated"},
	{"trust-anchors {\n. first-key «key»; };", `f:2: "first-key" is not`},
	{"\ntrust-anchor=.,38696,8,2", "f:2: the DS is truncated"},
	{"trust-anchor=.,38696,8,2,«digest»\ntrust-anchor=", `f:2: "" is not a zone's name`},
	{"\naddTA('.', root)", "f:2: cannot read this addTA"},
	{"dnssec:\n  trustanchors:\n  - name: .\n    dsrecords:\n    - 1 8 2 AB\n", "f:5: the digest is truncated"},
	{"dnssec:\n  trustanchors: 7\n", "f:2: this is not the YAML"},
	{"<!DOCTYPE html>\n<html></html>", "f:2: no trust anchor: the document is"},
	{`{"name": "other"}`, "f:1: not a Rollcall"},
}

func TestFormats(t *testing.T) {
	for _, c := range goodFiles {
		file, err := Parse("f", []byte(fill(c.text)), today)
		if got := strings.Join(summary(file), ","); err != nil || file.Format != c.format || got != c.keys {
			t.Errorf("%q: got %s with %q and %v, want %s with %q", c.text, file.Format, got, err, c.format, c.keys)
		}
	}
}

func TestBadInputNamesItsLineAndCause(t *testing.T) {
	for _, c := range badFiles {
		if _, err := Parse("f", []byte(fill(c.text)), today); err == nil || !strings.HasPrefix(err.Error(), c.want) {
			t.Errorf("%q: got %v, want %s", c.text, err, c.want)
		}
	}
}

func TestSettingsWithoutAnchors(t *testing.T) {
	for _, text := range []string{"options { dnssec-validation auto; };", "server:\n auto-trust-anchor-file: \"root.key\"", "cache-size=100", "clearTA()"} {
		if _, err := Parse("f", []byte(text), today); !errors.Is(err, ErrNoAnchor) {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestAdviceMendsTheFile(t *testing.T) {
	for format, frame := range map[string]string{
		formatRecords: "%", formatUnbound: "%", formatKnot: "%", formatSystemd: "%", formatDnsmasq: "%", formatLua: "%", formatUnboundConfig: "%",
		formatBIND: "trust-anchors { % };", formatYAML: "trustanchors:\n- name: .\n  dsrecords:\n  %",
	} {
		_, line, _ := strings.Cut(File{Format: format}.remedy(rootkeys.Latest()), "\n")
		if j := mustParse(t, strings.Replace(frame, "%", line, 1), today).Judge(today); j.Verdict != Current {
			t.Errorf("%s: %q gives %+v", format, line, j)
		}
	}
}

func TestAStoreTakesOverAndItsStateIsReadBack(t *testing.T) {
	file := mustParse(t, fill(". DS «ds»\n; . 5 DNSKEY «key» ; AddPend:1798000000 ; KeyTag:1040"), today)
	storage := &trustanchor.Memory{}
	if _, err := trustanchor.Open(trustanchor.Config{Keys: file.Anchors(), Storage: storage, Now: func() time.Time { return today }}); err != nil {
		t.Fatal(err)
	}
	data, _ := storage.Load()
	saved := mustParse(t, string(data), today)
	if saved.Format != formatRollcall || !slices.Equal(summary(saved), summary(file)) {
		t.Fatalf("got %s with %v", saved.Format, summary(saved))
	}
	for _, k := range saved.Anchors() {
		if k.State == trustanchor.AddPend && k.Until.Unix() != 1798000000 {
			t.Errorf("the hold-down ends at %v", k.Until)
		}
	}
}

func TestEachUsualFileIsListedOnce(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "a.key")
	if err := errors.Join(os.WriteFile(path, nil, 0o600), os.Symlink(path, filepath.Join(dir, "b.key")), os.Mkdir(filepath.Join(dir, "c.key"), 0o700)); err != nil {
		t.Fatal(err)
	}
	if got := existing([]string{filepath.Join(dir, "absent"), filepath.Join(dir, "*.key")}); !slices.Equal(got, []string{path}) {
		t.Errorf("got %v", got)
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range goodFiles {
		f.Add([]byte(fill(c.text)))
	}
	for _, c := range badFiles {
		f.Add([]byte(fill(c.text)))
	}
	f.Fuzz(givesKeysOrAPlacedError)
}

func TestFilesThatLostAPiece(t *testing.T) {
	for _, c := range goodFiles {
		text := fill(c.text)
		for i := range len(text) {
			for _, damaged := range []string{text[:i], text[i:], text[:i] + text[i+1:]} {
				givesKeysOrAPlacedError(t, []byte(damaged))
			}
		}
	}
}

var placed = regexp.MustCompile(`^f:[1-9]\d*: .`)

func givesKeysOrAPlacedError(t *testing.T, data []byte) {
	file, err := Parse("f", data, today)
	if err != nil {
		if !placed.MatchString(err.Error()) {
			t.Fatalf("%q: the error has no place: %v", data, err)
		}
		return
	}
	if len(file.Keys) == 0 || file.Judge(today).Reason == "" {
		t.Fatalf("%q: neither keys nor an error", data)
	}
	for _, k := range file.Keys {
		if k.Line < 1 || !dns.IsFqdn(k.Zone) || k.State == "" || k.DS == nil && k.DNSKEY == nil {
			t.Fatalf("%q: an incomplete key: %+v", data, k)
		}
	}
}

package anchorfile

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"
	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

var today = time.Date(2026, 12, 21, 18, 0, 0, 0, time.UTC)

func sample(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(testenv.Data(t, "anchors", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func mustParse(t *testing.T, text string, at time.Time) File {
	t.Helper()
	file, err := Parse("f", []byte(text), at)
	if err != nil {
		t.Fatal(err)
	}
	return file
}

func summary(f File) []string {
	var keys []string
	for _, k := range f.Keys {
		var forms []string
		if k.DS != nil {
			forms = append(forms, "DS")
		}
		if k.DNSKEY != nil {
			forms = append(forms, "DNSKEY")
		}
		keys = append(keys, fmt.Sprintf("%s %d %s %s", k.Zone, k.Tag, strings.Join(forms, "+"), k.State))
	}
	slices.Sort(keys)
	return keys
}

func expected(t *testing.T) map[string][]string {
	want := map[string][]string{}
	for _, name := range []string{"bind-1-addpend.managed-keys.bind", "kresd-1-addpend.root.keys", "unbound-1-addpend.root.key"} {
		want["written-by-resolvers/"+name] = []string{". 43307 DNSKEY valid", ". 5192 DNSKEY pending"}
	}
	for _, row := range strings.Split(strings.TrimSpace(sample(t, "expected.tsv")), "\n")[1:] {
		c, state := strings.Split(row, "\t"), Valid
		if strings.HasPrefix(c[4], "expired") {
			state = Expired
		}
		if want[c[0]] = append(want[c[0]], fmt.Sprintf("%s %s %s %s", c[1], c[2], c[3], state)); c[2] == "-" {
			want[c[0]] = nil
		}
		slices.Sort(want[c[0]])
	}
	return want
}

func TestEverySampleHoweverItWasSaved(t *testing.T) {
	want := expected(t)
	paths, _ := filepath.Glob(filepath.Join(testenv.Data(t, "anchors"), "*", "[a-z0-9]*"))
	if len(paths) != len(want) {
		t.Errorf("there are %d samples, and expectations for %d", len(paths), len(want))
	}
	for name, keys := range want {
		t.Run(name, func(t *testing.T) {
			file, err := Read(testenv.Data(t, "anchors", name), today)
			if keys == nil {
				if err == nil || !strings.Contains(err.Error(), "placeholder that BIND keeps") {
					t.Fatalf("got %v and %v", file, err)
				}
				return
			}
			if diff := cmp.Diff(keys, summary(file)); err != nil || diff != "" {
				t.Fatal(err, diff)
			}
			text := sample(t, name)
			windows := "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n")
			wide, _ := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune(windows)))
			for _, saved := range []string{windows, string(wide)} {
				if diff := cmp.Diff(file.Anchors(), mustParse(t, saved, today).Anchors()); diff != "" {
					t.Error(diff)
				}
			}
		})
	}
}

func TestEveryCutOfARealKeyIsCaught(t *testing.T) {
	for line := range strings.Lines(sample(t, "debian/root.key") + sample(t, "debian/root.ds") + sample(t, "systemd/manpage-dnskey.positive")) {
		line, _, _ = strings.Cut(strings.TrimSpace(line), " ;")
		for end := 1; end < len(line); end++ {
			if _, err := Parse("f", []byte(line[:end]), today); err == nil || !strings.HasPrefix(err.Error(), "f:1: ") {
				t.Errorf("%q gave %v", line[:end], err)
			}
		}
	}
}

func TestXMLIsChecked(t *testing.T) {
	text := sample(t, "iana/root-anchors-rfc9718.xml")
	for _, c := range []struct{ old, changed, want string }{
		{"683D2D0A", "683D2D0B", "f:18: the PublicKey of key 38696 does not match its Digest"},
		{">38696<", ">38697<", "f:18: the KeyTag is 38697"},
		{"<Flags>257</Flags>", "", "f:10: a KeyDigest needs both"},
		{"2017-02-02T", "02/02/2017 ", "f:10: validFrom is"},
		{"<Zone>.</Zone>", "", "f:4: no Zone"},
		{"</TrustAnchor>", "", "f:26: the XML is truncated"},
	} {
		if _, err := Parse("f", []byte(strings.Replace(text, c.old, c.changed, 1)), today); err == nil || !strings.HasPrefix(err.Error(), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
	want := []string{". 19036 DS valid", ". 20326 DS+DNSKEY valid", ". 38696 DS+DNSKEY pending"}
	if diff := cmp.Diff(want, summary(mustParse(t, text, today.AddDate(-8, 0, 0)))); diff != "" {
		t.Error(diff)
	}
	if anchors := mustParse(t, text, today).Anchors(); len(anchors) != 2 || anchors[0].Tag != 20326 {
		t.Errorf("the expired key should be left out: %v", anchors)
	}
}

func TestRootKeysAreKnownByEveryDigest(t *testing.T) {
	file := mustParse(t, sample(t, "systemd/manpage-dnskey.positive")+"\n"+sample(t, "debian/root.key"), today)
	for i, ksk := range rootkeys.KSKs() {
		for _, kind := range []uint8{dns.SHA1, dns.SHA256, dns.SHA384} {
			if got := (Key{DS: file.Keys[i].DNSKEY.ToDS(kind)}).RootKSK(); got != ksk.Name {
				t.Errorf("digest type %d of %s is taken for %q", kind, ksk, got)
			}
		}
	}
}

func TestRealKeysetsAgreeWithTheRootsDates(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(testenv.Data(t, "root-keysets"), "*.zone"))
	if len(paths) == 0 {
		t.Fatal("no keysets")
	}
	for _, path := range paths[1:] { // the first was signed before the root went live
		at, _ := time.Parse(time.DateOnly+".zone", filepath.Base(path))
		file, err := Read(path, at)
		if j := file.Judge(at); err != nil || j.Verdict != Current {
			t.Errorf("%s: %v %v", path, err, j)
		}
		for _, k := range file.Keys {
			revokedTag, _ := k.RevokedTag()
			if k.RootKSK() == "" || k.State == Revoked && (k.Tag != 19036 || revokedTag != 19164) {
				t.Errorf("%s: %+v", path, k)
			}
		}
	}
}

func TestJudge(t *testing.T) {
	old, signer := rootkeys.KSKs()[1].DS().String()+"\n", rootkeys.Latest().DS().String()
	keys := strings.Split(sample(t, "debian/root.key"), "\n")
	for _, c := range []struct {
		text, day string
		verdict   Verdict
		says      string
	}{
		{old, "2009-01-01", Stale, "not signed before 2010-07-15"},
		{old, "2018-10-10", Stale, "signed with key 19036"},
		{old, "2025-01-10", Current, "trusts key 20326"},
		{old, "2026-10-10", Behind, "signs from 2026-10-11"},
		{old, "2026-10-11", Stale, ". IN DS 38696 8 2 683D"},
		{old + signer, "2027-01-11", Current, "Stop trusting key 20326"},
		{old + keys[1] + " ;;state=1", "2025-01-20", Behind, "hold-down"},
		{old + keys[1] + " ;;state=1", "2026-12-21", Stale, "that key is pending"},
		{keys[1] + " ;;state=3", "2026-12-21", Current, "trusts key 38696"},
		{strings.Replace(keys[1], "257", "385", 1) + "\n" + signer, "2026-12-21", Stale, "that key is revoked"},
		{old + strings.Replace(signer, "683D", "683E", 1), "2026-12-21", Stale, "Line 2 has the tag of key 38696"},
		{strings.Replace(signer, " 8 2 ", " 13 2 ", 1), "2026-12-21", PrivateRoot, "private or test root"},
		{"example" + signer, "2026-12-21", OtherZones, "only for other zones"},
	} {
		at, _ := time.Parse(time.DateOnly, c.day)
		if j := mustParse(t, c.text, at).Judge(at); j.Verdict != c.verdict || !strings.Contains(j.Reason+j.Advice, c.says) {
			t.Errorf("%.40q on %s: got %+v, want %s and %q", c.text, c.day, j, c.verdict, c.says)
		}
	}
}

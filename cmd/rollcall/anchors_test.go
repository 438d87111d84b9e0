package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

func savedAnchors(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "anchors")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestAnchorsExitCodes(t *testing.T) {
	old := rootkeys.KSKs()[1].DS().String()
	for _, c := range []struct {
		text, at string
		code     int
		says     string
	}{
		{old, "2024-01-01", cli.ExitFine, "This file works"},
		{old, "2026-10-10", cli.ExitFine, "signs from 2026-10-11"},
		{old, "2026-10-11", cli.ExitBadNews, "\n    . IN DS 38696 8 2 " + rootkeys.Latest().DS().Digest + "\n"},
		{"example" + old, "2024-01-01", cli.ExitBadNews, "only for other zones"},
		{old[:40], "2024-01-01", cli.ExitFailed, "anchors:1: the digest is truncated"},
	} {
		r := run(t.Context(), "anchors", savedAnchors(t, c.text), "--at", c.at)
		if r.code != c.code || !strings.Contains(r.stdout+r.stderr, c.says) {
			t.Errorf("%q at %s: got %+v, want exit %d and %q", c.text, c.at, r, c.code, c.says)
		}
	}
}

func TestAnchorsShowsTheFilesThatItCanRead(t *testing.T) {
	absent := filepath.Join(t.TempDir(), "absent")
	r := run(t.Context(), "anchors", "--json", "--at", "2019-01-21", absent, testenv.Data(t, "root-keysets", "2019-01-21.zone"))
	r.refused(t, absent)
	var got struct{ Files []map[string]any }
	if err := json.Unmarshal([]byte(r.stdout), &got); err != nil || len(got.Files) != 2 {
		t.Fatal(err, r.stdout)
	}
	if got.Files[0]["path"] != absent || got.Files[0]["error"] == nil || got.Files[1]["format"] != "dig" || got.Files[1]["works"] != true {
		t.Error(r.stdout)
	}
	if want := `"zone":".","tag":19036,"revoked_tag":19164,"state":"revoked"`; !strings.Contains(strings.Join(strings.Fields(r.stdout), ""), want) {
		t.Errorf("want %s in %s", want, r.stdout)
	}
}

func TestAnchorsThatWereFoundNeedNotBeForTheRoot(t *testing.T) {
	const settings, other = "etc/dnsmasq.d/cache.conf", "etc/trusted-key.key"
	root := savedTree(t, map[string]string{settings: "cache-size=100", other: "example" + rootkeys.Latest().DS().String()})
	if r := run(t.Context(), "anchors", "--root", root); r.code != cli.ExitFine || strings.Contains(r.stdout, settings) || !strings.Contains(r.stdout, other) {
		t.Errorf("got %+v", r)
	}
	run(t.Context(), "anchors", "--root", savedTree(t, map[string]string{settings: "cache-size=100"})).refused(t, "usual places")
	run(t.Context(), "anchors", "--root", filepath.Join(root, "absent")).refused(t, "--root")
}

func TestAnchorsForecastsTrustAndSaysWhatItCannotTest(t *testing.T) {
	const digest = "5F1C1E0B3A4D6E7F8091A2B3C4D5E6F708192A3B4C5D6E7F8091A2B3C4D5E6F7"
	plan := savedAnchors(t, `version: 1
keys:
  - {tag: 38696, stop_signing: 2091-01-11}
  - {tag: 4242, algorithm: 13, publish: 2088-01-11, sign: 2090-01-11}`)
	rsa := rootkeys.Latest().DS().String()
	ecdsa := ". IN DS 4242 13 2 " + digest
	for _, c := range []struct {
		text, at string
		code     int
		says     []string
	}{
		{rsa, "2026-12-01", cli.ExitFine, []string{"11 January 2027: The root revokes", "not known whether it can fetch a 1,425-byte answer", "rollcall check --zone"}},
		{rsa, "2090-06-01", cli.ExitBadNews, []string{"This file works", "On 11 January 2091 this resolver will stop working, because it does not trust key 4242"}},
		{rsa, "2091-01-11", cli.ExitBadNews, []string{"This file will not work", "Add key 4242"}},
		{rsa + "\n" + ecdsa, "2090-06-01", cli.ExitFine, []string{"not known whether it can validate ECDSA P-256"}},
		{ecdsa, "2090-06-01", cli.ExitFine, []string{"it trusts key 4242"}},
	} {
		r := run(t.Context(), "anchors", savedAnchors(t, c.text), "--at", c.at, "--rollover", plan)
		said := strings.Join(strings.Fields(r.stdout), " ")
		if r.code != c.code || slices.ContainsFunc(c.says, func(part string) bool { return !strings.Contains(said, part) }) {
			t.Errorf("%q at %s: got %+v, want exit %d and %q", c.text, c.at, r, c.code, c.says)
		}
	}
	run(t.Context(), "anchors", savedAnchors(t, rsa), "--rollover", savedAnchors(t, "keys: []")).refused(t, "--rollover")
}

package main

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/anchorreport"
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
	var out bytes.Buffer
	cmd, key := &cobra.Command{}, rootkeys.Latest()
	cmd.SetOut(&out)
	settings, other := savedAnchors(t, "cache-size=100"), savedAnchors(t, "example"+key.DS().String())
	err := showAnchors(cmd, anchorreport.Found([]string{settings, other}, key.Signs))
	if err != nil || strings.Contains(out.String(), settings) || !strings.Contains(out.String(), other) {
		t.Error(err, out.String())
	}
	if err := showAnchors(cmd, anchorreport.Found([]string{settings}, key.Signs)); err == nil || !strings.Contains(err.Error(), "usual places") {
		t.Error(err)
	}
}

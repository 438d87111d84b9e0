package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

func TestWalkWritesOnlyWhatItShould(t *testing.T) {
	testenv.Program(t, "named-checkconf")
	keyset := func(day string) string { return testenv.Data(t, "root-keysets", day+".zone") }
	built := run(t.Context(), "history", "build", "--zone", ".", "--origin", "past.example", keyset("2010-07-11"), keyset("2017-07-11"), keyset("2025-01-11"))
	list := savedAnchors(t, built.stdout)
	old, latest := rootkeys.KSKs()[0].DS().Digest, strings.ToUpper(rootkeys.Latest().DS().Digest)
	plain := ". IN DS 19036 8 2 " + old + "\nexample. IN DS 1 8 2 " + latest + "\n"
	bind := `trust-anchors { . initial-ds 19036 8 2 "` + old + "\";\nexample. static-ds 1 8 2 \"" + latest + `"; };`
	for _, c := range []struct {
		text, at string
		code     int
		holds    []string // nil if the file must not change
	}{
		{plain, "2026-11-05", cli.ExitFine, []string{". IN DS 20326 ", ". IN DS 38696 8 2 " + latest, "example. IN DS 1 "}},
		{bind, "2026-11-05", cli.ExitFine, []string{`"." initial-ds 38696 `, `example. static-ds 1 `}},
		{"dnssec\ntrust-anchor=.,19036,8,2," + old + "\nport=5353\n", "2026-11-05", cli.ExitFine, []string{"dnssec\ntrust-anchor=.,", latest, "\nport=5353\n"}},
		{"server:\n\ttrust-anchor: \". DS 19036 8 2 " + old + "\" # root\n\tport: 5353\n", "2026-11-05", cli.ExitFine, []string{"server:\n\ttrust-anchor: \". IN DS ", latest + "\"\n", "\n\tport: 5353\n"}},
		{"options { dnssec-validation yes; };\n" + bind, "2026-11-05", cli.ExitFine, []string{"options { dnssec-validation yes; };\n", `"." initial-ds 38696 `}},
		{"options { no-such-option yes; };\n" + bind, "2026-11-05", cli.ExitFailed, nil},
		{"\ufeff" + plain, "2026-11-05", cli.ExitFine, []string{". IN DS 38696 ", "example. IN DS 1 "}},
		{plain, "2027-01-01", cli.ExitBadNews, nil},
		{". IN DS 38696 8 2 " + latest, "2026-11-05", cli.ExitFine, nil},
		{"example. IN DS 1 8 2 " + latest, "2026-11-05", cli.ExitFailed, nil},
	} {
		path := savedAnchors(t, c.text)
		r := run(t.Context(), "history", "walk", "--anchors", path, "--from", list, "--keyset", keyset("2026-10-31"), "--at", c.at, "--write")
		after, _ := os.ReadFile(path)
		backup, _ := os.ReadFile(path + ".~1~")
		if r.code != c.code || c.holds == nil && (string(after) != c.text || backup != nil) || c.holds != nil && string(backup) != c.text {
			t.Errorf("%q: got %+v, the file %q and the copy %q", c.text, r, after, backup)
		}
		for _, want := range c.holds {
			if !strings.Contains(string(after), want) || strings.Contains(string(after), "19036") {
				t.Errorf("want %q and not the old key in %q", want, after)
			}
		}
		if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("the mode has changed: %v, %v", info, err)
		}
	}
}

func TestAGeneratedHistoryCanBeWalked(t *testing.T) {
	dir := t.TempDir()
	generate := []string{"history", "generate", "--zone", "Example.org", "--rolls", "5", "--dir", dir}
	run(t.Context(), generate...)
	r := run(t.Context(), "history", "walk", "--json", "--zone", "example.org", "--anchors", filepath.Join(dir, "anchor.ds"),
		"--from", filepath.Join(dir, "history.zone"), "--keyset", filepath.Join(dir, "keyset.zone"))
	if r.code != cli.ExitFine || !strings.Contains(r.stdout, `"updated"`) {
		t.Errorf("got %+v", r)
	}
	run(t.Context(), generate...).refused(t, "exists")
}

func TestWalkWritesEachFormatToAnotherFile(t *testing.T) {
	dir := t.TempDir()
	run(t.Context(), "history", "generate", "--dir", dir)
	anchor := filepath.Join(dir, "anchor.ds")
	before, _ := os.ReadFile(anchor)
	walk := []string{"history", "walk", "--from", filepath.Join(dir, "history.zone"), "--keyset", filepath.Join(dir, "keyset.zone"), "--anchors"}
	for format, want := range map[string]string{
		"ds": ". IN DS ", "dnskey": ". IN DNSKEY 257 ", "bind": "trust-anchors {", "dnsmasq": "trust-anchor=.,", "unbound-config": "server:\n\ttrust-anchor: ",
	} {
		output := filepath.Join(dir, format)
		r := run(t.Context(), append(walk, anchor, "--write", "--output", output, "--format", format)...)
		if text, _ := os.ReadFile(output); r.code != cli.ExitFine || !strings.HasPrefix(string(text), want) {
			t.Errorf("%s: got %+v and the file %q", format, r, text)
		}
		if r := run(t.Context(), append(walk, output)...); !strings.Contains(r.stdout, "Current:") {
			t.Errorf("%s: the new file is not current: %+v", format, r)
		}
	}
	if after, _ := os.ReadFile(anchor); string(after) != string(before) {
		t.Errorf("the file that was read became %q", after)
	}
	run(t.Context(), append(walk, anchor, "--format", "ds")...).refused(t, "need --write")
	run(t.Context(), append(walk, anchor, "--write", "--format", "xml")...).refused(t, "is one of")
}

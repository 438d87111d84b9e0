package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/dns/zonefile"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

func TestBuildFromTheRealRootKeysets(t *testing.T) {
	dir := testenv.Data(t, "root-keysets")
	paths, _ := filepath.Glob(filepath.Join(dir, "*.zone"))
	slices.Reverse(paths)
	for _, form := range []string{"--generic=false", "--generic"} {
		r := run(t.Context(), append([]string{"history", "build", "--zone", ".", "--origin", "history.lab", form}, paths...)...)
		if r.code != cli.ExitFine || strings.Contains(r.stdout, "TALINK") == (form == "--generic") {
			t.Fatalf("%s: %+v", form, r)
		}
		file := testbed.WriteFile(t, "history.zone", r.stdout)
		if out, err := exec.CommandContext(t.Context(), testenv.Program(t, "named-checkzone"), "-i", "local", "history.lab", file).CombinedOutput(); err != nil {
			t.Errorf("%s: named-checkzone: %v\n%s", form, err, out)
		}
		records, err := zonefile.Read(file, ".")
		if err != nil {
			t.Fatal(err)
		}
		var entries []string
		for _, rr := range records {
			if sig, ok := rr.(*dns.RRSIG); ok {
				entries = append(entries, sig.Hdr.Name[:2]+" "+dns.TimeToString(sig.Inception)[:8])
			}
		}
		if want := []string{"h0 20100711", "h1 20170711", "h2 20190121", "h3 20190620", "h4 20250111"}; !slices.Equal(slices.Compact(entries), want) {
			t.Errorf("%s: got entries %v, want %v", form, entries, want)
		}
		for _, ksk := range rootkeys.KSKs() {
			anchor := testbed.WriteFile(t, "root.ds", ksk.DS().String()+"\n")
			r := run(t.Context(), "history", "walk", "--zone", ".", "--anchors", anchor, "--from", file,
				"--keyset", filepath.Join(dir, "2026-10-31.zone"), "--at", "2026-11-01", "--json")
			if r.code != cli.ExitFine || !strings.Contains(r.stdout, "38696") {
				t.Errorf("%s: walking from %s: %+v", form, ksk, r)
			}
		}
	}
}

func TestBuildNamesTheFileAtFault(t *testing.T) {
	first, late := testenv.Data(t, "root-keysets", "2010-07-11.zone"), testenv.Data(t, "root-keysets", "2018-10-11.zone")
	build := func(args ...string) result {
		return run(t.Context(), append([]string{"history", "build", "--origin", "history.lab"}, args...)...)
	}
	build(late, first).refused(t, "2018-10-11.zone: nothing vouches")
	build("--zone", "lab.", first).refused(t, `as a keyset of "lab."`)
	build(first, testbed.WriteFile(t, "other.zone", ". NS a.\n")).refused(t, "other.zone: there is no DNSKEY")
	build("--ns", "ns.history.lab", first).refused(t, "inside the history zone")
	build("--origin", "a..b", first).refused(t, "not a domain name")
	build().refused(t, "name the files")
}

func TestTrackRefusesBadInput(t *testing.T) {
	state := testbed.WriteFile(t, "history.json", `{"version": 99}`)
	track := func(args ...string) result {
		return run(t.Context(), append([]string{"history", "track", "--once", "--root-hints", testbed.WriteFile(t, "hints", ". NS a.\na. A 127.0.0.1\n")}, args...)...)
	}
	track().refused(t, "give --state")
	track("--state", state).refused(t, "upgrade Rollcall")
	track("--state", state, "--write", state).refused(t, "same file")
	track("--state", state, "--write", state+".zone").refused(t, "give --origin")
	track("--state", state, "--keep", "-1").refused(t, "cannot keep")
	if data, _ := os.ReadFile(state); string(data) != `{"version": 99}` {
		t.Errorf("the state became %s", data)
	}
}

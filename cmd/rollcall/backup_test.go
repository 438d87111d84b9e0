package main

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

func succeed(t *testing.T, args ...string) string {
	t.Helper()
	r := run(t.Context(), args...)
	if r.code != cli.ExitFine {
		t.Fatalf("%v: %+v", args, r)
	}
	return r.stdout
}

// tinyBackup returns the archive of a deployment with a probe and two visits, of
// which one is in the database and the other still in the stream.
func tinyBackup(t *testing.T) (archive, dir string) {
	t.Helper()
	dir, archive = initFolder(t), filepath.Join(t.TempDir(), "backup.tar.gz")
	// A saved archive must not outlive its rows.
	settings := saved.Read(t, filepath.Join(dir, config.SettingsFile))
	saved.Put(t, dir, config.SettingsFile, regexp.MustCompile(`((?:queries|visits|rollups)_days): \d+`).ReplaceAll(settings, []byte("$1: 15000")))

	saved.Put(t, dir, config.RolloverFile, []byte("version: 1\nkeys: [{algorithm: 13, publish: 2027-10-11}]\n"))

	at, stopEdge := serve(t, dir, "--roles", "dns,web,nats")
	_, stopCollector := serve(t, dir, "--roles", "collector")
	oneVisit(t, at, at)
	waitForCounts(t, at, 1)
	joinFleet(t, dir, "https://"+at.HTTPS[0].String(), "attic")
	run(t.Context(), "backup", "--dir", dir, archive).refused(t, "is running")
	stopCollector()
	var issued struct{ ID string }
	if err := call(at, "POST", "/api/v1/visits", "", &issued); err != nil {
		t.Fatal(err)
	}
	const report = `{"outcomes":{"control":"failed","bogus":"failed","not-current":"failed","is-watch":"failed","not-watch":"failed"}}`
	if err := call(at, "POST", "/api/v1/visits/"+issued.ID+"/report", report, nil); err != nil {
		t.Fatal(err)
	}
	stopEdge()
	succeed(t, "backup", "--dir", dir, archive)
	return archive, dir
}

// restoreTiny restores such an archive, and checks that all of it is served.
func restoreTiny(t *testing.T, archive string) (dir string) {
	t.Helper()
	dir = filepath.Join(t.TempDir(), "restored")
	succeed(t, "restore", "--dir", dir, archive)
	run(t.Context(), "restore", "--dir", dir, archive).refused(t, "not empty")
	at, stop := serve(t, dir)
	defer stop()
	testenv.Eventually(t, func() error {
		var got struct{ Verdicts map[string]int }
		if err := call(at, "GET", "/api/v1/readiness", "", &got); err != nil {
			return err
		}
		if got.Verdicts["not-ready"] != 1 || got.Verdicts["untested"] != 1 {
			return fmt.Errorf("got %+v, want one not ready and one untested", got)
		}
		return nil
	})
	if list := probes(t, dir, cli.ExitFine, "list"); !strings.Contains(list, "attic") {
		t.Errorf("the probe is gone:\n%s", list)
	}
	delegation := strings.Split(strings.TrimSpace(string(saved.Read(t, filepath.Join(dir, config.DelegationFile)))), "\n")
	if ds := succeed(t, "replace", "ksk", "--status", "--dir", dir); !strings.Contains(ds, delegation[len(delegation)-1]) {
		t.Errorf("the keys give %s, and the parent has %s", ds, delegation)
	}
	return dir
}

func TestARestoredDeploymentHasTheSameFiguresAndKeys(t *testing.T) {
	enginetest.Library(t)
	t.Parallel()
	archive, before := tinyBackup(t)
	if info, err := os.Stat(archive); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the archive: %v, %v", info, err)
	}
	run(t.Context(), "backup", "--dir", before, archive).refused(t, "already exists")
	run(t.Context(), "backup", "--dir", before, filepath.Join(before, "b.tar.gz")).refused(t, "inside the folder")
	if err := os.Rename(before, before+".old"); err != nil { // nothing may lead back to it
		t.Fatal(err)
	}
	after := restoreTiny(t, archive)
	for _, name := range []string{config.SettingsFile, config.SecretsFile, config.DelegationFile, config.RolloverFile, "keys/zone-keys.json", "tls/key.pem"} {
		if !bytes.Equal(saved.Read(t, filepath.Join(before+".old", name)), saved.Read(t, filepath.Join(after, name))) {
			t.Errorf("%s differs", name)
		}
	}
}

func TestAnArchiveGoesThroughAPipe(t *testing.T) {
	from, to := initFolder(t), t.TempDir()
	restore := rootCommand()
	restore.SetIn(strings.NewReader(succeed(t, "backup", "--json", "--dir", from, "-")))
	var out bytes.Buffer
	if code := cli.Run(t.Context(), restore, []string{"restore", "--dir", to, "-"}, &out, &out); code != cli.ExitFine {
		t.Fatal(out.String())
	}
	if !maps.Equal(contents(t, from), contents(t, to)) {
		t.Error("the restored folder differs")
	}
}

func TestSavedFormatOfADataFolder(t *testing.T) {
	enginetest.Library(t)
	t.Parallel()
	saved.Each(t, "folder.tar.gz", func() []byte {
		archive, _ := tinyBackup(t)
		return saved.Read(t, archive)
	}, func(t *testing.T, data []byte) {
		restoreTiny(t, filepath.Join(saved.Put(t, t.TempDir(), "b", data), "b"))
	})
}

func TestSavedFormatOfSettingsSecretsAndKeys(t *testing.T) {
	for _, name := range []string{config.SettingsFile, config.SecretsFile, "keys/zone-keys.json"} {
		command := []string{"replace", "zsk", "--status", "--dir"}
		if name == config.SecretsFile {
			command[1] = "visit-secret"
		}
		midway := func(t *testing.T) string {
			dir := initFolder(t)
			succeed(t, "replace", command[1], "--dir", dir)
			return dir
		}
		saved.Each(t, filepath.Base(name), func() []byte { return saved.Read(t, filepath.Join(midway(t), name)) }, func(t *testing.T, data []byte) {
			dir := saved.Put(t, midway(t), name, data)
			if out := succeed(t, append(command, dir)...); !strings.Contains(out, "Step 1 of 3") {
				t.Errorf("with the saved %s: %s", name, out)
			}
			saved.Put(t, dir, name, regexp.MustCompile(`version"?: `).ReplaceAll(data, []byte("${0}9")))
			run(t.Context(), append(command, dir)...).refused(t, "format 9")
		})
	}
}

func TestReplacementWaitsForCachesAndForTheParent(t *testing.T) {
	dir := initFolder(t)
	for _, what := range []string{"ksk", "child-keys", "visit-secret"} {
		succeed(t, "replace", what, "--dir", dir)
		run(t.Context(), "replace", what, "--dir", dir).refused(t, "not safe until")
	}
	run(t.Context(), "replace", "ksk", "--dir", dir, "--early").refused(t, "--ds-published")
	run(t.Context(), "replace", "zsk", "--dir", dir).refused(t, "ksk is under way")
}

func TestTheMoveToRSAWaitsForNodesCachesAndTheParent(t *testing.T) {
	dir := initFolder(t)
	move := []string{"replace", "algorithm", "--dir", dir}
	run(t.Context(), move...).refused(t, "RSA already")
	saved.Put(t, dir, "keys/zone-keys.json", saved.Read(t, filepath.Join(saved.ZoneKeys(t, "zone.lab."), "zone-keys.json")))
	run(t.Context(), move...).refused(t, "--upgraded")
	flags := []string{"--upgraded"}
	for step := 1; step <= 8; step++ {
		if step > 1 {
			run(t.Context(), move...).refused(t, "not safe until")
		}
		if step == 7 {
			run(t.Context(), append(move, flags...)...).refused(t, "--ds-published")
			flags = append(flags, "--ds-published")
		}
		out, records := succeed(t, append(move, flags...)...), string(saved.Read(t, filepath.Join(dir, config.DelegationFile)))
		ds := regexp.MustCompile(`\sDS\s+\d+ (\d+) .*`).FindAllStringSubmatch(records, -1)
		if len(ds) != 1 || (ds[0][1] == "8") != (step >= 6) || !strings.Contains(out, ds[0][0]) || strings.Contains(out, "--ds-published") != (step == 6) {
			t.Errorf("step %d gives the parent %q, and says:\n%s", step, ds, out)
		}
		flags = []string{"--early"}
	}
}

func TestInitRefusesAZoneTooLongForTheRSATests(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "data")
	run(t.Context(), "init", "--dir", dir, "--zone", strings.Repeat("a.", 86)+"a", "--address", "127.0.0.1").refused(t, "at most 172")
	if _, err := os.Stat(dir); err == nil {
		t.Error("it left a folder behind")
	}
}

func TestANewerDemosFolderIsRefused(t *testing.T) {
	dir := saved.Put(t, t.TempDir(), config.DemoFile, []byte("version: 2\n"))
	run(t.Context(), "demo", "--listen", ":0", "--dir", dir).refused(t, "newer release")
}

package engine

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"crypto/sha512"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

const libraryContent = "a very small engine"

func smallPackage(t *testing.T) []byte {
	t.Helper()
	var archive bytes.Buffer
	zipped := gzip.NewWriter(&archive)
	files := tar.NewWriter(zipped)
	for name, content := range map[string]string{"package.json": `{"name":"small","version":"` + Version + `"}`, libraryName: libraryContent} {
		headerErr := files.WriteHeader(&tar.Header{Name: "package/" + name, Mode: 0o644, Size: int64(len(content))})
		if _, err := files.Write([]byte(content)); err != nil || headerErr != nil {
			t.Fatal(headerErr, err)
		}
	}
	if err := errors.Join(files.Close(), zipped.Close()); err != nil {
		t.Fatal(err)
	}
	return archive.Bytes()
}

// localRelease points the real npm at a registry on loopback that has one package.
func localRelease(t *testing.T) release {
	t.Helper()
	testenv.Program(t, "npm")
	archive := smallPackage(t)
	mux := http.NewServeMux()
	mux.HandleFunc("/small", func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"name":"small","versions":{%[1]q:{"name":"small","version":%[1]q,"dist":{"tarball":"http://%s/small.tgz"}}}}`, Version, r.Host)
	})
	mux.HandleFunc("/small.tgz", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(archive) })
	registry := httptest.NewServer(mux)
	t.Cleanup(registry.Close)
	for key, value := range map[string]string{"registry": registry.URL, "cache": t.TempDir(), "noproxy": "127.0.0.1", "update_notifier": "false"} {
		t.Setenv("npm_config_"+key, value)
		t.Setenv(strings.ToUpper("npm_config_"+key), value)
	}
	sum := sha512.Sum512(archive)
	return release{"small", "sha512-" + base64.StdEncoding.EncodeToString(sum[:])}
}

func wantMention(t *testing.T, err error, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want one with %q", err, want)
		}
	}
}

func TestInstallTwiceAtOnceAfterAKilledOne(t *testing.T) {
	r, dir := localRelease(t), t.TempDir()
	path := filepath.Join(dir, libraryName)
	debris, err := freshWorkFolder(dir)
	if err := errors.Join(err, os.WriteFile(filepath.Join(debris, libraryName), []byte("a ve"), 0o600)); err != nil {
		t.Fatal(err)
	}
	var logs [2]bytes.Buffer
	var group errgroup.Group
	for i := range logs {
		group.Go(func() error { return r.install(t.Context(), path, newMeter(&logs[i])) })
	}
	if err := group.Wait(); err != nil {
		t.Fatal(err)
	}
	if got, err := os.ReadFile(path); string(got) != libraryContent {
		t.Errorf("installed %q (%v)", got, err)
	}
	if left, err := os.ReadDir(filepath.Dir(debris)); len(left) != 0 {
		t.Errorf("left behind %v (%v)", left, err)
	}
	if log := logs[0].String() + logs[1].String(); strings.Count(log, "Fetching") != 1 || strings.Contains(log, "\r") {
		t.Errorf("want one fetch, in plain lines; got %q", log)
	}
}

func TestFailedInstallInstallsNothing(t *testing.T) {
	r, path := localRelease(t), filepath.Join(t.TempDir(), libraryName)
	install := func(r release) error { return r.install(t.Context(), path, newMeter(nil)) }
	wantMention(t, install(release{r.name, "sha512-other"}), r.integrity, "not the pinned")
	wantMention(t, install(release{"absent", r.integrity}), "404", "clickhouse.url")
	t.Setenv("PATH", t.TempDir())
	wantMention(t, install(r), "install npm", "ROLLCALL_ENGINE", "clickhouse.url")
	if isFile(path) {
		t.Error("a library was installed")
	}
}

func TestPlatformsWithNothingToFetch(t *testing.T) {
	_, err := releaseFor("windows/amd64")
	wantMention(t, err, "windows/amd64", "ROLLCALL_ENGINE", "clickhouse.url")
	_, err = releaseFor("darwin/arm64")
	wantMention(t, err, "npm pack @chdb/lib-darwin-arm64@"+Version, "ROLLCALL_ENGINE", "clickhouse.url")
}

func TestChosenLibrary(t *testing.T) {
	path := filepath.Join(t.TempDir(), "mine.so")
	t.Setenv(libraryVariable, path)
	_, err := Install(t.Context(), nil)
	wantMention(t, err, libraryVariable, path)
	if _, ok := Installed(); ok {
		t.Error("a missing library counts as installed")
	}
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	var progress bytes.Buffer
	if got, err := Install(t.Context(), &progress); got != path || err != nil || progress.Len() != 0 {
		t.Errorf("got %q, %v and the output %q", got, err, &progress)
	}
}

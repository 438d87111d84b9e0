package backup

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// archive has a manifest, settings, and these empty members.
func archive(t testing.TB, manifest string, members ...tar.Header) []byte {
	var out bytes.Buffer
	zipped := gzip.NewWriter(&out)
	w := tar.NewWriter(zipped)
	for _, file := range [][2]string{{manifestName, manifest}, {config.SettingsFile, "version: 1\n"}} {
		must(t, w.WriteHeader(&tar.Header{Name: file[0], Mode: 0o600, Size: int64(len(file[1]))}))
		_, err := w.Write([]byte(file[1]))
		must(t, err)
	}
	for _, h := range members {
		must(t, w.WriteHeader(&h))
	}
	must(t, w.Close())
	must(t, zipped.Close())
	return out.Bytes()
}

const current = `{"version":1}`

// restore fails the test if a refused archive leaves anything, or any archive
// writes beside the folder.
func restore(t *testing.T, data []byte) error {
	parent := t.TempDir()
	_, err := Restore(t.Context(), bytes.NewReader(data), config.Folder(filepath.Join(parent, "new")))
	beside, _ := os.ReadDir(parent)
	inside, _ := os.ReadDir(filepath.Join(parent, "new"))
	if len(beside) != 1 || err != nil && len(inside) > 0 {
		t.Errorf("left %v and %v after %v", beside, inside, err)
	}
	return err
}

func TestBadArchivesAreRefused(t *testing.T) {
	good := archive(t, current)
	must(t, restore(t, good))
	flipped := bytes.Clone(good)
	flipped[len(flipped)-6] ^= 1 // in the checksum
	symlink := func(name, to string) tar.Header {
		return tar.Header{Typeflag: tar.TypeSymlink, Name: name, Linkname: to}
	}
	for _, c := range []struct {
		data  []byte
		cause string
	}{
		{nil, "not an archive"},
		{good[:len(good)/2], "damaged"},
		{good[:len(good)-1], "damaged"},
		{flipped, "damaged"},
		{archive(t, `{"version":2}`), "upgrade Rollcall"},
		{archive(t, current, tar.Header{Name: "../../beside"}), "leads out"},
		{archive(t, current, symlink("up", "..")), "leads out"},
		{archive(t, current, symlink("here", "."), symlink("up", "here/..")), "leads out"},
		{archive(t, current, tar.Header{Typeflag: tar.TypeFifo, Name: "pipe"}), "not a file"},
		{archive(t, current, tar.Header{Name: config.SettingsFile}), "exists"},
	} {
		if err := restore(t, c.data); err == nil || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("got %v, want %q", err, c.cause)
		}
	}
}

func TestWhatALinkLeadsToIsSaved(t *testing.T) {
	dir, elsewhere, to := t.TempDir(), t.TempDir(), config.Folder(t.TempDir())
	must(t, os.WriteFile(filepath.Join(dir, config.SettingsFile), []byte("version: 1\n"), 0o600))
	must(t, os.WriteFile(filepath.Join(elsewhere, "cert.pem"), []byte("chain"), 0o600))
	must(t, os.Symlink(elsewhere, filepath.Join(dir, "tls")))
	file := filepath.Join(t.TempDir(), "backup")
	must(t, WriteFile(t.Context(), config.Folder(dir), file, Manifest{}))
	must(t, os.RemoveAll(elsewhere))
	data, err := os.ReadFile(file)
	must(t, err)
	_, err = Restore(t.Context(), bytes.NewReader(data), to)
	must(t, err)
	if got, err := os.ReadFile(to.Path("tls/cert.pem")); string(got) != "chain" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestAnInterruptedRunLeavesNothing(t *testing.T) {
	dir, to := t.TempDir(), t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, config.SettingsFile), []byte("version: 1\n"), 0o600))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, restoring := Restore(ctx, bytes.NewReader(archive(t, current)), config.Folder(to))
	for _, err := range []error{restoring, WriteFile(ctx, config.Folder(dir), filepath.Join(to, "backup"), Manifest{})} {
		if left, _ := os.ReadDir(to); !errors.Is(err, errInterrupted) || len(left) > 0 {
			t.Errorf("left %v after %v", left, err)
		}
	}
	must(t, os.Mkdir(filepath.Join(to, stagingDir), 0o700))
	if _, err := Restore(t.Context(), bytes.NewReader(archive(t, current)), config.Folder(to)); err == nil || !strings.Contains(err.Error(), "killed") {
		t.Errorf("after a killed restore: %v", err)
	}
}

// Ctrl-C also ends the program that feeds the pipe, which cuts the archive short.
func TestAnInterruptedPipeIsNotCalledADamagedArchive(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	good := archive(t, current)
	pipe := io.MultiReader(bytes.NewReader(good[:len(good)/2]), endedBy(cancel))
	if _, err := Restore(ctx, pipe, config.Folder(t.TempDir())); !errors.Is(err, errInterrupted) {
		t.Error(err)
	}
}

type endedBy func()

func (interrupt endedBy) Read([]byte) (int, error) {
	interrupt()
	return 0, io.EOF
}

func FuzzRestore(f *testing.F) {
	f.Add(current, "a", "rollcall.yaml", byte(tar.TypeSymlink))
	f.Fuzz(func(t *testing.T, manifest, name, target string, kind byte) {
		h := tar.Header{Typeflag: kind, Name: name, Linkname: target}
		if tar.NewWriter(new(bytes.Buffer)).WriteHeader(&h) == nil && !filepath.IsAbs(name) {
			_ = restore(t, archive(t, manifest, h))
		}
	})
}

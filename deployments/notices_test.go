package deployments

import (
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// noticesProgram links one module everywhere and another on Windows only, and embeds a third party's script.
var noticesProgram = map[string]string{
	"go.mod": "module example.org/program\ngo 1.26\nrequire (\nexample.org/used v1.2.3\nexample.org/windows v1.0.0\n)\n" +
		"replace example.org/used => ./used\nreplace example.org/windows => ./windows\n",
	"main.go": "package main\nimport (\n\"embed\"\n_ \"example.org/used/linked\"\n)\n" +
		"//go:embed static\nvar static embed.FS\nfunc main() {}\n",
	"main_windows.go":                     "package main\nimport _ \"example.org/windows\"\n",
	"static/own.js":                       "own",
	"static/third_party/maps/lib/maps.js": "maps",
	"static/third_party/maps/LICENCE.txt": "terms of the maps",
	"used/go.mod":                         "module example.org/used\n",
	"used/LICENSE":                        "terms of the module",
	"used/NOTICE":                         "credits of the module",
	"used/license.go":                     "package used // not a licence",
	"used/linked/linked.go":               "package linked\n",
	"used/linked/COPYING":                 "terms of the linked package",
	"used/unlinked/unlinked.go":           "package unlinked\n",
	"used/unlinked/LICENSE":               "terms of the unlinked package",
	"windows/go.mod":                      "module example.org/windows\n",
	"windows/windows.go":                  "package windows\n",
	"windows/License.md":                  "terms for Windows",
}

func runNotices(t *testing.T, files map[string]string, goos string) (string, error) {
	t.Helper()
	dir, tree := filepath.Join(t.TempDir(), "a program"), fstest.MapFS{}
	for name, text := range files {
		tree[name] = &fstest.MapFile{Data: []byte(text)}
	}
	if err := os.CopyFS(dir, tree); err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, "bash"), filepath.Join(testenv.Root(), "deployments", "notices.sh"), ".")
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOOS="+goos, "GOARCH=amd64", "GOPROXY=off", "GOWORK=off")
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func TestNoticesHoldWhatIsLinkedAndNothingElse(t *testing.T) {
	for _, goos := range []string{"linux", "windows"} {
		notices, err := runNotices(t, noticesProgram, goos)
		if err != nil {
			t.Fatalf("%s: %v\n%s", goos, err, notices)
		}
		for text, want := range map[string]bool{
			"The Go Authors": true,
			"example.org/used v1.2.3: LICENSE\n\nterms of the module": true,
			"credits of the module":                                   true,
			"linked/COPYING\n\nterms of the linked package":           true,
			"maps (embedded files): LICENCE.txt\n\nterms of the maps": true,
			"terms for Windows":                                       goos == "windows",
			"unlinked":                                                false,
			"not a licence":                                           false,
		} {
			if strings.Contains(notices, text) != want {
				t.Errorf("%s: the notices hold %q: %t, want %t", goos, text, !want, want)
			}
		}
	}
}

func TestNoticesFailWithoutALicence(t *testing.T) {
	for file, want := range map[string]string{
		"used/LICENSE":                        "example.org/used v1.2.3 has no licence file",
		"static/third_party/maps/LICENCE.txt": "maps (embedded files) has no licence file",
		"used/linked/linked.go":               "example.org/used/linked",
	} {
		files := maps.Clone(noticesProgram)
		delete(files, file)
		if out, err := runNotices(t, files, "linux"); err == nil || !strings.Contains(out, want) {
			t.Errorf("without %s: got %v, want a failure that says %q:\n%s", file, err, want, out)
		}
	}
}

package e2e

import (
	"debug/buildinfo"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

const (
	// installVersion is fixed, so that "go install" finds its earlier work in the build cache.
	installVersion = "v0.0.1-test.1"
	installModule  = "github.com/rollcall-dns/rollcall"
)

func TestInstallDeb(t *testing.T) {
	testenv.Slow(t, "it builds the packages")
	t.Parallel()
	library := enginetest.Library(t)
	dpkgDeb := testenv.Program(t, "dpkg-deb")
	testbed.Binary(t, "rollcall") // fetches the modules, and fills the build cache
	testbed.Binary(t, "rollcall-probe")
	testbed.Run(t, func(t *testing.T, _ *testbed.Bed) {
		dist, root := t.TempDir(), t.TempDir()
		installStep(t, exec.Command("make", "-C", testenv.Root(), "dist", "DIST="+dist, "VERSION="+installVersion,
			"PLATFORMS=linux/"+runtime.GOARCH, "BUILDFLAGS=-buildvcs=false"))
		sums := exec.Command("sha256sum", "--check", "SHA256SUMS")
		sums.Dir = dist
		if out := installStep(t, sums); strings.Count(out, ": OK") != 4 {
			t.Errorf("want an archive and a package of each program:\n%s", out)
		}
		for _, name := range []string{"rollcall", "rollcall-probe"} {
			deb := filepath.Join(dist, name+"_0.0.1~test.1_"+runtime.GOARCH+".deb")
			installStep(t, exec.Command(dpkgDeb, "--extract", deb, root))
			completion := filepath.Join(root, "usr/share/bash-completion/completions", name)
			installStep(t, exec.Command("bash", "-c", `. "$0" && complete -p "$1"`, completion, name))

			base := name + "-0.0.1-test.1-linux-" + runtime.GOARCH
			installStep(t, exec.Command("tar", "-C", dist, "-xf", filepath.Join(dist, base+".tar.gz")))
			for _, holder := range []string{filepath.Join(dist, base), filepath.Join(root, "usr/share/doc", name)} {
				_, err := os.Stat(filepath.Join(holder, "docs/reference/settings.md"))
				check(t, err)
				wantNotices(t, filepath.Join(holder, "THIRD-PARTY-NOTICES"), filepath.Join(dist, base, name))
			}
			wantInstalledVersion(t, filepath.Join(dist, base, name))
			wantInstalledVersion(t, filepath.Join(root, "usr/bin", name))
		}

		// The service's own command and variables, with its folders private to this test.
		unit, err := os.ReadFile(filepath.Join(root, "usr/lib/systemd/system/rollcall.service"))
		check(t, err)
		words := func(key string) []string {
			return strings.Fields(string(regexp.MustCompile(`(?m)^` + key + `=(.*)$`).FindSubmatch(unit)[1]))
		}
		start := words("ExecStart")
		user := newOrdinaryUser(t, filepath.Join(root, start[0]), words("Environment")...)
		for key, parent := range map[string]string{"StateDirectory": "/var/lib", "CacheDirectory": "/var/cache"} {
			private := t.TempDir()
			check(t, os.Mkdir(filepath.Join(private, words(key)[0]), 0o700))
			check(t, os.Chmod(private, 0o555))
			installStep(t, exec.Command("mount", "--bind", private, parent))
		}
		check(t, os.MkdirAll("/var/cache/rollcall/.cache/rollcall", 0o700))
		check(t, os.Symlink(filepath.Dir(filepath.Dir(library)), "/var/cache/rollcall/.cache/rollcall/engine"))
		// This stands in for CAP_NET_BIND_SERVICE, in the test's own network namespace.
		check(t, os.WriteFile("/proc/sys/net/ipv4/ip_unprivileged_port_start", []byte("0"), 0o600))
		user.demo(t)
		user.serve(t, "/var/lib/rollcall", "53", "80", start[1:]...)
	})
}

// wantNotices compares a file of licence notices with the modules that the linker recorded in a program.
func wantNotices(t *testing.T, path, program string) {
	t.Helper()
	notices, err := os.ReadFile(path)
	check(t, err)
	info, err := buildinfo.ReadFile(program)
	check(t, err)
	want := []string{"Go " + strings.TrimPrefix(info.GoVersion, "go")}
	for _, module := range info.Deps {
		want = append(want, module.Path+" "+module.Version)
	}
	slices.Sort(want)
	var got []string
	for _, heading := range regexp.MustCompile(`(?m)^======== ([^(\n]+): `).FindAllSubmatch(notices, -1) {
		got = append(got, string(heading[1]))
	}
	if got = slices.Compact(got); !slices.Equal(got, want) {
		t.Errorf("%s has notices for %q, want %q", path, got, want)
	}
}

func TestInstallFromGit(t *testing.T) {
	testenv.Slow(t, "it builds the program from a fresh copy")
	t.Parallel()
	library := enginetest.Library(t)
	git := testenv.Program(t, "git")
	testbed.Binary(t, "rollcall") // fetches the modules, and fills the build cache
	testbed.Run(t, func(t *testing.T, _ *testbed.Bed) {
		repo, bin := t.TempDir(), t.TempDir()
		env := append(os.Environ(), "GIT_CONFIG_GLOBAL="+testbed.WriteFile(t, "gitconfig", fmt.Sprintf(
			"[user]\nname = test\nemail = test@example.org\n[url \"file://%s\"]\ninsteadOf = https://%s\n", repo, installModule)))
		installStep(t, exec.Command(git, "init", "--bare", repo))
		for _, args := range [][]string{{"add", "."}, {"commit", "-m", "Release"}, {"tag", installVersion}} {
			cmd := exec.Command(git, append([]string{"--git-dir", repo, "--work-tree", "."}, args...)...)
			cmd.Dir, cmd.Env = testenv.Root(), env
			installStep(t, cmd)
		}

		// The dependencies come from the module cache, and this release must not stay in it.
		modules := strings.TrimSpace(installStep(t, exec.Command("go", "env", "GOMODCACHE")))
		for _, dir := range []string{filepath.Dir(installModule), "cache/download/" + filepath.Dir(installModule), "cache/vcs"} {
			check(t, os.MkdirAll(filepath.Join(modules, dir), 0o750))
			installStep(t, exec.Command("mount", "-t", "tmpfs", "tmpfs", filepath.Join(modules, dir)))
		}
		install := exec.Command("go", "install", installModule+"/cmd/rollcall@"+installVersion)
		// The build cache would keep an index of this version's files from an earlier run.
		env = append(env, "CGO_ENABLED=0", "GOBIN="+bin, "GOPROXY=off", "GONOPROXY="+installModule, "GOSUMDB=off", "GODEBUG=goindex=0")
		install.Dir, install.Env = bin, env
		installStep(t, install)

		user := newOrdinaryUser(t, filepath.Join(bin, "rollcall"), "ROLLCALL_ENGINE="+library)
		wantInstalledVersion(t, user.program)
		user.demo(t)
		user.serve(t, "data", "5353", "8080", "serve", "--dir", "data", "--dns-port", "5353", "--http-port", "8080", "--https-port", "8443")
	})
}

func installStep(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, out, &stderr)
	}
	return string(out)
}

func wantInstalledVersion(t *testing.T, program string) {
	t.Helper()
	if out := installStep(t, exec.Command(program, "--version")); !strings.Contains(out, installVersion) {
		t.Errorf("%s --version gives %q, want %s", program, out, installVersion)
	}
}

// ordinaryUser runs an installed program as user 1000, with no capabilities.
type ordinaryUser struct {
	program, home string
	env           []string
}

// newOrdinaryUser also hides the checkout, so that the program cannot lean on it.
func newOrdinaryUser(t *testing.T, program string, env ...string) ordinaryUser {
	t.Helper()
	u := ordinaryUser{program: program, home: t.TempDir()}
	u.env = append([]string{"PATH=/usr/bin:/bin", "HOME=" + u.home, "TMPDIR=" + t.TempDir()}, env...)
	installStep(t, exec.Command("mount", "-t", "tmpfs", "tmpfs", testenv.Root()))
	status := installStep(t, ordinaryUser{"cat", u.home, u.env}.command("/proc/self/status"))
	if !strings.Contains(status, "Uid:\t1000\t") || !strings.Contains(status, "CapEff:\t0000000000000000") {
		t.Fatalf("not an ordinary user:\n%s", status)
	}
	return u
}

func (u ordinaryUser) command(args ...string) *exec.Cmd {
	cmd := exec.Command("unshare", slices.Concat([]string{"--map-user=1000", "--map-group=1000", u.program}, args)...)
	cmd.Dir, cmd.Env = u.home, u.env
	return cmd
}

func (u ordinaryUser) demo(t *testing.T) {
	t.Helper()
	out := installStep(t, u.command("demo", "--exit", "--json", "--pace", "0", "--visits", "20"))
	var result struct{ Visits, Wrong int }
	check(t, json.Unmarshal([]byte(out), &result))
	if result.Visits == 0 || result.Wrong != 0 {
		t.Errorf("the demo gave %s", out)
	}
}

// serve makes a deployment, runs it with args, and asks it for a name and for figures.
func (u ordinaryUser) serve(t *testing.T, dir, dnsPort, httpPort string, args ...string) {
	t.Helper()
	const zone, address = "rollcall.example.org", "127.0.0.1"
	installStep(t, u.command("init", "--dir", dir, "--zone", zone, "--address", address, "--listen", address, "--tls", "self-signed"))
	server := testbed.Start(t, u.command(args...))
	for _, path := range []string{"/readyz", "/beacon.js", "/api/v1/readiness"} {
		server.Await(t, func() error {
			request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+address+":"+httpPort+path, http.NoBody)
			check(t, err)
			request.Host = zone
			response, err := http.DefaultTransport.RoundTrip(request)
			if err != nil {
				return err
			}
			body, err := io.ReadAll(response.Body)
			if response.StatusCode != http.StatusOK {
				err = fmt.Errorf("%s: %s: %s", path, response.Status, body)
			}
			return errors.Join(err, response.Body.Close())
		})
	}
	server.Await(t, func() error {
		reply, err := dnsclient.Client{Timeout: 2 * time.Second}.Exchange(t.Context(), new(dns.Msg).SetQuestion("control."+zone+".", dns.TypeA), address+":"+dnsPort)
		if err == nil && len(reply.Answer) == 0 {
			err = fmt.Errorf("no answer: %v", reply)
		}
		return err
	})
	check(t, server.Stop())
}

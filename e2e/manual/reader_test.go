package manual

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

const (
	zone = "rollcall.lab"
	// hintsFolder is where commands find the root's servers when no flag says.
	hintsFolder = "/usr/share/dns"
)

// A step is one thing that the manual shows, or with do alone, one that it leaves to its reader.
type step struct {
	// types and sets are patterns for the start of a command, and of a block of settings.
	types, sets string
	// into is a file for the block. Without one it goes into the deployment's settings.
	into string
	// input is what the reader answers.
	input string
	// server means that the command goes on until it is stopped.
	server bool
	exit   int
	// prints is a pattern that the command's output must hold.
	prints string
	// do runs last.
	do func(r *reader)
}

// reader is someone at a shell, on a host whose root hints and resolver are a testbed's.
type reader struct {
	*testbed.Bed

	t *testing.T
	// words are pairs: a placeholder of the manual, and what this reader types for it.
	words      []string
	resolver   *testbed.Resolver
	deployment *testbed.Deployment
	servers    []*testbed.Process
	output     string
	rolls      int
}

func follow(t *testing.T, steps []step) {
	t.Helper()
	t.Parallel()
	library := enginetest.Library(t)
	for _, name := range []string{"bash", "curl", "dig"} {
		testenv.Program(t, name)
	}
	if _, err := os.Stat(hintsFolder); err != nil {
		testenv.Missing(t, "the package dns-root-data is not installed: %v", err)
	}
	programs := map[string]string{"rollcall": testbed.Binary(t, "rollcall"), "rollcall-probe": testbed.Binary(t, "rollcall-probe")}
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		r := &reader{Bed: bed, t: t}
		r.settle(library, programs)
		for _, s := range steps {
			r.take(s)
		}
		r.stop()
	})
}

func (r *reader) settle(library string, programs map[string]string) {
	// A short path, because the lab keeps a socket under it.
	home, err := os.MkdirTemp("", "home")
	check(r.t, err)
	r.t.Cleanup(func() { _ = os.RemoveAll(home) })
	check(r.t, errors.Join(os.Chdir(home), os.Mkdir("bin", 0o700)))
	for name, path := range programs {
		check(r.t, os.Symlink(path, filepath.Join("bin", name)))
	}
	r.resolver = r.StartResolver(r.t, testbed.ResolverConfig{Software: testbed.Unbound, Anchors: []dnssec.Key{r.Current, r.Next}})
	r.sh(fmt.Sprintf("mount -t tmpfs none /var/lib && mount -t tmpfs none %[1]s && cp %[2]s %[1]s/root.hints", hintsFolder, r.HintsFile))
	r.sh(fmt.Sprintf("echo nameserver %s >/etc/resolv.conf", r.resolver.Address))
	for name, value := range map[string]string{
		"HOME": home, "XDG_CACHE_HOME": "", "XDG_CONFIG_HOME": "", "SHELL": "sh",
		"PATH": home + "/bin:" + os.Getenv("PATH") + ":/usr/sbin", "ROLLCALL_ENGINE": library,
	} {
		check(r.t, os.Setenv(name, value))
	}
	r.words = []string{
		"go run ./cmd/rollcall", "rollcall", "sudo -u rollcall ", "", "sudo -u rollcall-probe ", "",
		"history.example.org", "history." + zone, "rollcall.example.org", zone, "rollcall.example", zone,
		"192.0.2.53", r.resolver.Address.String(),
	}
}

func (r *reader) take(s step) {
	if s.sets != "" {
		if block := r.inOwnWords(only(r.t, blocks(r.t, "yaml"), s.sets)); s.into == "" {
			r.merge(block)
		} else {
			check(r.t, os.WriteFile(s.into, []byte(block), 0o600))
		}
	}
	if s.types != "" {
		r.enter(r.inOwnWords(only(r.t, commands(r.t), s.types)), s)
	}
	if s.do != nil {
		s.do(r)
	}
}

func (r *reader) inOwnWords(text string) string { return strings.NewReplacer(r.words...).Replace(text) }

func (r *reader) enter(line string, s step) {
	r.t.Logf("$ %s", line)
	printed := func(output string) error {
		if r.output = output; !regexp.MustCompile(s.prints).MatchString(output) {
			return fmt.Errorf("%s should print %q, and printed:\n%s", line, s.prints, output)
		}
		return nil
	}
	if s.server {
		server := testbed.Start(r.t, exec.Command("bash", "-c", "exec "+strings.TrimSuffix(line, "&")))
		r.servers = append(r.servers, server)
		server.Await(r.t, func() error { return printed(server.Output()) })
		return
	}
	cmd := exec.CommandContext(r.t.Context(), "bash", "-o", "pipefail", "-c", line)
	cmd.Stdin = strings.NewReader(s.input)
	output, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != s.exit {
		r.t.Fatalf("%s: %v, want exit status %d\n%s", line, err, s.exit, output)
	}
	check(r.t, printed(string(output)))
}

// sh runs a command that is the reader's own, and returns its output.
func (r *reader) sh(line string) string {
	r.enter(line, step{})
	return r.output
}

// await runs a command of the reader's own until its output holds a pattern.
func (r *reader) await(line, pattern string) {
	testenv.Eventually(r.t, func() error {
		output, err := exec.CommandContext(r.t.Context(), "bash", "-c", line).CombinedOutput()
		if !regexp.MustCompile(pattern).Match(output) {
			return errors.Join(err, fmt.Errorf("%s should print %q, and printed:\n%s", line, pattern, output))
		}
		return nil
	})
}

func (r *reader) stop() {
	for len(r.servers) > 0 {
		r.stopNewest()
	}
}

func (r *reader) stopNewest() {
	server := r.servers[len(r.servers)-1]
	r.servers = r.servers[:len(r.servers)-1]
	if err := server.Stop(); err != nil {
		r.t.Errorf("a server ended with %v:\n%s", err, server.Output())
	}
}

// deploy makes a delegated folder, under both of the names that the manual has for it.
func (r *reader) deploy() {
	r.deployment = r.Init(r.t, zone)
	r.sh(fmt.Sprintf("ln -s %[1]s data && ln -s %[1]s /var/lib/rollcall", r.deployment.Dir))
	for _, name := range []string{"SSL_CERT_FILE", "CURL_CA_BUNDLE"} {
		check(r.t, os.Setenv(name, filepath.Join(r.deployment.Dir, "tls/cert.pem")))
	}
	check(r.t, os.Setenv("PASSWORD", r.secret("operator_password")))
}

func (r *reader) serve() { r.servers = append(r.servers, r.deployment.Serve(r.t)) }

func (r *reader) secret(name string) string { return fmt.Sprint(r.readYAML("data/secrets.yaml")[name]) }

// merge pastes a block over the same sections of the settings file.
func (r *reader) merge(block string) {
	var shown map[string]any
	check(r.t, yaml.Unmarshal([]byte(block), &shown))
	rest := r.readYAML("data/rollcall.yaml")
	maps.DeleteFunc(rest, func(section string, _ any) bool { return shown[section] != nil })
	text, err := yaml.Marshal(rest)
	check(r.t, err)
	check(r.t, os.WriteFile("data/rollcall.yaml", append(text, block...), 0o600))
}

func (r *reader) readYAML(path string) (values map[string]any) {
	text, err := os.ReadFile(path)
	check(r.t, err)
	check(r.t, yaml.Unmarshal(text, &values))
	return values
}

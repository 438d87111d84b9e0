package main

import (
	"bytes"
	"context"
	"encoding/json"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

func TestMain(m *testing.M) {
	// These tests run outside a namespace, where the host's resolver is a real one.
	if err := os.Setenv("ROLLCALL_WEB_CHAIN_RESOLVER", config.ChainOff); err != nil {
		panic(err)
	}
	enginetest.Main(m)
}

type result struct {
	code           int
	stdout, stderr string
}

func run(ctx context.Context, args ...string) result {
	var stdout, stderr bytes.Buffer
	code := cli.Run(ctx, rootCommand(), args, &stdout, &stderr)
	return result{code, stdout.String(), stderr.String()}
}

func (r result) refused(t *testing.T, cause string) {
	t.Helper()
	if r.code != cli.ExitFailed || !strings.Contains(r.stderr, cause) {
		t.Errorf("want exit 2 naming %q, got %+v", cause, r)
	}
}

// initFolder makes a deployment on loopback whose ports are picked at start.
func initFolder(t *testing.T, extra ...string) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "data")
	args := []string{
		"init", "--dir", dir, "--zone", "zone.lab", "--address", "127.0.0.1", "--listen", "127.0.0.1",
		"--tls", "self-signed", "--dns-port", "0", "--http-port", "0", "--https-port", "0",
	}
	if r := run(t.Context(), append(args, extra...)...); r.code != cli.ExitFine {
		t.Fatalf("init: %+v", r)
	}
	return dir
}

func contents(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	err := fs.WalkDir(os.DirFS(dir), ".", func(name string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() {
			return err
		}
		data, err := os.ReadFile(filepath.Join(dir, name))
		files[name] = string(data)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return files
}

func TestInitKeepsSecretsPrivateAndOverwritesNothing(t *testing.T) {
	dir := initFolder(t, "--address", "192.0.2.1", "2001:db8::1")
	before := contents(t, dir)
	for name := range before {
		info, _ := os.Stat(filepath.Join(dir, name))
		if public := name == config.DelegationFile || name == "tls/cert.pem"; !public && info.Mode().Perm() != 0o600 {
			t.Errorf("%s has mode %v", name, info.Mode())
		}
	}
	for _, want := range []string{"\tNS\t", "\tDS\t", "192.0.2.1", "2001:db8::1"} {
		if !strings.Contains(before[config.DelegationFile], want) {
			t.Errorf("the delegation lacks %q", want)
		}
	}
	run(t.Context(), "init", "--dir", dir, "--zone", "other.lab", "--address", "127.0.0.1").refused(t, "already exists")
	if !maps.Equal(contents(t, dir), before) {
		t.Error("a second init changed the folder")
	}
}

func TestInitCampaign(t *testing.T) {
	for flags, want := range map[string]sentinel.Question{
		"":                                      {Current: 38696, Watch: 20326, Want: sentinel.Dropped},
		"--dialect draft":                       {Current: 38696, Watch: 20326, Want: sentinel.Dropped, Dialect: sentinel.Draft},
		"--current-key 20326 --watch-key 00123": {Current: 20326, Watch: 123, Want: sentinel.Trusted},
	} {
		s, err := config.Folder(initFolder(t, strings.Fields(flags)...)).Settings()
		if err != nil || s.Campaigns[0].Question != want {
			t.Errorf("%q: %+v, %v", flags, s.Campaigns, err)
		}
	}
}

func TestBadCommandLinesAreRefused(t *testing.T) {
	const valid = "init --dir DIR --zone z.lab --address 192.0.2.1 "
	for line, cause := range map[string]string{
		"sevre":                                      "serve",
		"engine remove":                              `"remove"`,
		"serve":                                      "--dir",
		"serve --dir DIR":                            "rollcall init",
		"serve --dir DIR --rate-limit many":          "not a whole number",
		"init --dir DIR --address 192.0.2.1":         "zone",
		"init --dir DIR --zone z.lab":                "address",
		valid + "--address ns.lab":                   "ns.lab",
		valid + "--zone 192.0.2.1":                   "is an address",
		valid + "--cert-file c.pem --key-file k.pem": "needs --tls files",
		valid + "--acme-email a@z.lab":               "needs --tls acme",
		valid + "--tls files --cert-file main.go --key-file main.go": "PEM",
		"backup --dir DIR":                          "name one archive",
		valid + "--tls maybe":                       "maybe",
		valid + "--watch-key 1":                     "current-key",
		valid + "--watch-key 1 --current-key 1":     "must differ",
		valid + "--watch-key 1 --current-key 70000": "65535",
	} {
		dir := filepath.Join(t.TempDir(), "data")
		run(t.Context(), strings.Fields(strings.ReplaceAll(line, "DIR", dir))...).refused(t, cause)
		if _, err := os.Stat(dir); err == nil {
			t.Errorf("%q left a folder behind", line)
		}
	}
}

func TestErrorsAreJSONForPrograms(t *testing.T) {
	var answer struct{ Error string }
	r := run(t.Context(), "serve", "--json")
	if err := json.Unmarshal([]byte(r.stdout), &answer); err != nil || !strings.Contains(answer.Error, "--dir") {
		t.Errorf("%+v, %v", r, err)
	}
}

func TestFlagsOverrideVariablesOverrideTheFile(t *testing.T) {
	dir := initFolder(t, "--dns-port", "1", "--http-port", "2", "--https-port", "3")
	t.Setenv("ROLLCALL_DIR", dir)
	t.Setenv("ROLLCALL_WEB_HTTP_PORT", "20")
	t.Setenv("ROLLCALL_WEB_HTTPS_PORT", "30")
	cmd := &cobra.Command{}
	d := deploymentFlags(cmd, "dns-port", "https-port")
	if err := cmd.ParseFlags([]string{"--https-port", "300"}); err != nil {
		t.Fatal(err)
	}
	if _, s, err := d.load(); err != nil || s.DNS.Port != 1 || s.Web.HTTPPort != 20 || s.Web.HTTPSPort != 300 {
		t.Errorf("%+v, %v", s, err)
	}
}

func TestEveryCommandHasAnExample(t *testing.T) {
	var walk func(*cobra.Command)
	walk = func(cmd *cobra.Command) {
		if !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%q has no example of itself", cmd.CommandPath())
		}
		for _, sub := range cmd.Commands() {
			walk(sub)
		}
	}
	walk(rootCommand())
}

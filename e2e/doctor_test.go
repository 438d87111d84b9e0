package e2e

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

type examination struct {
	OK     bool
	Checks []struct{ Check, Status, Detail, Mend string }
}

// examine runs doctor, and holds its exit code and its advice to its findings.
func examine(t *testing.T, bed *testbed.Bed, dir string, args ...string) (e examination) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testbed.Binary(t, "rollcall"),
		append([]string{"doctor", "--json", "--dir", dir, "--root-hints", bed.HintsFile}, args...)...)
	out, _ := cmd.Output()
	check(t, json.Unmarshal(out, &e))
	wantExit := 0
	for _, c := range e.Checks {
		if c.Status == "failed" {
			wantExit = 1
			if c.Mend == "" {
				t.Errorf("%s failed without saying how to fix it", c.Check)
			}
		}
	}
	if got := cmd.ProcessState.ExitCode(); got != wantExit || e.OK != (wantExit == 0) {
		t.Fatalf("exit %d: %s", got, out)
	}
	return e
}

// differs takes "status" or "status: part of the detail" for each check named.
func (e examination) differs(want map[string]string) (err error) {
	for name, text := range want {
		status, detail, _ := strings.Cut(text, ": ")
		found := false
		for _, c := range e.Checks {
			found = found || c.Check == name && c.Status == status && strings.Contains(c.Detail, detail)
		}
		if !found {
			err = errors.Join(err, fmt.Errorf("%s is not %q", name, text))
		}
	}
	if err != nil {
		return fmt.Errorf("%w\nin %+v", err, e.Checks)
	}
	return nil
}

// guideSteps returns the commands in the numbered steps of the deployment guide.
func guideSteps(t *testing.T, ours *strings.Replacer) (commands []string) {
	t.Helper()
	page, err := os.ReadFile(filepath.Join(testenv.Root(), "docs", "deploy.md"))
	check(t, err)
	steps, _, _ := strings.Cut(string(page), "\n## ")
	for _, block := range regexp.MustCompile("```sh\n +(.+)\n +```").FindAllStringSubmatch(steps, -1) {
		commands = append(commands, ours.Replace(block[1]))
	}
	if len(commands) != 4 || !strings.Contains(steps, "https://rollcall.example.org/check") {
		t.Fatalf("the guide's steps have changed: %q", commands)
	}
	return commands
}

func TestDeploymentGuide(t *testing.T) {
	testenv.Slow(t, "it follows the guide beside a CA and a browser")
	testbed.Binary(t, "rollcall")
	testbed.Run(t, followGuide)
}

// followGuide adds to the guide's commands only what tells the lab from the
// internet: its root's keys and servers, its CA, and one address to listen on.
func followGuide(t *testing.T, bed *testbed.Bed) {
	t.Helper()
	bed.UseRSA(t)
	dir, address := filepath.Join(t.TempDir(), "rollcall"), bed.NewAddress(t)
	steps := guideSteps(t, strings.NewReplacer("/var/lib/rollcall", dir, "rollcall.example.org", zone, "192.0.2.1", address.String()))
	typed := func(line string) *exec.Cmd {
		words := strings.Fields(line)
		if words[0] == "rollcall" {
			words[0] = testbed.Binary(t, "rollcall")
		}
		return exec.Command(words[0], words[1:]...)
	}
	resolver := world{Bed: bed}.resolver(t, testbed.Unbound, bothKeys)
	authority := startPebble(t, resolver)
	t.Setenv("SSL_CERT_FILE", authority.rootFile)
	t.Setenv("ROLLCALL_LISTEN", address.String())

	checkOutput(t, typed(fmt.Sprintf("%s --current-key %d --watch-key %d", steps[0], bed.Current.Tag(), bed.Next.Tag())), 0)
	bed.Publish(t, checkOutput(t, typed(steps[1]), 0))
	node := testbed.Start(t, typed(steps[2]))
	bed.Trust(authority.awaitCertificate(t, node, address))
	node.Await(t, func() error {
		out, err := typed(steps[3] + " --root-hints " + bed.HintsFile).CombinedOutput()
		if err != nil || strings.Count("\n"+string(out), "\nok ") != 16 {
			return errors.Join(err, fmt.Errorf("want 16 checks passed:\n%s", out))
		}
		t.Logf("doctor says:\n%s", out)
		return nil
	})

	newTab(bed.StartBrowser(t, resolver), t).open("https://" + zone + "/check")
	testenv.Eventually(t, func() error {
		response, err := http.Get("http://" + address.String() + "/api/v1/readiness")
		if err != nil {
			return err
		}
		defer response.Body.Close()
		var got figures.Readiness
		if err := json.NewDecoder(response.Body).Decode(&got); err != nil || got.Visits != 1 || got.Verdicts[sentinel.Ready] != 1 {
			return errors.Join(err, fmt.Errorf("want one visit, and that ready: %+v", got))
		}
		return nil
	})
	check(t, node.Stop())
}

// mistake is a deployment that has been made, but neither delegated nor started.
type mistake struct {
	*testbed.Bed

	zone, dir, records string
	address            netip.Addr
	roles              string
	// examined is the folder that doctor reads, if not the one served.
	examined string
}

func (m *mistake) rewrite(pattern, with string) {
	m.records = regexp.MustCompile(pattern).ReplaceAllString(m.records, with)
}

// occupy puts another web server on one of the deployment's ports.
func (m *mistake) occupy(t *testing.T, port uint16) *httptest.Server {
	t.Helper()
	listener, err := net.Listen("tcp", netip.AddrPortFrom(m.address, port).String())
	check(t, err)
	s := &httptest.Server{Listener: listener, Config: &http.Server{Handler: http.RedirectHandler("https://"+m.zone, http.StatusFound)}}
	t.Cleanup(s.Close)
	return s
}

var mistakes = []struct {
	name string
	make func(*testing.T, *mistake)
	want map[string]string
}{
	{"no delegation", func(_ *testing.T, m *mistake) { m.records = "" },
		map[string]string{"ns": "failed: does not delegate", "dns-udp": "ok", "control": "failed"}},
	{"no DS", func(_ *testing.T, m *mistake) { m.rewrite(`.*\sDS\s.*`, "") },
		map[string]string{"ns": "ok", "glue": "ok", "ds": "failed: no DS", "control": "failed: insecure"}},
	{"a mistyped DS", func(_ *testing.T, m *mistake) { m.rewrite(`[0-9A-Fa-f]{64}`, strings.Repeat("0", 64)) },
		map[string]string{"ds": "failed: matches no key", "control": "failed: bogus"}},
	{"the old DS removed before the new key signs", func(t *testing.T, m *mistake) {
		old := regexp.MustCompile(`.*\sDS\s.*`).FindString(m.records)
		checkOutput(t, exec.Command(testbed.Binary(t, "rollcall"), "replace", "ksk", "--dir", m.dir), 0)
		records, err := os.ReadFile(filepath.Join(m.dir, "delegation.zone"))
		check(t, err)
		m.records = strings.Replace(string(records), old, "", 1)
	}, map[string]string{"ds": "failed: which signs", "control": "failed: bogus", "dns-udp": "ok"}},
	{"a step not copied to the name server", func(t *testing.T, m *mistake) {
		check(t, os.CopyFS(m.dir+".copy", os.DirFS(m.dir)))
		m.examined = m.dir + ".copy"
		checkOutput(t, exec.Command(testbed.Binary(t, "rollcall"), "replace", "zsk", "--dir", m.examined), 0)
	}, map[string]string{"dns-udp": "warning: this folder has", "dns-tcp": "warning: this folder has", "control": "ok",
		"rsa-path": `warning: the zone "." has no valid signature`}},
	{"wrong glue", func(t *testing.T, m *mistake) {
		m.rewrite(regexp.QuoteMeta(m.address.String()), m.NewAddress(t).String())
	},
		map[string]string{"ns": "ok", "glue": "failed: the settings say", "ds": "ok", "dns-tcp": "ok"}},
	{"a stray NS", func(_ *testing.T, m *mistake) { m.records += m.zone + ". 3600 NS root.lab.\n" },
		map[string]string{"ns": "failed: root.lab.", "glue": "ok"}},
	{"no dns role", func(_ *testing.T, m *mistake) { m.roles = "web,nats" },
		map[string]string{"dns-udp": "failed", "dns-tcp": "failed", "witness-http": "ok", "nats": "ok"}},
	{"no collector and no NATS", func(_ *testing.T, m *mistake) { m.roles = "dns,web" },
		map[string]string{"nats": "failed: no server is running", "clickhouse": "failed", "bogus": "ok", "certificate": "warning: self-signed"}},
	{"a balancer that ends TLS and redirects", func(t *testing.T, m *mistake) {
		m.roles = "dns,nats"
		m.occupy(t, 80).Start()
		m.occupy(t, 443).StartTLS()
	}, map[string]string{"witness-http": "failed: status 302", "witness-https": "failed: terminates TLS", "certificate": "failed: refuse", "control": "ok"}},
	{"the keys' roles swapped", func(t *testing.T, m *mistake) {
		path := filepath.Join(m.dir, "rollcall.yaml")
		text, err := os.ReadFile(path)
		check(t, err)
		check(t, os.WriteFile(path, []byte(strings.NewReplacer(" current: ", " watch: ", " watch: ", " current: ").Replace(string(text))), 0o600))
	}, map[string]string{"campaign": "failed: signs the root, but it does not", "control": "ok"}},
}

func TestDoctorNamesMistakes(t *testing.T) {
	t.Parallel()
	program := testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		for i, c := range mistakes {
			t.Run(c.name, func(t *testing.T) {
				m := &mistake{Bed: bed, zone: fmt.Sprintf("mistake%d.lab", i), dir: t.TempDir(), address: bed.NewAddress(t), roles: "dns,web,nats"}
				checkOutput(t, exec.Command(program, "init", "--dir", m.dir, "--zone", m.zone, "--address", m.address.String(), "--listen", m.address.String(),
					"--current-key", fmt.Sprint(bed.Current.Tag()), "--watch-key", fmt.Sprint(bed.Next.Tag())), 0)
				records, err := os.ReadFile(filepath.Join(m.dir, "delegation.zone"))
				check(t, err)
				m.records = string(records)
				c.make(t, m)
				bed.Publish(t, m.records)
				node := testbed.Start(t, exec.Command(program, "serve", "--dir", m.dir, "--roles", m.roles))
				defer node.Kill() // without NATS, draining would wait
				node.Await(t, func() error {
					return examine(t, bed, cmp.Or(m.examined, m.dir), "--timeout", "3s").differs(c.want)
				})
			})
		}
		checkOutput(t, exec.Command(program, "doctor", "--dir", t.TempDir(), "--root-hints", bed.HintsFile), 2)
	})
}

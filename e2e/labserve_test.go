package e2e

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func TestAServedLab(t *testing.T) {
	testenv.Slow(t, "it waits for a resolver that never answers")
	asResolverDeveloper(t, func(t *testing.T, dir string) {
		ready := func() error {
			_, err := os.Stat(filepath.Join(dir, "lab.json"))
			return err
		}
		serve := func() *testbed.Process {
			lab := testbed.Start(t, exec.Command("rollcall", "lab", "serve"))
			lab.Await(t, ready)
			return lab
		}
		serve().Kill()
		testenv.Eventually(t, func() error {
			if !errors.Is(ready(), fs.ErrNotExist) {
				return errors.New("lab.json outlived a lab that was killed, so a script could take it for the next one's")
			}
			return nil
		})
		lab := serve()

		const stale = "127.0.0.1:5304"
		testbed.Start(t, exec.Command("sh", filepath.Join(dir, "rollcall.sh"), "--root-hints", testbed.WriteFile(t, "hints", ". NS a.lab.\na.lab. A 127.53.0.2\n")))
		foreign := filepath.Dir(testbed.WriteFile(t, "unbound.conf", "server:\n"))
		link := filepath.Join(t.TempDir(), "junit.xml")
		check(t, os.Symlink(filepath.Join(foreign, "unbound.conf"), link))
		for cause, args := range map[string][]string{
			"already running":           {"serve"},
			"not a lab's":               {"serve", "--dir", foreign},
			"unshare -rn":               {"serve", "--dir", t.TempDir()},
			"without quotes":            {"serve", "--dir", filepath.Join(t.TempDir(), `"`)},
			"whole seconds":             {"serve", "--hold-down", "1s"},
			"must be ksk or algorithm":  {"serve", "--rollover", "zsk"},
			"goes into the root hints":  {"serve", "--dir", t.TempDir(), "--listen", "0.0.0.0"},
			"No interface here":         {"serve", "--dir", t.TempDir(), "--listen", "192.0.2.1"},
			"no lab is running":         {"certify", "--resolver", stale, "--dir", t.TempDir()},
			"with the lab's files":      {"certify", "--resolver", stale, "--wait", "3s"},
			"no resolver answers at":    {"certify", "--resolver", "127.0.0.1:5301", "--wait", "10ms"},
			`named "large-keys"`:        {"certify", "--resolver", stale, "--only", "large-keys"},
			"none of the resolvers":     {"certify", "--resolver", stale, "--expect-fail", "is-ta@127.0.0.1:1"},
			"describe a new lab":        {"certify", "--resolver", stale, "--rollover", "algorithm"},
			"put -- before the command": {"certify", "--resolver", stale, "unbound"},
			"is not a plain file":       {"certify", "--resolver", stale, "--junit", link},
			"cannot be written":         {"certify", "--resolver", stale, "--junit", filepath.Join(dir, "absent", "junit.xml")},
		} {
			if _, stderr := rollcallLab(t, 2, args...); !strings.Contains(stderr, cause) {
				t.Errorf("lab %v said %q, want %q", args, stderr, cause)
			}
		}
		if check(t, lab.Stop()); ready() == nil {
			t.Error("lab.json outlived the lab")
		}
	})
}

func TestCertifyCleansUpHoweverItEnds(t *testing.T) {
	testenv.Slow(t, "it starts a lab several times")
	asResolverDeveloper(t, func(t *testing.T, dir string) {
		temporary, junit := filepath.Dir(filepath.Dir(dir)), filepath.Join(t.TempDir(), "junit.xml")
		check(t, os.Setenv("TMPDIR", temporary))
		clean := func() error {
			left, err := filepath.Glob(filepath.Join(temporary, "*"))
			processes, _ := filepath.Glob("/proc/[0-9]*/cmdline")
			for _, path := range processes {
				if line, _ := os.ReadFile(path); strings.Contains(string(line), temporary) {
					left = append(left, string(line))
				}
			}
			if len(left) > 0 {
				return fmt.Errorf("these are left: %q", left)
			}
			return err
		}
		base := []string{"certify", "--resolver", "127.0.0.1:5301", "--junit", junit}
		const unbound = "unbound -d -c '{dir}/unbound.conf'"
		for _, c := range []struct {
			flags, script string
			exit          int
			says, cases   string
		}{
			// Without -d it leaves the command's process group.
			{"--only validates", "unbound -c '{dir}/unbound.conf'", 0, `pass +validates +RFC 4035`, "map[127.0.0.1:5301 validates:false false]"},
			{"--only validates --expect-fail validates", unbound, 1, `UNEXPECTED PASS +validates`, "map[127.0.0.1:5301 validates:true false]"},
			{
				"--only is-ta --listen 127.53.0.9", "echo 'root-key-sentinel: no' >>'{dir}/unbound.conf'; " + unbound + " & wait",
				1, `COULD NOT BE SEEN +is-ta`, "map[127.0.0.1:5301 is-ta:true false]",
			},
			{"", "echo no such option; exit 3", 2, `(?s)no such option.*exit status 3`, "map[lab rollover:true false]"},
			{"--only is-tx", unbound, 2, `no check named "is-tx"`, "map[lab rollover:true false]"},
		} {
			stdout, stderr := rollcallLab(t, c.exit, slices.Concat(base, strings.Fields(c.flags), []string{"--", "sh", "-c", c.script})...)
			if cases := fmt.Sprint(junitCases(t, junit)); !regexp.MustCompile(c.says).MatchString(string(stdout)+stderr) || cases != c.cases {
				t.Errorf("%s: want %q and the cases %s, and got %s after:\n%s%s", c.flags, c.says, c.cases, cases, stdout, stderr)
			}
			check(t, clean())
		}

		// A CI that cancels a job asks first, and then kills it.
		for _, askFirst := range []bool{false, true} {
			cmd := exec.Command("rollcall", slices.Concat([]string{"lab"}, base, []string{"--", "sh", "-c", "trap 'sleep 1' TERM; " + unbound + " & wait"})...)
			run := testbed.Start(t, cmd)
			awaitOutput := func(part string) {
				testenv.Eventually(t, func() error {
					if !strings.Contains(run.Output(), part) {
						return fmt.Errorf("it has not said %q", part)
					}
					return nil
				})
			}
			if awaitOutput("New keys are published"); askFirst {
				check(t, cmd.Process.Signal(os.Interrupt))
				awaitOutput("service stopped")
			}
			run.Kill()
			testenv.Eventually(t, clean)
		}
	}, "unbound")
}

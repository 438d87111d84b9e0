package e2e

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// servedLab is a running "rollcall lab serve", and its lab.json.
type servedLab struct {
	*testbed.Process `json:"-"`

	Dir       string
	KeyTag    uint16 `json:"key_tag"`
	Resolvers []struct {
		Name, Address string
		Command       []string
	}
}

func inServedLab(t *testing.T, body func(t *testing.T, l *servedLab), flags ...string) {
	t.Helper()
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, _ *testbed.Bed) {
		// The default folder, at a path that is short enough for a socket and needs quoting.
		cache, err := os.MkdirTemp("", "a b")
		check(t, err)
		t.Cleanup(func() { _ = os.RemoveAll(cache) })
		check(t, os.Setenv("XDG_CACHE_HOME", cache))
		l := &servedLab{Dir: filepath.Join(cache, "rollcall", "lab-serve")}
		l.Process = testbed.Start(t, exec.Command(testbed.Binary(t, "rollcall"), append([]string{"lab", "serve"}, flags...)...))
		l.Await(t, l.read)
		body(t, l)
		if check(t, l.Stop()); l.read() == nil {
			t.Error("lab.json outlived the lab, so a script could take it for the next one's")
		}
	})
}

func (l *servedLab) read() error {
	data, err := os.ReadFile(filepath.Join(l.Dir, "lab.json"))
	if err != nil {
		return err
	}
	return json.Unmarshal(data, l)
}

// start runs a command that the lab gave, with more arguments.
func (l *servedLab) start(t *testing.T, command []string, more ...string) {
	t.Helper()
	program := testbed.Binary(t, "rollcall")
	if command[0] != "rollcall" {
		program = testenv.Program(t, command[0])
	}
	testbed.Start(t, exec.Command(program, slices.Concat(command[1:], more)...))
}

// variant starts the nth altered copy of the reference resolver, and returns its address.
func (l *servedLab) variant(t *testing.T, n int, flags ...string) string {
	t.Helper()
	address := fmt.Sprintf("127.0.0.1:%d", 5400+n)
	own := []string{"--listen", address, "--source", fmt.Sprintf("127.54.0.%d", n), "--state", t.TempDir()}
	l.start(t, l.Resolvers[3].Command, append(own, flags...)...)
	return address
}

func rollcallLab(t *testing.T, wantExit int, args ...string) (stdout []byte, stderr string) {
	t.Helper()
	var errs bytes.Buffer
	cmd := exec.CommandContext(t.Context(), testbed.Binary(t, "rollcall"), append([]string{"lab"}, args...)...)
	cmd.Stderr = &errs
	stdout, err := cmd.Output()
	if cmd.ProcessState.ExitCode() != wantExit {
		t.Errorf("lab %v: %v, want exit status %d\n%s%s", args, err, wantExit, stdout, &errs)
	}
	return stdout, errs.String()
}

// anyResult is for a check whose result depends on the timing.
const anyResult = "any"

// certify checks the results other than "pass" that each resolver gets.
func certify(t *testing.T, wantExit int, want map[string]map[string]string) {
	t.Helper()
	args := []string{"certify", "--json"}
	for address := range want {
		args = append(args, "--resolver", address)
	}
	out, _ := rollcallLab(t, wantExit, args...)
	var answer struct {
		Resolvers []struct {
			Address string
			Checks  []struct{ Name, Result, Detail string }
		}
	}
	check(t, json.Unmarshal(out, &answer))
	got := map[string]map[string]string{}
	for _, r := range answer.Resolvers {
		got[r.Address] = map[string]string{}
		for _, c := range r.Checks {
			if want[r.Address][c.Name] == anyResult {
				c.Result = anyResult
			}
			if c.Result != "pass" {
				got[r.Address][c.Name] = c.Result
				t.Logf("%s: %s: %s: %s", r.Address, c.Name, c.Result, c.Detail)
			}
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("checks that did not pass (-want +got):\n%s", diff)
	}
}

func withoutSentinel(results map[string]string) map[string]string {
	results["is-ta"], results["not-ta"] = "unseen", "unseen"
	for name := range strings.FieldsSeq("aaaa cd other-types padding leftmost case pending accepted revoked") {
		results["sentinel-"+name] = "unseen"
	}
	return results
}

func TestCertifyWithTheLabsOwnSettings(t *testing.T) {
	testenv.Slow(t, "it waits for resolvers' hold-down timers")
	inServedLab(t, func(t *testing.T, l *servedLab) {
		want := map[string]map[string]string{}
		for _, r := range l.Resolvers {
			l.start(t, r.Command)
			want[r.Address] = map[string]string{}
		}
		// Knot Resolver 5 acts on the REVOKE bit without looking for the key's own signature.
		want[l.Resolvers[2].Address]["unsigned-revocation"] = "fail"
		certify(t, 1, want)

		for _, signal := range []string{"from=127.53.1.1 kind=key-tag-query", "from=127.53.1.4 kind=dau"} {
			if !strings.Contains(l.Output(), signal) {
				t.Errorf("the lab did not log the signal %q", signal)
			}
		}
		before := l.KeyTag
		if check(t, l.read()); l.KeyTag == before {
			t.Errorf("the files still name key %d after the rollover", before)
		}
	})
}

// altered starts the nth copy of a program from the lab's settings, with a line added
// after another, and returns its address.
func (l *servedLab) altered(t *testing.T, program, n int, after, line string) string {
	t.Helper()
	command := slices.Clone(l.Resolvers[program].Command)
	file := &command[len(command)-1]
	text, err := os.ReadFile(*file)
	check(t, err)
	state := regexp.MustCompile(`directory:? "([^"]+)"`).FindSubmatch(text)[1]
	own := t.TempDir()
	check(t, os.CopyFS(own, os.DirFS(string(state))))
	*file = testbed.WriteFile(t, "altered.conf", strings.NewReplacer(
		string(state), own, fmt.Sprint(" ", 5301+program), fmt.Sprint(" ", 5400+n), fmt.Sprint("@", 5301+program), fmt.Sprint("@", 5400+n),
		fmt.Sprint("127.53.1.", 1+program), fmt.Sprint("127.54.0.", n), after, after+"\n"+line,
	).Replace(string(text)))
	l.start(t, command)
	return fmt.Sprintf("127.0.0.1:%d", 5400+n)
}

func TestCertifyTheAlgorithmRollover(t *testing.T) {
	testenv.Slow(t, "it waits for resolvers' hold-down timers")
	inServedLab(t, func(t *testing.T, l *servedLab) {
		want := map[string]map[string]string{
			l.altered(t, 0, 1, "server:", "do-tcp: no"): {
				"large-keys": "fail", "double-signing": "unseen", "new-algorithm": "unseen", "survives-roll": "unseen", "sentinel-revoked": "unseen",
			},
			l.altered(t, 1, 2, "options {", `disable-algorithms "." { ECDSAP256SHA256; };`): {"new-algorithm": "fail", "survives-roll": "unseen"},
		}
		for _, r := range l.Resolvers {
			l.start(t, r.Command)
			want[r.Address] = map[string]string{}
		}
		certify(t, 1, want)
		anchor, err := os.ReadFile(filepath.Join(l.Dir, "root.ds"))
		before := l.KeyTag
		if check(t, errors.Join(err, l.read())); l.KeyTag == before || !strings.Contains(string(anchor), fmt.Sprint(l.KeyTag, " 8 2 ")) {
			t.Errorf("the lab does not start again from a new RSA key: %s", anchor)
		}
	}, "--rollover", "algorithm")
}

func TestCertifyFindsAHoldDownThatIsNotKept(t *testing.T) {
	testenv.Slow(t, "it waits for resolvers' hold-down timers")
	inServedLab(t, func(t *testing.T, l *servedLab) {
		certify(t, 1, map[string]map[string]string{
			l.variant(t, 1, "--add-hold-down", "1ms"): {"add-hold-down": "fail", "hold-down-reset": "unseen", "sentinel-pending": anyResult},
			l.variant(t, 2, "--add-hold-down", "1ms", "--no-sentinel"): withoutSentinel(map[string]string{
				"add-hold-down": "fail", "hold-down-reset": "unseen",
			}),
			l.variant(t, 3, "--no-sentinel"): withoutSentinel(map[string]string{}),
		})
	})
}

func TestLabRefusals(t *testing.T) {
	testenv.Slow(t, "it waits for a resolver that never answers")
	inServedLab(t, func(t *testing.T, l *servedLab) {
		foreign := filepath.Dir(testbed.WriteFile(t, "unbound.conf", "server:\n"))
		stale := l.variant(t, 1, "--root-hints", testbed.WriteFile(t, "hints", ". NS a.lab.\na.lab. A 127.53.0.2\n"))
		for cause, args := range map[string][]string{
			"already running":          {"serve"},
			"not a lab's":              {"serve", "--dir", foreign},
			"unshare -rn":              {"serve", "--dir", t.TempDir()},
			"without quotes":           {"serve", "--dir", filepath.Join(t.TempDir(), `"`)},
			"whole seconds":            {"serve", "--hold-down", "1s"},
			"must be ksk or algorithm": {"serve", "--rollover", "zsk"},
			"no lab is running":        {"certify", "--resolver", stale, "--dir", t.TempDir()},
			"with the lab's files":     {"certify", "--resolver", stale},
			"no resolver answers at":   {"certify", "--resolver", "127.0.0.1:5301"},
		} {
			if _, stderr := rollcallLab(t, 2, args...); !strings.Contains(stderr, cause) {
				t.Errorf("lab %v said %q, want %q", args, stderr, cause)
			}
		}
	})
}

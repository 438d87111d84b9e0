package e2e

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// asResolverDeveloper gives body a lab folder whose path is short enough for a socket,
// and needs quoting. It is the default one of "lab serve".
func asResolverDeveloper(t *testing.T, body func(t *testing.T, dir string), programs ...string) {
	t.Helper()
	t.Parallel()
	path := []string{filepath.Dir(testbed.Binary(t, "rollcall")), os.Getenv("PATH")}
	for _, name := range append(programs, "ip") {
		path = append(path, filepath.Dir(testenv.Program(t, name)))
	}
	testbed.Run(t, func(t *testing.T, _ *testbed.Bed) {
		cache, err := os.MkdirTemp("", "a b")
		check(t, err)
		t.Cleanup(func() { _ = os.RemoveAll(cache) })
		check(t, os.Setenv("XDG_CACHE_HOME", cache))
		check(t, os.Setenv("PATH", strings.Join(path, ":")))
		body(t, filepath.Join(cache, "rollcall", "lab-serve"))
	})
}

func rollcallLab(t *testing.T, wantExit int, args ...string) (stdout []byte, stderr string) {
	t.Helper()
	var errs bytes.Buffer
	cmd := exec.CommandContext(t.Context(), testbed.Binary(t, "rollcall"), append([]string{"lab"}, args...)...)
	cmd.Stderr = &errs
	stdout, err := cmd.Output()
	if cmd.ProcessState.ExitCode() != wantExit {
		t.Errorf("lab %v: %v, want exit status %d\n%s%s", args, err, wantExit, stdout, errs.Bytes()[max(0, errs.Len()-8<<10):])
	}
	return stdout, errs.String()
}

// standing is whether a resolver passes, and its results other than "pass".
type standing struct {
	Passed bool
	Checks checkResults
}

type checkResults = map[string]string

// certify runs a script that starts the resolvers in want, and returns what was logged.
func certify(t *testing.T, script string, want map[string]standing, flags ...string) (stderr string) {
	t.Helper()
	junit := filepath.Join(t.TempDir(), "junit.xml")
	args, wantExit := append([]string{"certify", "--json", "--junit", junit}, flags...), 0
	for address, s := range want {
		if args = append(args, "--resolver", address); !s.Passed {
			wantExit = 1
		}
	}
	out, stderr := rollcallLab(t, wantExit, append(args, "--", "sh", "-ec", script+"\nwait")...)
	var answer struct {
		Resolvers []struct {
			Address string
			Passed  bool
			Checks  []struct {
				Name, Result, Detail string
				Blocking             bool
			}
		}
	}
	check(t, json.Unmarshal(out, &answer))
	got, cases := map[string]standing{}, map[string]string{}
	for _, r := range answer.Resolvers {
		got[r.Address] = standing{r.Passed, checkResults{}}
		for _, c := range r.Checks {
			cases[r.Address+" "+c.Name] = fmt.Sprint(c.Blocking, !c.Blocking && c.Result != "pass")
			if c.Result != "pass" {
				got[r.Address].Checks[c.Name] = c.Result
				t.Logf("%s: %s: %s: %s", r.Address, c.Name, c.Result, c.Detail)
			}
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("checks that did not pass (-want +got):\n%s", diff)
	}
	if diff := cmp.Diff(cases, junitCases(t, junit)); diff != "" {
		t.Errorf("failed and skipped cases (-JSON +JUnit):\n%s", diff)
	}
	return stderr
}

// junitCases says of each case whether it failed, and whether it was skipped.
func junitCases(t *testing.T, path string) map[string]string {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	var file struct {
		Suites []struct {
			Name  string `xml:"name,attr"`
			Cases []struct {
				Name    string    `xml:"name,attr"`
				Failure *struct{} `xml:"failure"`
				Error   *struct{} `xml:"error"`
				Skipped *struct{} `xml:"skipped"`
			} `xml:"testcase"`
		} `xml:"testsuite"`
	}
	check(t, xml.Unmarshal(data, &file))
	cases := map[string]string{}
	for _, s := range file.Suites {
		for _, c := range s.Cases {
			cases[s.Name+" "+c.Name] = fmt.Sprint(c.Failure != nil || c.Error != nil, c.Skipped != nil)
		}
	}
	return cases
}

func TestCertifyWithTheLabsOwnSettings(t *testing.T) {
	testenv.Slow(t, "it waits for resolvers' hold-down timers")
	asResolverDeveloper(t, func(t *testing.T, dir string) {
		const script = `cd "{dir}"; cp root.ds first.ds; for program in unbound named kresd rollcall; do sh $program.sh & done`
		log := certify(t, script, map[string]standing{
			"127.0.0.1:5301": {true, checkResults{}}, "127.0.0.1:5302": {true, checkResults{}}, "127.0.0.1:5304": {true, checkResults{}},
			// Knot Resolver 5 acts on the REVOKE bit without looking for the key's own signature.
			"127.0.0.1:5303": {true, checkResults{"unsigned-revocation": "fail"}},
		}, "--dir", dir, "--strict", "--expect-fail", "unsigned-revocation@127.0.0.1:5303")

		for _, signal := range []string{`"from":"127.53.1.1","kind":"key-tag-query"`, `"from":"127.53.1.4","kind":"dau"`} {
			if !strings.Contains(log, signal) {
				t.Errorf("the lab did not log the signal %s", signal)
			}
		}
		newAnchor(t, dir)
	}, "unbound", "named", "kresd")
}

// newAnchor returns the lab's anchor, which must differ from the copy made at the start.
func newAnchor(t *testing.T, dir string) string {
	t.Helper()
	first, err := os.ReadFile(filepath.Join(dir, "first.ds"))
	check(t, err)
	last, err := os.ReadFile(filepath.Join(dir, "root.ds"))
	if check(t, err); bytes.Equal(first, last) {
		t.Errorf("the files still have this anchor after the rollover: %s", last)
	}
	return string(last)
}

// containers starts each resolver in a network of its own, at 10.53.0.N on the bridge.
// Each has a copy of the lab's folder, in which a line may be added after another.
const containers = `
contain() {
  copy="$ROLLCALL_LAB_DIR.$1"
  cp -R "$ROLLCALL_LAB_DIR" "$copy"
  sed -i "s|$ROLLCALL_LAB_DIR|$copy|g" "$copy"/*.conf "$copy"/*.sh
  [ -z "$3" ] || sed -i "/^$3/a $4" "$copy/$2.conf"
  unshare --net sh -ec 'until ip address add "$0/24" dev eth0 2>/dev/null; do sleep 0.1; done
    ip link set eth0 up; ip link set lo up; exec sh "$1"' "10.53.0.$1" "$copy/$2.sh" &
  while [ "$(readlink /proc/$!/ns/net)" = "$(readlink /proc/$$/ns/net)" ]; do sleep 0.05; done
  ip link add name "veth$1" up master bridge0 type veth peer name eth0 netns $!
}
cp "{dir}/root.ds" "{dir}/first.ds"
contain 11 unbound; contain 12 named; contain 13 kresd; contain 14 rollcall
contain 21 unbound server: 'do-tcp: no'
contain 22 named options 'disable-algorithms "." { ECDSAP256SHA256; };'
contain 23 unbound server: 'root-key-sentinel: no'`

func TestCertifyTheAlgorithmRollover(t *testing.T) {
	testenv.Slow(t, "it waits for resolvers' hold-down timers")
	asResolverDeveloper(t, func(t *testing.T, dir string) {
		if out, err := exec.Command("sh", "-ec", "ip link add name bridge0 up type bridge; ip address add 10.53.0.1/24 dev bridge0").CombinedOutput(); err != nil {
			testenv.Missing(t, "cannot make a bridge: %v: %s", err, out)
		}
		// Nothing fails without the sentinel, so only --strict keeps that resolver from passing.
		withoutSentinel := checkResults{"is-ta": "unseen", "not-ta": "unseen", "add-hold-down": "unseen"}
		for name := range strings.FieldsSeq("aaaa cd other-types padding leftmost case pending accepted revoked") {
			withoutSentinel["sentinel-"+name] = "unseen"
		}
		certify(t, containers, map[string]standing{
			"10.53.0.11:5301": {true, checkResults{}}, "10.53.0.12:5302": {true, checkResults{}},
			"10.53.0.13:5303": {true, checkResults{}}, "10.53.0.14:5304": {true, checkResults{}},
			"10.53.0.21:5301": {false, checkResults{
				"large-keys": "fail", "double-signing": "unseen", "new-algorithm": "unseen", "survives-roll": "unseen", "sentinel-revoked": "unseen",
			}},
			"10.53.0.22:5302": {false, checkResults{"new-algorithm": "fail", "survives-roll": "unseen"}},
			"10.53.0.23:5301": {false, withoutSentinel},
		}, "--dir", dir, "--rollover", "algorithm", "--listen", "10.53.0.1", "--hold-down", "10s", "--strict")
		if anchor := newAnchor(t, dir); !strings.Contains(anchor, " 8 2 ") {
			t.Errorf("the lab does not start again from an RSA key: %s", anchor)
		}
	}, "unbound", "named", "kresd")
}

func TestCertifyFindsAHoldDownThatIsNotKept(t *testing.T) {
	testenv.Slow(t, "it waits for resolvers' hold-down timers")
	asResolverDeveloper(t, func(t *testing.T, _ string) {
		const script = `
start() {
  n=$1; shift
  rollcall resolver --listen 127.0.0.1:540$n --source 127.54.0.$n --root-hints {hints} --anchors {anchors} --state {state}/$n --min-refresh 1s "$@" &
}
start 1 --add-hold-down 1ms
start 2 --add-hold-down 1ms --no-sentinel
start 3 --add-hold-down "$ROLLCALL_LAB_HOLD_DOWN"s --no-sentinel`
		early := checkResults{"add-hold-down": "fail", "hold-down-reset": "unseen"}
		certify(t, script, map[string]standing{
			"127.0.0.1:5401": {false, early}, "127.0.0.1:5402": {false, early}, "127.0.0.1:5403": {true, checkResults{}},
		}, "--only", "*hold-down*,key-accepted")
	})
}

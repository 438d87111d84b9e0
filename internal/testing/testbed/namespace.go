// Package testbed gives a test a small internet of its own: a signed root, real
// resolvers, a real browser and the built program, in a network namespace from
// which nothing can leave.
package testbed

import (
	"flag"
	"io"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// insideVariable holds the name of the test that a namespace was made for.
const insideVariable = "TESTBED_INSIDE"

// Run runs the calling test again in new namespaces, and calls body there. What
// the test does before Run therefore happens twice, outside and then inside.
// Every process that body starts ends with it.
func Run(t *testing.T, body func(t *testing.T, bed *Bed)) {
	t.Helper()
	runAs(t, []string{"--map-root-user"}, body)
}

// RunAsUser is [Run] for programs such as tcpdump. As root they insist on changing their
// groups, which the namespace forbids. Here they have root's capabilities under another id.
func RunAsUser(t *testing.T, body func(t *testing.T, bed *Bed)) {
	t.Helper()
	runAs(t, []string{"--map-user=1", "--map-group=1", "--keep-caps"}, body)
}

func runAs(t *testing.T, user []string, body func(t *testing.T, bed *Bed)) {
	t.Helper()
	switch os.Getenv(insideVariable) {
	case "":
		runInside(t, user)
	case t.Name():
		settle(t)
		body(t, newBed(t))
	default:
		t.Fatal("one testbed cannot be run within another")
	}
}

func runInside(t *testing.T, user []string) {
	t.Helper()
	testenv.Program(t, "ip")
	unshare := testenv.Program(t, "unshare")
	namespaces := slices.Concat(user, []string{"--net", "--mount", "--pid", "--kill-child", "--mount-proc"})
	if out, err := exec.CommandContext(t.Context(), unshare, append(namespaces, "true")...).CombinedOutput(); err != nil {
		testenv.Missing(t, "cannot make user and network namespaces: %v: %s", err, out)
	}
	self, err := os.Executable()
	check(t, err)
	// The shell stays as process 1 to reap orphans. When it ends, the kernel ends the rest.
	args := slices.Concat(namespaces, []string{"sh", "-c", `"$@"; exit`, "sh", self, "-test.v", "-test.short=" + strconv.FormatBool(testing.Short()),
		"-test.run=" + runPattern(t.Name(), flag.Lookup("test.run").Value.String()), "-test.skip=" + flag.Lookup("test.skip").Value.String()})
	if deadline, ok := t.Deadline(); ok {
		// The inner test times out first, since its stacks are the ones worth reading.
		args = append(args, "-test.timeout="+(time.Until(deadline)*9/10).String())
	}
	cmd := exec.CommandContext(t.Context(), unshare, args...)
	cmd.Env = append(append(os.Environ(), binaryVariables()...), insideVariable+"="+t.Name())
	_, err = cmd.StdinPipe() // held open for as long as this process lives
	check(t, err)
	out, err := cmd.CombinedOutput()
	// The bar keeps tools that read test output from taking these lines for their own.
	log := "\n| " + strings.ReplaceAll(strings.TrimSpace(string(out)), "\n", "\n| ")
	switch {
	case err == nil && strings.Contains(log, "--- SKIP: "+t.Name()+" ("):
		t.Skip(log)
	case err == nil && strings.Contains(log, "--- PASS: "+t.Name()+" ("):
		t.Logf("%s\nIt took %.0f s of processor time.", log, (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds())
	default:
		t.Fatalf("did not pass in its namespace (%v):%s", err, log)
	}
}

// settle makes the fresh namespaces fit to live in.
func settle(t *testing.T) {
	t.Helper()
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		os.Exit(1) // the outer test was killed
	}()
	run(t, "ip", "link", "set", "lo", "up")
	for path, text := range map[string]string{
		"/etc/resolv.conf": "",
		// Other sources, such as systemd-resolved, would look names up outside.
		"/etc/nsswitch.conf": "passwd: files\ngroup: files\nhosts: files dns\n",
	} {
		if _, err := os.Stat(path); err == nil {
			run(t, "mount", "--bind", WriteFile(t, "file", text), path)
		}
	}
}

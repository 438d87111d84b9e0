package e2e

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// labProgram runs rollcall with a temporary folder of its own, which also marks
// the environment of every process that it starts.
type labProgram struct{ binary, tmp string }

func newLabProgram(t *testing.T) labProgram {
	t.Helper()
	t.Parallel()
	enginetest.Library(t)
	return labProgram{testbed.Binary(t, "rollcall"), t.TempDir()}
}

func (p labProgram) command(args ...string) *exec.Cmd {
	cmd := exec.Command(p.binary, args...)
	cmd.Env = append(os.Environ(), "TMPDIR="+p.tmp)
	return cmd
}

func (p labProgram) output(t *testing.T, wantExit int, args ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := p.command(args...)
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if cmd.ProcessState.ExitCode() != wantExit {
		t.Fatalf("%v: %v, want exit %d\n%s%s", args, err, wantExit, stdout, &stderr)
	}
	return string(stdout)
}

func (p labProgram) processes() (found []string) {
	paths, _ := filepath.Glob("/proc/[0-9]*/environ")
	for _, path := range paths {
		if env, _ := os.ReadFile(path); bytes.Contains(env, []byte("TMPDIR="+p.tmp+"\x00")) {
			found = append(found, filepath.Dir(path))
		}
	}
	return found
}

// interrupt is Ctrl-C.
func (p labProgram) interrupt(t *testing.T, cmd *exec.Cmd, process *testbed.Process) {
	t.Helper()
	p.end(t, cmd, process, os.Interrupt)
}

// end sends a signal, after which nothing may be left.
func (p labProgram) end(t *testing.T, cmd *exec.Cmd, process *testbed.Process, signal os.Signal) {
	t.Helper()
	check(t, cmd.Process.Signal(signal))
	testenv.Eventually(t, func() error {
		if cmd.Process.Signal(syscall.Signal(0)) == nil {
			return errors.New("the demo is still running")
		}
		return nil
	})
	running := p.processes()
	files, err := os.ReadDir(p.tmp)
	check(t, errors.Join(err, process.Stop()))
	if len(running)+len(files) > 0 {
		t.Errorf("left behind: processes %v, files %v", running, files)
	}
}

func awaitDemo(t *testing.T, process *testbed.Process, notice string) (address string) {
	t.Helper()
	process.Await(t, func() error {
		found := regexp.MustCompile(notice + `\s+(http://\S+)/`).FindStringSubmatch(process.Output())
		if found == nil {
			return fmt.Errorf("the demo has not said %q", notice)
		}
		address = found[1]
		return nil
	})
	return address
}

// demoPage gets a page, or posts the form to it if there is one.
func demoPage(t *testing.T, address string, form url.Values, parts ...string) string {
	t.Helper()
	method := http.MethodGet
	if form != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(t.Context(), method, address, strings.NewReader(form.Encode()))
	check(t, err)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := http.DefaultClient.Do(request)
	check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	check(t, err)
	for _, part := range append(parts, "Simulated data.") {
		if response.StatusCode != http.StatusOK || !bytes.Contains(body, []byte(part)) {
			t.Fatalf("%s: status %d, and %q wanted in\n%s", address, response.StatusCode, part, body)
		}
	}
	return string(body)
}

func TestDemoPrintsWhatLabRunDoes(t *testing.T) {
	testenv.Slow(t, "it plays a long scenario twice")
	p, dir := newLabProgram(t), t.TempDir()
	report := filepath.Join(t.TempDir(), "report.html")
	want := p.output(t, 0, "lab", "run", "ksk-roll", "--visits", "300", "--json", "--report", report)
	var result struct{ Visits, Wrong int }
	check(t, json.Unmarshal([]byte(want), &result))
	if result.Visits == 0 || result.Wrong != 0 {
		t.Errorf("result = %+v", result)
	}
	page, err := os.ReadFile(report)
	check(t, err)
	if !bytes.Contains(page, []byte(`<path class="chart-area tone-ready"`)) {
		t.Errorf("the report has no chart:\n%s", page)
	}

	// An earlier demo in the folder, stopped half way, must not show in the next.
	cmd := p.command("demo", "--dir", dir, "--listen", ":0", "--visits", "300", "--pace", "30s")
	first := testbed.Start(t, cmd)
	address := awaitDemo(t, first, "Watch it at")
	first.Await(t, func() error {
		if !strings.Contains(demoPage(t, address, nil), "Verdicts over time") {
			return errors.New("there is no chart yet")
		}
		return nil
	})
	p.interrupt(t, cmd, first)
	if got := p.output(t, 0, "demo", "--dir", dir, "--listen", ":0", "--visits", "300", "--pace", "0", "--exit", "--json"); got != want {
		t.Errorf("the demo printed\n%s\nand lab run\n%s", got, want)
	}
}

func TestDemoKeepsServingAfterTheRun(t *testing.T) {
	testenv.Slow(t, "it plays the demo")
	p := newLabProgram(t)
	if signal.Ignored(syscall.SIGHUP) {
		// Under nohup the demo would inherit that. A handler is not inherited.
		signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP)
	}
	cmd := p.command("demo", "--listen", ":0", "--visits", "300", "--pace", "0")
	process := testbed.Start(t, cmd)
	address := awaitDemo(t, process, "still at")
	if out := process.Output(); !strings.Contains(out, "Wrong: 0 of") || !strings.Contains(out, "predicted") {
		t.Errorf("no result in\n%s", out)
	}
	demoPage(t, address, nil, "Verdicts over time", "starts to sign", "trust-ksk-2024")
	demoPage(t, address+"/algorithms", nil, "would lose validation for")
	demoPage(t, address+"/signals?campaign=trust-ksk-2024&until=2026-10-12", nil, "list only an old key", "Welwitschia Telecom", "The whole network", "lab-root")
	choices := demoPage(t, address+"/check", nil, "not behind a lab resolver", `name="resolver"`)
	name := regexp.MustCompile(`name="resolver" value="([^"]+)"`).FindStringSubmatch(choices)[1]
	if page := demoPage(t, address+"/lab/check", url.Values{"resolver": {name}}, name, "data-verdict"); strings.Contains(page, `data-verdict="untested"`) {
		t.Errorf("%s was not tested:\n%s", name, page)
	}
	p.end(t, cmd, process, syscall.SIGHUP) // the terminal is closed
}

func TestDemoInterruptedWhileItsEngineStarts(t *testing.T) {
	testenv.Slow(t, "it starts the demo and its own ClickHouse")
	p := newLabProgram(t)
	if _, err := os.Stat("/proc/self/environ"); err != nil {
		testenv.Missing(t, "processes cannot be listed: %v", err)
	}
	cmd := p.command("demo", "--listen", ":0")
	process := testbed.Start(t, cmd)
	process.Await(t, func() error {
		if len(p.processes()) < 2 {
			return errors.New("embedded ClickHouse has no process yet")
		}
		return nil
	})
	p.interrupt(t, cmd, process)
}

func TestLabRunIntoAClosedPipeLeavesNothing(t *testing.T) {
	testenv.Slow(t, "it starts a lab and its own ClickHouse")
	p := newLabProgram(t)
	reader, writer, err := os.Pipe()
	check(t, errors.Join(err, reader.Close()))
	defer writer.Close()
	cmd := p.command("lab", "run", "rfc5011-6.1", "--visits", "1")
	cmd.Stdout, cmd.Stderr = writer, writer
	if err := cmd.Run(); err == nil || !strings.Contains(err.Error(), "broken pipe") {
		t.Errorf("it ended with %v, and not by the closed pipe", err)
	}
	if files, err := os.ReadDir(p.tmp); err != nil || len(files) > 0 {
		t.Errorf("left behind: %v, %v", files, err)
	}
}

func TestLabRunExitsOneWhenVerdictsAreWrong(t *testing.T) {
	out := newLabProgram(t).output(t, 1, "lab", "run", "hard-cases", "--visits", "500")
	if !regexp.MustCompile(`Wrong: [1-9]`).MatchString(out) || !strings.Contains(out, "population") {
		t.Errorf("no errors by population in\n%s", out)
	}
}

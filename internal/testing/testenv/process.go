package testenv

import (
	"os/exec"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/testing/subprocess"
)

// logTail is how many bytes of a process's output a failed test shows.
const logTail = 8 << 10

// Program returns the path of a program that the test needs.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := subprocess.Find(name)
	if err != nil {
		Missing(t, "%s is not installed", name)
	}
	return path
}

// ChromiumFeaturesOff is for Chromium's flag disable-features. The first two are
// chromedp's. The rest draw a toolbar that nobody sees, which is half the cost of a start.
const ChromiumFeaturesOff = "Translate,BlinkGenPropertyTrees," +
	"WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,InitialWebUI,WebUIReloadButton,PreloadTopChromeWebUI,SpareRendererForSitePerProcess"

// Process is a program that runs beside a test.
type Process struct{ *subprocess.Process }

// Start starts a command and stops it when the test ends. If the test has failed,
// the end of the command's output goes to its log.
func Start(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p, err := subprocess.Start(cmd, t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = p.Stop() // a test that cares how it ends calls Stop itself
		if t.Failed() {
			output := p.Output()
			t.Logf("output of %s:\n%s", p, output[max(0, len(output)-logTail):])
		}
	})
	return &Process{p}
}

// Await polls until ready returns nil, and fails at once if the process ends.
func (p *Process) Await(t testing.TB, ready func() error) {
	t.Helper()
	if err := p.Poll(patience, ready); err != nil {
		t.Fatal(err)
	}
}

package testbed

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
)

// Engine is a browser engine.
type Engine string

// The engines that a bed can run.
const (
	Chromium Engine = "Chromium"
	Firefox  Engine = "Firefox"
	WebKit   Engine = "WebKit"
)

// commandTimeout is reached only by a browser that hangs.
const commandTimeout = 2 * time.Minute

// Window is one window of a browser, with the little that every engine can be told.
type Window struct {
	// Version is the browser's own.
	Version string

	driver driver
}

type driver interface {
	navigate(url string) error
	// evaluate returns the value of an expression that gives a string.
	evaluate(expression string) (string, error)
}

// StartWindow starts a browser, with an empty profile, behind these resolvers.
// Firefox and WebKit accept any certificate.
func (b *Bed) StartWindow(t testing.TB, engine Engine, resolvers ...*Resolver) *Window {
	t.Helper()
	switch engine {
	case Firefox:
		return b.startFirefox(t, resolvers)
	case WebKit:
		return b.startWebKit(t, resolvers)
	default:
		w := &Window{driver: chromiumDriver{b.StartBrowser(t, resolvers...)}}
		check(t, w.Evaluate(`navigator.userAgent.match(/Chrome\/(\d+)/)[1]`, &w.Version))
		return w
	}
}

// Open loads a page.
func (w *Window) Open(t testing.TB, url string) {
	t.Helper()
	if err := w.driver.navigate(url); err != nil {
		t.Fatalf("opening %s: %v", url, err)
	}
}

// Evaluate decodes the value of a JavaScript expression into v. It can fail while
// one page gives way to another.
func (w *Window) Evaluate(expression string, v any) error {
	text, err := w.driver.evaluate(fmt.Sprintf("JSON.stringify((%s) ?? null)", expression))
	if err != nil {
		return fmt.Errorf("evaluating %s: %w", expression, err)
	}
	return json.Unmarshal([]byte(text), v)
}

// startAtHome keeps a browser away from the files and the desktop of whoever runs the tests.
func startAtHome(t testing.TB, cmd *exec.Cmd, resolvers []*Resolver, variables ...string) *Process {
	t.Helper()
	// Its helpers may still be writing there when it has ended, which t.TempDir would not forgive.
	home, err := os.MkdirTemp("", "browser")
	check(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(home) })
	cmd.Env = append([]string{"HOME=" + home, "TMPDIR=" + home, "XDG_RUNTIME_DIR=" + home, "PATH=" + os.Getenv("PATH"), "DBUS_SESSION_BUS_ADDRESS=disabled:"}, variables...)
	Behind(t, cmd, resolvers...)
	return Start(t, cmd)
}

type chromiumDriver struct{ tab context.Context }

func (d chromiumDriver) navigate(url string) error {
	ctx, cancel := context.WithTimeout(d.tab, commandTimeout)
	defer cancel()
	return chromedp.Do(ctx, chromedp.Navigate(url))
}

func (d chromiumDriver) evaluate(expression string) (string, error) {
	ctx, cancel := context.WithTimeout(d.tab, commandTimeout)
	defer cancel()
	return chromedp.Run(ctx, chromedp.Evaluate[string](expression))
}

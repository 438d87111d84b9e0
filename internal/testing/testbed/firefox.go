package testbed

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/gorilla/websocket"
)

// firefoxSettings keep it from taking a host with only loopback to be offline, and
// from asking for a name over HTTPS when a test says HTTP.
const firefoxSettings = `user_pref("network.manage-offline-status", false);
user_pref("dom.security.https_first", false);
`

var firefoxListening = regexp.MustCompile(`WebDriver BiDi listening on (ws://\S+)\n`)

// firefoxDriver speaks WebDriver BiDi, which Firefox serves itself. Debian has no geckodriver.
type firefoxDriver struct {
	conn   *websocket.Conn
	sent   int
	window string
}

type object = map[string]any

func (b *Bed) startFirefox(t testing.TB, resolvers []*Resolver) *Window {
	t.Helper()
	profile := filepath.Dir(WriteFile(t, "user.js", firefoxSettings))
	p := startAtHome(t, command(t, "firefox-esr", "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", "0"), resolvers)
	d := &firefoxDriver{}
	p.Await(t, func() (err error) {
		found := firefoxListening.FindStringSubmatch(p.Output())
		if found == nil {
			return errors.New("the browser is not listening yet")
		}
		d.conn, _, err = new(websocket.Dialer).Dial(found[1]+"/session", nil) //nolint:bodyclose // the connection owns it
		return err
	})
	t.Cleanup(func() { _ = d.conn.Close() })

	var session struct {
		Capabilities struct{ BrowserVersion string }
	}
	check(t, d.call("session.new", object{"capabilities": object{"alwaysMatch": object{"acceptInsecureCerts": true}}}, &session))
	var created struct{ Context string }
	check(t, d.call("browsingContext.create", object{"type": "tab"}, &created))
	d.window = created.Context
	return &Window{Version: session.Capabilities.BrowserVersion, driver: d}
}

// call expects the next message to be its reply, since no event is subscribed to.
func (d *firefoxDriver) call(method string, params object, result any) error {
	d.sent++
	var reply struct {
		Error, Message string
		Result         json.RawMessage
	}
	_ = d.conn.SetReadDeadline(time.Now().Add(commandTimeout))
	if err := d.conn.WriteJSON(object{"id": d.sent, "method": method, "params": params}); err != nil {
		return err
	}
	if err := d.conn.ReadJSON(&reply); err != nil {
		return err
	}
	if reply.Error != "" {
		return fmt.Errorf("%s: %s: %s", method, reply.Error, reply.Message)
	}
	return json.Unmarshal(reply.Result, result)
}

func (d *firefoxDriver) navigate(url string) error {
	return d.call("browsingContext.navigate", object{"context": d.window, "url": url, "wait": "interactive"}, new(any))
}

func (d *firefoxDriver) evaluate(expression string) (string, error) {
	var got struct {
		Result           struct{ Value string }
		ExceptionDetails struct{ Text string }
	}
	err := d.call("script.evaluate", object{"expression": expression, "target": object{"context": d.window}, "awaitPromise": false}, &got)
	if err == nil && got.ExceptionDetails.Text != "" {
		err = errors.New(got.ExceptionDetails.Text)
	}
	return got.Result.Value, err
}

package testbed

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"testing"
	"time"
)

// scriptTimeout is short because WebKit never answers for a script whose page has gone.
const scriptTimeout = 15 * time.Second

// webKitDriver speaks classic WebDriver to WebKitGTK's own driver, which starts its MiniBrowser.
type webKitDriver struct{ url string }

func (b *Bed) startWebKit(t testing.TB, resolvers []*Resolver) *Window {
	t.Helper()
	// The driver's port and the display's number need only be unused in this bed.
	n := b.addresses.Add(1)
	port := 20000 + n
	cmd := command(t, "WebKitWebDriver", "--host=127.0.0.1", fmt.Sprint("--port=", port))
	p := startAtHome(t, cmd, resolvers, "DISPLAY="+startDisplay(t, n), "NO_AT_BRIDGE=1", "WEBKIT_DISABLE_COMPOSITING_MODE=1",
		"GIO_USE_NETWORK_MONITOR=base", "GIO_USE_PROXY_RESOLVER=dummy")
	address := fmt.Sprint("127.0.0.1:", port)
	p.Await(t, func() error { return reachable("tcp", address) })

	d := &webKitDriver{url: "http://" + address + "/session"}
	var session struct {
		SessionID    string
		Capabilities struct{ BrowserVersion string }
	}
	check(t, d.call(http.MethodPost, "", object{"capabilities": object{"alwaysMatch": object{"acceptInsecureCerts": true}}}, &session, commandTimeout))
	d.url += "/" + session.SessionID
	t.Cleanup(func() { _ = d.call(http.MethodDelete, "", object{}, new(any), commandTimeout) }) // ends the browser
	return &Window{Version: session.Capabilities.BrowserVersion, driver: d}
}

// startDisplay runs an X server, since WebKitGTK cannot do without one. It has only
// an abstract socket, which unlike a file belongs to the bed's network namespace.
func startDisplay(t testing.TB, number uint32) string {
	t.Helper()
	display := fmt.Sprint(":", number)
	p := Start(t, command(t, "Xvfb", display, "-nolock", "-noreset", "-nolisten", "unix", "-nolisten", "tcp"))
	p.Await(t, func() error { return reachable("unix", fmt.Sprint("@/tmp/.X11-unix/X", number)) })
	return display
}

func reachable(network, address string) error {
	conn, err := net.Dial(network, address)
	if err != nil {
		return err
	}
	return conn.Close()
}

func (d *webKitDriver) call(method, path string, params object, result any, timeout time.Duration) error {
	body, err := json.Marshal(params)
	if err != nil {
		return err
	}
	request, err := http.NewRequest(method, d.url+path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	response, err := (&http.Client{Timeout: timeout}).Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	var reply struct{ Value json.RawMessage }
	if err := json.NewDecoder(response.Body).Decode(&reply); err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s", response.Status, reply.Value)
	}
	return json.Unmarshal(reply.Value, result)
}

func (d *webKitDriver) navigate(url string) error {
	return d.call(http.MethodPost, "/url", object{"url": url}, new(any), commandTimeout)
}

func (d *webKitDriver) evaluate(expression string) (value string, _ error) {
	err := d.call(http.MethodPost, "/execute/sync", object{"script": "return " + expression, "args": []any{}}, &value, scriptTimeout)
	return value, err
}

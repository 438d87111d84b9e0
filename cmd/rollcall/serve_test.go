package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/node"
	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

// serve runs the command until stop is called or the test ends.
func serve(t *testing.T, dir string, extra ...string) (at node.Addresses, stop func()) {
	t.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	stdout, w := io.Pipe()
	code := make(chan int, 1)
	go func() {
		code <- cli.Run(ctx, rootCommand(), append([]string{"serve", "--json", "--dir", dir}, extra...), w, t.Output())
		_ = w.Close()
	}()
	stop = sync.OnceFunc(func() {
		cancel()
		if got := <-code; got != cli.ExitFine {
			t.Errorf("serve %v exited %d", extra, got)
		}
	})
	t.Cleanup(stop)
	if err := json.NewDecoder(stdout).Decode(&at); err != nil {
		t.Fatal(err)
	}
	go func() { _, _ = io.Copy(io.Discard, stdout) }()
	return at, stop
}

func call(at node.Addresses, method, path, body string, into any) error {
	req, err := http.NewRequest(method, "http://"+at.HTTP[0].String()+path, strings.NewReader(body))
	if err != nil {
		return err
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	if err != nil || resp.StatusCode/100 != 2 {
		return fmt.Errorf("%s %s: %s %s", method, path, resp.Status, data)
	}
	if into == nil {
		return nil
	}
	return json.Unmarshal(data, into)
}

// oneVisit asks for the control name and reports outcomes that mean not-ready
// for a retiring key.
func oneVisit(t *testing.T, webNode, dnsNode node.Addresses) {
	t.Helper()
	testenv.Eventually(t, func() error { return call(webNode, "GET", "/readyz", "", nil) })
	var issued struct {
		ID    string
		Tests []struct{ Host string }
	}
	if err := call(webNode, "POST", "/api/v1/visits", "", &issued); err != nil {
		t.Fatal(err)
	}
	if _, err := (dnsclient.Client{}).Exchange(t.Context(), new(dns.Msg).SetQuestion(issued.Tests[0].Host+".", dns.TypeA), dnsNode.DNS[0].String()); err != nil {
		t.Fatal(err)
	}
	const report = `{"outcomes":{"control":"resolved","bogus":"failed","not-current":"failed","is-watch":"resolved","not-watch":"failed"}}`
	if err := call(webNode, "POST", "/api/v1/visits/"+issued.ID+"/report", report, nil); err != nil {
		t.Fatal(err)
	}
}

func waitForCounts(t *testing.T, at node.Addresses, want int) {
	t.Helper()
	testenv.Eventually(t, func() error {
		var got struct {
			Verdicts map[string]int
			Queries  int
		}
		for _, path := range []string{"/api/v1/readiness", "/api/v1/algorithms"} {
			if err := call(at, "GET", path, "", &got); err != nil {
				return err
			}
		}
		if got.Verdicts["not-ready"] != want || got.Queries != want {
			return fmt.Errorf("got %+v, want %d of each", got, want)
		}
		return nil
	})
}

func TestProcessesThatShareAFolderFindEachOther(t *testing.T) {
	enginetest.Library(t)
	t.Parallel()
	dir := initFolder(t)
	webNode, _ := serve(t, dir, "--roles", "web")
	dnsNode, _ := serve(t, dir, "--roles", "dns")
	if call(webNode, "GET", "/healthz", "", nil) != nil || call(webNode, "GET", "/readyz", "", nil) == nil {
		t.Error("with no NATS, web should be alive and not ready")
	}
	first, stopFirst := serve(t, dir, "--roles", "collector,nats")
	if first.DNS != nil || first.HTTP != nil || first.Metrics == webNode.Metrics {
		t.Errorf("the collector listens on %+v", first)
	}
	oneVisit(t, webNode, dnsNode)
	waitForCounts(t, webNode, 1)

	serve(t, dir, "--roles", "collector,nats") // stands by, then takes over
	stopFirst()
	oneVisit(t, webNode, dnsNode)
	waitForCounts(t, webNode, 2)
}

func TestOutsideClickHouse(t *testing.T) {
	outside := enginetest.Start(t)
	options := outside.Options()
	conn, err := options.DialContext(t.Context(), "")
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	t.Setenv("ROLLCALL_CLICKHOUSE_URL", fmt.Sprintf("clickhouse://%s:%s@%s", options.Auth.Username, options.Auth.Password, conn.RemoteAddr()))

	dir := initFolder(t)
	at, _ := serve(t, dir)
	oneVisit(t, at, at)
	waitForCounts(t, at, 1)
	if _, err := os.Stat(filepath.Join(dir, config.ClickHouseDir)); err == nil {
		t.Error("the embedded engine was started too")
	}
}

func TestServeRefusesAPortInUse(t *testing.T) {
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer ln.Close()
	dir, port := initFolder(t), strconv.Itoa(ln.Addr().(*net.TCPAddr).Port)
	for _, flag := range []string{"--dns-port", "--http-port", "--https-port"} {
		run(t.Context(), "serve", "--dir", dir, flag, port).refused(t, ln.Addr().String())
	}
}

func TestServeRefusesAnUnknownSetting(t *testing.T) {
	dir := initFolder(t)
	path := filepath.Join(dir, config.SettingsFile)
	if err := os.WriteFile(path, []byte("ratelimit: 5\n"+contents(t, dir)[config.SettingsFile]), 0o600); err != nil {
		t.Fatal(err)
	}
	run(t.Context(), "serve", "--dir", dir).refused(t, `line 1: unknown setting "ratelimit"`)
}

package testbed

import (
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// Node is one host of a deployment, with its own address and its own copy of the folder.
type Node struct {
	*Process

	Address netip.Addr
	Dir     string
	env     []string
}

// NewNode copies a deployment's folder to a new host, whose settings are
// overridden by ROLLCALL_* variables.
func (b *Bed) NewNode(t testing.TB, d *Deployment, variables ...string) *Node {
	t.Helper()
	n := &Node{Address: b.NewAddress(t), Dir: filepath.Join(t.TempDir(), "rollcall"), env: variables}
	run(t, "cp", "-a", d.Dir, n.Dir)
	return n
}

// Start runs "rollcall serve" with no rate limits.
func (n *Node) Start(t testing.TB) {
	t.Helper()
	cmd := command(t, Binary(t, "rollcall"), "serve", "--dir", n.Dir, "--rate-limit", "0",
		"--listen", n.Address.String(), "--metrics-listen", n.metrics())
	cmd.Env = append(os.Environ(), n.env...)
	n.Process = Start(t, cmd)
}

// Ready returns nil if the node says that it can do its work.
func (n *Node) Ready() error {
	_, err := n.ask("/readyz")
	return err
}

// Metric returns the value of a series, named as /metrics prints it, or 0 if there is none yet.
func (n *Node) Metric(t testing.TB, series string) int {
	t.Helper()
	text, err := n.ask("/metrics")
	check(t, err)
	for line := range strings.Lines(text) {
		if number, ok := strings.CutPrefix(line, series+" "); ok {
			value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
			check(t, err)
			return int(value)
		}
	}
	return 0
}

func (n *Node) ask(path string) (string, error) {
	client := http.Client{Timeout: requestTimeout}
	response, err := client.Get("http://" + n.metrics() + path)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s of %s: %s: %s", path, n.Address, response.Status, body)
	}
	return string(body), err
}

func (n *Node) metrics() string { return netip.AddrPortFrom(n.Address, 9453).String() }

package testbed

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"syscall"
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
	client := http.Client{Timeout: requestTimeout}
	response, err := client.Get("http://" + n.metrics() + "/readyz")
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s is not ready: %s", n.Address, response.Status)
	}
	return nil
}

func (n *Node) metrics() string { return netip.AddrPortFrom(n.Address, 9453).String() }

// SmallDisk mounts 16 MiB at dir. Calling fill takes all that is left of it,
// until free is called.
func SmallDisk(t testing.TB, dir string) (fill, free func(testing.TB)) {
	t.Helper()
	const size = 16 << 20
	check(t, os.MkdirAll(dir, 0o700))
	run(t, "mount", "-t", "tmpfs", "-o", fmt.Sprintf("size=%d,mode=0700", size), "tmpfs", dir)
	t.Cleanup(func() { run(t, "umount", "--lazy", dir) })
	ballast := filepath.Join(dir, "ballast")
	fill = func(t testing.TB) {
		t.Helper()
		if err := os.WriteFile(ballast, make([]byte, size+1), 0o600); !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("filling the disk: got %v, want no space left", err)
		}
	}
	return fill, func(t testing.TB) { check(t, os.Remove(ballast)) }
}

package testbed

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// ResolvedProgram returns the path of systemd-resolved. Its package takes over
// /etc/resolv.conf, so .ci/run only unpacks it, into the user's cache.
func ResolvedProgram(t testing.TB) string {
	t.Helper()
	cache, err := os.UserCacheDir()
	check(t, err)
	for _, root := range []string{filepath.Join(cache, "rollcall", "systemd-resolved"), "/"} {
		path := filepath.Join(root, "lib", "systemd", "systemd-resolved")
		if _, err := os.Stat(path); err == nil {
			return path
		}
	}
	testenv.Missing(t, "systemd-resolved is neither installed nor unpacked: see docs/reference/testing.md")
	return ""
}

// Unprivileged returns a command that runs as an ordinary user who may bind any port.
// As root, systemd-resolved would change to a user that a testbed does not have.
func Unprivileged(t testing.TB, args ...string) *exec.Cmd {
	t.Helper()
	if os.Getenv(insideVariable) == "" {
		t.Fatal("call Unprivileged within testbed.Run")
	}
	check(t, os.WriteFile("/proc/sys/net/ipv4/ip_unprivileged_port_start", []byte("0"), 0))
	return command(t, "unshare", append([]string{"--keep-caps", "--map-user=1000", "--map-group=1000"}, args...)...)
}

// ResolvedCommand returns a command that runs systemd-resolved with a folder for its
// /etc, and a /run of its own. Its settings must turn FallbackDNS off.
func ResolvedCommand(t testing.TB, etc string) *exec.Cmd {
	t.Helper()
	const script = `mount --bind "$0" /etc && mount -t tmpfs none /run && mkdir -p /run/systemd/resolve && exec "$@"`
	inner := Unprivileged(t, ResolvedProgram(t))
	return command(t, "unshare", append([]string{"--mount", "sh", "-c", script, etc}, inner.Args...)...)
}

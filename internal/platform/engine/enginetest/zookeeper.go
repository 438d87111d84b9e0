package enginetest

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// zooKeeperJar is where Debian's package puts it.
const zooKeeperJar = "/usr/share/java/zookeeper.jar"

// zooKeeper runs a server on loopback until the test ends.
func zooKeeper(t testing.TB) netip.AddrPort {
	t.Helper()
	if _, err := os.Stat(zooKeeperJar); err != nil {
		testenv.Missing(t, "zookeeper is not installed: %v", err)
	}
	dir, addr := t.TempDir(), freeAddresses(t, 1)[0]
	settings := filepath.Join(dir, "zoo.cfg")
	text := fmt.Sprintf("dataDir=%s\nclientPortAddress=%s\nclientPort=%d\nadmin.enableServer=false\nforceSync=no\npreAllocSize=1024\n",
		dir, addr.Addr(), addr.Port())
	if err := os.WriteFile(settings, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(testenv.Program(t, "java"), "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData", "-Xmx256m",
		"-cp", zooKeeperJar, "org.apache.zookeeper.server.ZooKeeperServerMain", settings)
	server := testenv.Start(t, cmd)
	t.Cleanup(server.Kill) // it holds nothing worth a gentle stop
	server.Await(t, func() error { return serving(addr) })
	return addr
}

// serving asks, since ZooKeeper listens before it takes sessions.
func serving(addr netip.AddrPort) error {
	conn, err := net.Dial("tcp", addr.String())
	if err != nil {
		return err
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(5 * time.Second)) // it is asked again
	if _, err := io.WriteString(conn, "srvr"); err != nil {
		return err
	}
	if status, _ := io.ReadAll(conn); !strings.Contains(string(status), "Mode: standalone") {
		return fmt.Errorf("ZooKeeper says %q", status)
	}
	return nil
}

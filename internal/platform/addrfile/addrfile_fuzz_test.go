package addrfile

import (
	"os"
	"path/filepath"
	"testing"
)

// No file leads a password off the host.
func FuzzRead(f *testing.F) {
	f.Add([]byte(`{"version":1,"address":"127.0.0.1:9000"}`))
	f.Add([]byte(`{"version":1,"address":"[::ffff:192.0.2.1]:9000"}`))
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, data []byte) {
		if err := os.WriteFile(filepath.Join(dir, addressFile), data, 0o600); err != nil {
			t.Fatal(err)
		}
		if address, err := Read(dir); (err == nil) != address.Addr().IsLoopback() {
			t.Errorf("got %v, %v", address, err)
		}
	})
}

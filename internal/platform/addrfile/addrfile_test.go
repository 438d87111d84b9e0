package addrfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestBadAddressFiles(t *testing.T) {
	for content, want := range map[string]string{
		`{"version":2,"address":["127.0.0.1:1"]}`:  "from a newer Rollcall",
		`{"version":1,"address":"192.0.2.1:9000"}`: "no loopback address",
		`{}`:       "no loopback address",
		`{"versio`: "unexpected end",
	} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, addressFile), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Read(dir); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", content, err, want)
		}
	}
}

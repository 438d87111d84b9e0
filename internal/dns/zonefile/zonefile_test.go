package zonefile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestRead(t *testing.T) {
	const two = "www.example.\t3600\tIN\tA\t192.0.2.1\nexample.\t60\tIN\tNS\tns.example.\n"
	path := filepath.Join(t.TempDir(), "saved.zone")
	for text, want := range map[string]string{
		two:                                   two,
		"\ufeffwww A 192.0.2.1\r\n@ 60 NS ns": two,
		"; only a comment\n":                  "saved.zone holds no records",
		"www A 192.0.2.1\nwww A nonsense\n":   `saved.zone: dns: bad A A: "nonsense" at line: 2`,
		"$INCLUDE other.zone\n":               "$INCLUDE directive not allowed",
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		records, err := Read(path, "example.")
		got := Text(records...)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, want) {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

package checkcmd

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

func TestBadFlagsAreRefusedBeforeAnyQuery(t *testing.T) {
	for flags, want := range map[string]string{
		"--dialect draft":               "needs --zone",
		"--want dropped":                "--want needs",
		"--watch-key 1":                 "current-key",
		"--current-key 1 --watch-key 1": "must differ",
		"--repeats 0":                   "from 1 to",
		"--timeout 0s":                  "more than zero",
		"--zone https://rollcall.lab":   "not a test zone",
		"--zone .":                      "not a test zone",
		"--resolver dns.lab":            "needs an IP address",
		"--ca command.go":               "no certificate",
		"--rollover absent.yaml":        "absent.yaml",
		"--at tomorrow":                 "not a time",
		"--anchors absent.key":          "absent.key",
	} {
		var stdout, stderr strings.Builder
		args := append([]string{"--resolver", "127.0.0.1:1"}, strings.Fields(flags)...)
		if exit := cli.Run(t.Context(), New(), args, &stdout, &stderr); exit != cli.ExitFailed || stdout.Len() > 0 || !strings.Contains(stderr.String(), want) {
			t.Errorf("%s: exit %d, %q, %q; want %q", flags, exit, &stdout, &stderr, want)
		}
	}
}

func TestAnAuditThatCannotBeMadeSaysWhy(t *testing.T) {
	inventory := filepath.Join(t.TempDir(), "resolvers")
	if err := os.WriteFile(inventory, []byte("127.0.0.1:1\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for line, want := range map[string]string{
		"":                            "name one inventory",
		"absent.csv":                  "absent.csv",
		"command.go":                  "command.go: line ",
		"FILE --group east":           `group "east"`,
		"FILE --source nowhere":       "not an IP address",
		"FILE --source 192.0.2.1":     "cannot send from",
		"FILE --parallel 0":           "at least 1",
		"FILE --every 5m":             "--listen",
		"FILE --watch-key 1":          "current-key",
		"FILE --zone .":               "not a test zone",
		"FILE --resolver 127.0.0.1:1": "unknown flag",
	} {
		for format, code := range map[string]int{"text": cli.ExitFailed, "nagios": 3} {
			var out strings.Builder
			args := append([]string{"--format", format}, strings.Fields(strings.Replace(line, "FILE", inventory, 1))...)
			root := &cobra.Command{}
			root.AddCommand(NewAudit())
			if exit := cli.Run(t.Context(), root, append([]string{"audit"}, args...), &out, &out); exit != code || !strings.Contains(out.String(), want) {
				t.Errorf("%v: exit %d, %q; want %q", args, exit, &out, want)
			}
		}
	}
}

package checkcmd

import (
	"strings"
	"testing"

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

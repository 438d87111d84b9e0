package checkcmd

import (
	"io/fs"
	"maps"
	"strings"
	"testing"
	"testing/fstest"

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
		"--anchors absent.key":          "absent.key",
	} {
		var stdout, stderr strings.Builder
		args := append([]string{"--resolver", "127.0.0.1:1"}, strings.Fields(flags)...)
		if exit := cli.Run(t.Context(), New(), args, &stdout, &stderr); exit != cli.ExitFailed || stdout.Len() > 0 || !strings.Contains(stderr.String(), want) {
			t.Errorf("%s: exit %d, %q, %q; want %q", flags, exit, &stdout, &stderr, want)
		}
	}
}

func TestSettingsInUse(t *testing.T) {
	process := func(line string) *fstest.MapFile {
		return &fstest.MapFile{Data: []byte(strings.ReplaceAll(line+" ", " ", "\x00"))}
	}
	got := settingsInUse(fstest.MapFS{
		"1/cmdline": process("/usr/sbin/dnsmasq -k --conf-file=/run/a.conf -C /dev/null"),
		"2/cmdline": process("unbound -c b.conf"),
		"2/cwd":     {Mode: fs.ModeSymlink, Data: []byte("/srv")},
		"3/cmdline": process("sh -c /etc/other"),
		"4/cmdline": process("named -c"),
		"5/cmdline": {},
	})
	if want := map[string]string{"/run/a.conf": "dnsmasq", "/srv/b.conf": "unbound"}; !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

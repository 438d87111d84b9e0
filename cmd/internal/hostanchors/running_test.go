package hostanchors

import (
	"io/fs"
	"maps"
	"strings"
	"testing"
	"testing/fstest"
)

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

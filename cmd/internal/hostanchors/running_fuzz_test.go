package hostanchors

import (
	"io/fs"
	"path"
	"strings"
	"testing"
	"testing/fstest"
)

// Any user's process can have any command line, and none may name a device.
func FuzzSettingsInUse(f *testing.F) {
	for _, seed := range []string{"/usr/sbin/unbound\x00-c\x00a.conf\x00", "dnsmasq\x00--conf-file=/dev/stdin", "named\x00-c\x00//dev/stdin", "kresd\x00-c"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, commandLine []byte) {
		proc := fstest.MapFS{"7/cmdline": {Data: commandLine}, "7/cwd": {Data: []byte("/etc"), Mode: fs.ModeSymlink}}
		for file, program := range settingsInUse(proc) {
			if !path.IsAbs(file) || strings.HasPrefix(path.Clean(file), "/dev/") || settingsFlags[program] == nil {
				t.Errorf("%q gave %q for %q", commandLine, file, program)
			}
		}
	})
}

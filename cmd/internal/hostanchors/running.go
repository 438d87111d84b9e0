package hostanchors

import (
	"io/fs"
	"path"
	"strings"
)

// settingsFlags are the flags with which resolvers are given a settings file.
var settingsFlags = map[string][]string{
	"dnsmasq": {"-C", "--conf-file"},
	"unbound": {"-c"},
	"named":   {"-c"},
	"kresd":   {"-c", "--config"},
}

// settingsInUse returns the files that running resolvers were started with, each
// with its program's name. Only Linux has the /proc that it reads.
func settingsInUse(proc fs.FS) map[string]string {
	users := map[string]string{}
	commandLines, _ := fs.Glob(proc, "[0-9]*/cmdline") // fails only on a malformed pattern
	for _, name := range commandLines {
		line, _ := fs.ReadFile(proc, name) // the process may have ended
		args := strings.Split(string(line), "\x00")
		program := path.Base(args[0])
		for _, file := range flagValues(args[1:], settingsFlags[program]) {
			if !path.IsAbs(file) {
				dir, err := fs.ReadLink(proc, path.Join(path.Dir(name), "cwd"))
				if err != nil {
					continue
				}
				file = path.Join(dir, file)
			}
			if !strings.HasPrefix(path.Clean(file), "/dev/") { // reading /dev/stdin would wait for ever
				users[file] = program
			}
		}
	}
	return users
}

func flagValues(args, flags []string) (values []string) {
	for i, arg := range args {
		for _, flag := range flags {
			if value, ok := strings.CutPrefix(arg, flag+"="); ok && value != "" {
				values = append(values, value)
			} else if arg == flag && i+1 < len(args) && args[i+1] != "" {
				values = append(values, args[i+1])
			}
		}
	}
	return values
}

package anchorload

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

// ownUnit matches a resolver's own service, and not that of whatever started it, such as libvirtd.
var ownUnit = regexp.MustCompile(`(?m)/system\.slice/(?:[^/\n]+/)*((?:unbound|named|bind9|kresd|knot-resolver|pdns-recursor|dnsmasq|pihole-FTL|systemd-resolved)[\w@.-]*)\.service$`)

// service returns a command for the service manager, or "" if none runs the resolver.
func (l Loaded) service(verb string) string {
	unit := programs[l.Program].unit
	if l.Format == "knot-resolver-yaml" {
		unit = "knot-resolver"
	}
	if l.Process != nil {
		groups, _ := os.ReadFile(l.Process.file("cgroup"))
		if m := ownUnit.FindSubmatch(groups); m != nil && !strings.HasPrefix(string(m[1]), "kresd@") {
			unit = string(m[1])
		} else if m == nil {
			unit = ""
		}
	}
	script := "/etc/init.d/" + programs[l.Program].unit
	switch usual := slices.Contains(programs[l.Program].settings, l.Path); {
	case usual && !l.Host.exists("/run/systemd/system") && !l.Host.exists("/lib/systemd/systemd") && l.Host.exists(script):
		return script + " " + verb
	case unit == "kresd@*" && verb == "start":
		return "systemctl " + verb + " kresd.target" // a pattern matches only units that run
	case unit != "":
		return "systemctl " + verb + " " + cli.Word(unit)
	}
	return ""
}

// StopCommand returns a shell command that ends the resolver, and waits for that.
func (l Loaded) StopCommand() string {
	if command := l.service("stop"); command != "" || l.Process == nil {
		return command
	}
	// It stays a zombie for as long as its parent does not wait for it.
	return fmt.Sprintf("kill %d && while grep -qs '^State:.[^Z]' /proc/%[1]d/status; do sleep 0.1; done", l.Process.PID)
}

// StartCommand returns a shell command that starts it as it was started before.
func (l Loaded) StartCommand() string {
	if command := l.service("start"); command != "" || l.Process == nil {
		return command
	}
	words := make([]string, len(l.Process.Args))
	for i, arg := range l.Process.Args {
		words[i] = cli.Word(arg)
	}
	return fmt.Sprintf("(cd %s && setsid %s </dev/null >/dev/null 2>&1 &)", cli.Word(l.Dir), strings.Join(words, " "))
}

// ReloadCommand returns a shell command that makes it load its trust anchors again,
// or "" if its program or its service manager is not known.
func (l Loaded) ReloadCommand() string {
	if l.Program == "" || runtime.GOOS != "linux" {
		return ""
	}
	if command := l.service("restart"); command != "" {
		return command
	}
	switch {
	case l.Program == Unbound, l.Program == BIND:
		return fmt.Sprintf("kill -HUP %d", l.Process.PID)
	case l.Program == PowerDNS && l.Format == "powerdns-config":
		control := "rec_control"
		if l.socketDir != "" {
			control += " --socket-dir=" + cli.Word(l.socketDir)
		}
		if m := configName.FindStringSubmatch(filepath.Base(l.Path)); m != nil && m[1] != "" {
			control += " --config-name=" + cli.Word(m[1])
		}
		// It would keep the bogus answers that it has cached.
		return control + " reload-lua-config && " + control + " wipe-cache '.$'"
	default:
		return l.StopCommand() + " && " + l.StartCommand()
	}
}

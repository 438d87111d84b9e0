package anchorload

import (
	"bytes"
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/platform/textfile"
)

const (
	// clockTicks is USER_HZ, the unit of times in /proc.
	clockTicks = 100
	// startSlack covers the rounding of those times.
	startSlack = 100 * time.Millisecond
)

// Process is a running resolver.
type Process struct {
	PID  int
	Args []string
}

func (p *Process) file(name string) string { return filepath.Join("/proc", strconv.Itoa(p.PID), name) }

// Running returns how each running resolver was started. Only Linux has the /proc that it reads.
func Running() (starts []Start) {
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		p := &Process{PID: pid}
		line, _ := os.ReadFile(p.file("cmdline")) // it may have ended
		p.Args = strings.Split(strings.TrimSuffix(string(line), "\x00"), "\x00")
		i := slices.IndexFunc(programOrder, func(program Program) bool { return programs[program].process == filepath.Base(p.Args[0]) })
		if i < 0 {
			continue
		}
		dir, _ := os.Readlink(p.file("cwd")) // only its owner and root may
		start := startOf(programOrder[i], p, p.host(), dir)
		// Workers and helpers repeat their parent's command line.
		if !slices.ContainsFunc(starts, func(s Start) bool {
			return s.Host.Root == start.Host.Root && s.Dir == start.Dir && slices.Equal(s.Process.Args, p.Args)
		}) {
			starts = append(starts, start)
		}
	}
	return starts
}

// host tells a container, which has files of its own, from a service that is only confined.
func (p *Process) host() Host {
	own, _ := os.Readlink("/proc/self/ns/mnt")
	its, _ := os.Readlink(p.file("ns/mnt"))
	ownEtc, _ := os.Stat("/etc")
	itsEtc, errEtc := os.Stat(p.file("root/etc"))
	_, errProc := os.Stat(p.file("root/proc")) // a chroot has none
	if own != its && errEtc == nil && errProc == nil && !os.SameFile(ownEtc, itsEtc) || os.IsPermission(errEtc) && p.hasOwnIDs() {
		return Host{Root: p.file("root")}
	}
	return Host{}
}

var nestedIDs = regexp.MustCompile(`(?m)^NSpid:\s\d+\s\d`)

// hasOwnIDs is the sign of a container that every user may see.
func (p *Process) hasOwnIDs() bool {
	status, _ := os.ReadFile(p.file("status")) // it may have ended
	return nestedIDs.Match(status)
}

func startOf(program Program, p *Process, host Host, dir string) Start {
	last := func(flags ...string) string {
		values := append([]string{""}, flagValues(p.Args[1:], flags...)...)
		return values[len(values)-1]
	}
	if chroot := last("-t"); program == BIND && chroot != "" && host.Root == "" {
		host.Root, dir = chroot, within("/", strings.TrimPrefix(dir, chroot))
	}
	usual, found := host.usualSettings(program)
	named := ""
	switch program {
	case Unbound, BIND:
		named = last("-c")
	case Knot:
		named = cmp.Or(last("-c", "--config"), "config")
		// Version 6 gives its workers Lua that it has made from the YAML.
		if strings.HasSuffix(usual, ".yaml") && found && strings.HasPrefix(within(dir, named), "/run/") {
			named = ""
		}
	case Dnsmasq:
		if named = last("-C", "--conf-file"); slices.Contains(p.Args, "--conf-file=") || slices.Contains(p.Args, "--conf-file") && named == "" {
			named = os.DevNull
		}
	case PiHole:
		if !found { // version 5
			named = "/etc/dnsmasq.conf"
		}
	case PowerDNS:
		stem := filepath.Join(cmp.Or(last("--config-dir"), filepath.Dir(usual)), strings.TrimSuffix("recursor-"+last("--config-name"), "-"))
		if named = stem + ".yml"; !host.exists(within(dir, named)) {
			named = stem + ".conf"
		}
	case Resolved:
	}
	start := Start{Host: host, Path: usual, Program: program, Dir: dir, Process: p}
	if named != "" {
		start.Path = within(cmp.Or(dir, "/"), named)
	}
	return start
}

// flagValues reads "-c value", "-cvalue", "-dc value", "--flag value" and "--flag=value".
func flagValues(args []string, flags ...string) (values []string) {
	for i, arg := range args {
		for _, flag := range flags {
			value, joined := strings.CutPrefix(arg, flag+"=")
			bundled := false
			if len(flag) == 2 {
				value, joined = strings.CutPrefix(arg, flag)
				switches, ends := strings.CutSuffix(arg, flag[1:])
				bundled = ends && len(switches) > 1 && switches[0] == '-' && strings.Trim(switches[1:], "dfgknpqv46") == ""
			}
			if joined && value != "" {
				values = append(values, value)
			} else if (arg == flag || bundled) && i+1 < len(args) && args[i+1] != "" && args[i+1][0] != '-' {
				values = append(values, args[i+1])
			}
		}
	}
	return values
}

// started returns zero if /proc does not say.
func (p *Process) started() time.Time {
	stat, _ := os.ReadFile(p.file("stat"))
	uptime, _ := os.ReadFile("/proc/uptime")
	const startField = 19 // counted from after the program's name
	fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
	seconds, _, _ := strings.Cut(string(uptime), " ")
	up, err := strconv.ParseFloat(seconds, 64)
	if err != nil || len(fields) <= startField {
		return time.Time{}
	}
	ticks, _ := strconv.ParseFloat(fields[startField], 64)
	return time.Now().Add(time.Duration((ticks/clockTicks - up) * float64(time.Second)))
}

// noteLaterChanges warns of files that the running program may not have read.
func (l *loader) noteLaterChanges() {
	if l.Process == nil || l.Program == PiHole || l.Host.Edits != nil { // Pi-hole writes its file as it starts
		return
	}
	started := l.Process.started()
	for _, path := range l.Files {
		if filepath.Base(path) == filepath.Base(os.DevNull) || !changedAt(path).After(started.Add(startSlack)) {
			continue
		}
		switch at := (spot{src: &source{name: path}}); {
		case slices.Contains(l.States, path):
			// Unbound gives the state that it writes a header, and reads the file only as it starts.
			if raw, err := textfile.ReadRaw(path, maxFileSize); err == nil && l.Program == Unbound && !bytes.Contains(raw, []byte(";;id:")) {
				l.warn(Unfollowed, at, "another program has replaced the file since process %d started, which still has its earlier keys. Restart it", l.Process.PID)
			}
		case l.Program == Dnsmasq || l.Program == Knot || l.Program == Resolved:
			l.warn(Unfollowed, at, "the file has changed since process %d started, and %s reads it only then. Restart it", l.Process.PID, l.Program)
		default:
			l.warn(Noted, at, "the file has changed since process %d started, which has its earlier settings unless it was reloaded", l.Process.PID)
		}
	}
}

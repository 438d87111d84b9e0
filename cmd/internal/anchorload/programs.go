package anchorload

import (
	"os"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/dns/usualfiles"
)

// programs says where the packages for Linux, the BSDs and Homebrew put each resolver.
var programs = map[Program]struct {
	// process is the name that it runs under, and unit that of Debian's service.
	process, unit         string
	settings, executables []string
}{
	Unbound: {"unbound", "unbound", []string{
		"/etc/unbound/unbound.conf", "/usr/local/etc/unbound/unbound.conf", "/opt/homebrew/etc/unbound/unbound.conf",
		"/var/unbound/etc/unbound.conf", "/var/unbound/unbound.conf",
	}, nil},
	BIND: {
		"named", "named", []string{"/etc/bind/named.conf", "/etc/named.conf", "/usr/local/etc/namedb/named.conf"},
		[]string{"/usr/sbin/named", "/usr/bin/named", "/usr/local/sbin/named"},
	},
	Knot: {"kresd", "kresd@*", []string{"/etc/knot-resolver/config.yaml", "/etc/knot-resolver/kresd.conf", "/usr/local/etc/knot-resolver/kresd.conf"}, nil},
	PowerDNS: {"pdns_recursor", "pdns-recursor", []string{
		"/etc/powerdns/recursor.yml", "/etc/powerdns/recursor.conf", "/etc/pdns-recursor/recursor.yml", "/etc/pdns-recursor/recursor.conf",
		"/usr/local/etc/pdns/recursor.conf",
	}, []string{"/usr/sbin/pdns_recursor", "/usr/bin/pdns_recursor", "/usr/local/sbin/pdns_recursor"}},
	Dnsmasq: {"dnsmasq", "dnsmasq", []string{"/etc/dnsmasq.conf", "/usr/local/etc/dnsmasq.conf"}, nil},
	PiHole:  {"pihole-FTL", "pihole-FTL", []string{"/etc/pihole/dnsmasq.conf", "/etc/pihole/pihole.toml"}, nil},
	Resolved: {
		"systemd-resolved", "systemd-resolved", []string{resolvedSettings, "/usr/lib/systemd/resolved.conf"},
		[]string{"/usr/lib/systemd/systemd-resolved", "/lib/systemd/systemd-resolved"},
	},
}

var programOrder = []Program{Unbound, BIND, Knot, PowerDNS, Dnsmasq, PiHole, Resolved}

// usualSettings returns the first of a program's usual files that is there.
func (h Host) usualSettings(program Program) (string, bool) {
	settings := programs[program].settings
	if i := slices.IndexFunc(settings, h.exists); i >= 0 {
		return settings[i], true
	}
	return settings[0], false
}

// Result is one resolver's or file's anchors, or why they could not be read.
type Result struct {
	Loaded

	Err error
}

// Resolvers loads the running resolvers, and then those that have only their usual settings.
func (h Host) Resolvers(at time.Time) (results []Result) {
	var starts []Start
	if h.Root == "" {
		starts = Running()
	}
	for _, program := range programOrder {
		path, ok := h.usualSettings(program)
		if ok && !slices.ContainsFunc(starts, func(s Start) bool { return s.Host.real(s.Path) == h.real(path) }) {
			starts = append(starts, Start{Host: h, Path: path, Program: program})
		}
	}
	for _, start := range starts {
		loaded, err := Load(start, at)
		results = append(results, Result{loaded, err})
	}
	return results
}

// Find is [Host.Resolvers], followed by the files in the usual places that none of them reads.
func (h Host) Find(at time.Time) []Result {
	results := h.Resolvers(at)
	for _, pattern := range usualfiles.Patterns() {
		paths, _ := h.glob(pattern) // a resolver that needs the folder has warned of it
		for _, path := range paths {
			info, err := os.Stat(h.real(path))
			if err != nil || !info.Mode().IsRegular() || slices.ContainsFunc(results, func(r Result) bool { return slices.Contains(r.Files, h.real(path)) }) {
				continue
			}
			if loaded, err := Load(Start{Host: h, Path: path}, at); err != nil || loaded.hasOwnAnchors() {
				results = append(results, Result{loaded, err})
			}
		}
	}
	return results
}

func (l Loaded) hasOwnAnchors() bool {
	return slices.ContainsFunc(l.Views, func(v View) bool {
		return slices.ContainsFunc(v.Anchors, func(a Anchor) bool { return !a.BuiltIn })
	})
}

// Named returns the start of the running resolver whose main file this is, since its
// arguments and its folder count too. Failing that, it has the path alone.
func (h Host) Named(path string) Start {
	absolute, err := h.absolute(path)
	if err == nil && h.Root == "" {
		for _, start := range Running() {
			if start.Host.real(start.Path) == h.real(absolute) {
				start.Path = path
				return start
			}
		}
	}
	return Start{Host: h, Path: path}
}

// ProcessName returns the name that the program runs under.
func (p Program) ProcessName() string { return programs[p].process }

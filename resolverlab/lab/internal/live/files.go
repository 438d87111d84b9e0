package live

import (
	"bytes"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"text/template"

	"github.com/gofrs/flock"
	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
)

const (
	setupFile  = "lab.json"
	hintsFile  = "root.hints"
	lockFile   = "lab.lock"
	socketFile = "lab.sock"
	stateDir   = "state"

	// version is that of the folder and of the messages on its socket.
	version = 1
	// maxSocketPath is the shorter of Linux's and macOS's limits.
	maxSocketPath = 103
)

//go:embed settings
var settingsFiles embed.FS

var settings = template.Must(template.ParseFS(settingsFiles, "settings/*"))

// Setup says how to put a resolver in the lab. Package lab exports it, and so
// [Resolver] too: neither may lose or change a field.
type Setup struct {
	Version         int        `json:"version"`
	Dir             string     `json:"dir"`
	Zone            string     `json:"zone"`
	RootHints       string     `json:"root_hints"`
	Anchors         string     `json:"anchors"`
	KeyTag          uint16     `json:"key_tag"`
	HoldDownSeconds int        `json:"hold_down_seconds"`
	Resolvers       []Resolver `json:"resolvers"`
	// Rollover is left out unless it was asked for.
	Rollover string `json:"rollover,omitempty"`
}

// Resolver is a program that the lab has written settings for.
type Resolver struct {
	Name    string         `json:"name"`
	Address netip.AddrPort `json:"address"`
	Command []string       `json:"command"`
}

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// Shell returns the command as it is typed. The folder's name holds no quote.
func (r Resolver) Shell() string {
	words := make([]string, len(r.Command))
	for i, word := range r.Command {
		if words[i] = word; !plainWord.MatchString(word) {
			words[i] = "'" + word + "'"
		}
	}
	return strings.Join(words, " ")
}

// values fill in one resolver's settings.
type values struct {
	Listen netip.AddrPort
	// Source is set on loopback. Otherwise Lab is, and is the only client that is served.
	Source, Lab        netip.Addr
	Hints, State, File string
	HoldDown           int
	Anchor             *dns.DS
}

var programs = []struct {
	name, file string
	command    func(values) []string
}{
	{"Unbound", "unbound.conf", func(v values) []string { return []string{"unbound", "-d", "-c", v.File} }},
	{"BIND", "named.conf", func(v values) []string {
		// The seconds that stand for an hour, a day and a month.
		return []string{"named", "-g", "-4", "-n", "1", "-T", fmt.Sprintf("mkeytimers=1/1/%d", v.HoldDown), "-c", v.File}
	}},
	{"Knot Resolver", "kresd.conf", func(v values) []string { return []string{"kresd", "-n", "-c", v.File, v.State} }},
	{"Rollcall", "", func(v values) []string {
		holdDown := fmt.Sprintf("%ds", v.HoldDown)
		flag, address := "--source", v.Source
		if v.Lab.IsValid() {
			flag, address = "--allow", v.Lab
		}
		return []string{
			"rollcall", "resolver", "--listen", v.Listen.String(), flag, address.String(),
			"--root-hints", v.Hints, "--anchors", filepath.Join(v.State, "root.key"), "--state", v.State,
			"--add-hold-down", holdDown, "--remove-hold-down", holdDown, "--min-refresh", "1s",
		}
	}},
}

// claim takes a folder that is new, empty or an earlier lab's, and clears its state.
func claim(dir string) (*flock.Flock, error) {
	if strings.ContainsFunc(dir, func(c rune) bool { return c < ' ' || strings.ContainsRune(`"'\`, c) }) {
		return nil, fmt.Errorf("resolvers' settings cannot name the folder %q: choose one without quotes, backslashes or control characters", dir)
	}
	if len(filepath.Join(dir, socketFile)) > maxSocketPath {
		return nil, fmt.Errorf("the path %s is too long to hold a socket: choose a shorter one", dir)
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	if _, err := os.Stat(filepath.Join(dir, lockFile)); err != nil && len(entries) > 0 {
		return nil, fmt.Errorf("%s holds files that are not a lab's: choose a new or empty folder", dir)
	}
	if err := checkVersion(dir); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(dir, lockFile))
	if ok, err := lock.TryLock(); err != nil {
		return nil, err
	} else if !ok {
		return nil, fmt.Errorf("a lab is already running in %s", dir)
	}
	remove := func(name string) error { return os.RemoveAll(filepath.Join(dir, name)) }
	if err := errors.Join(remove(setupFile), remove(stateDir), remove(socketFile)); err != nil {
		return nil, errors.Join(err, lock.Unlock())
	}
	return lock, nil
}

func checkVersion(dir string) error {
	path := filepath.Join(dir, setupFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	var stored struct{ Version int }
	if err := json.Unmarshal(data, &stored); err != nil {
		return fmt.Errorf("reading %s: %w", path, err)
	}
	if stored.Version > version {
		return fmt.Errorf("%s was written by a newer Rollcall (version %d, and this one knows %d)", path, stored.Version, version)
	}
	return nil
}

// writeFiles writes what a resolver needs to start from the present anchor. Each
// anchor has state folders of its own, so no resolver starts from a stale key.
func (l *lab) writeFiles() error {
	dir, anchor := l.cfg.Dir, l.root.Key(l.anchor).DS()
	setup := Setup{
		Version: version, Dir: dir, Zone: testZone, KeyTag: anchor.KeyTag, HoldDownSeconds: int(l.cfg.HoldDown.Seconds()),
		RootHints: filepath.Join(dir, hintsFile), Anchors: filepath.Join(dir, "root.ds"), Rollover: l.cfg.Rollover,
	}
	files := map[string][]byte{setup.RootHints: zoneFile(l.root.Hints()...), setup.Anchors: zoneFile(anchor)}
	for i, p := range programs {
		v := values{
			// BIND listens only on addresses that an interface has, so ports tell them apart.
			Listen: netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), uint16(5301+i)),
			Source: netip.AddrFrom4([4]byte{127, 53, 1, byte(1 + i)}),
			Hints:  setup.RootHints, File: filepath.Join(dir, p.file), HoldDown: setup.HoldDownSeconds, Anchor: anchor,
			State: l.stateFolder(strings.ToLower(strings.Fields(p.name)[0])),
		}
		if !l.at.root.IsLoopback() { // The resolver is elsewhere, at an address that is not known here.
			v.Listen, v.Source, v.Lab = netip.AddrPortFrom(netip.IPv4Unspecified(), v.Listen.Port()), netip.Addr{}, l.at.root
		}
		if err := os.MkdirAll(v.State, 0o700); err != nil {
			return err
		}
		files[filepath.Join(v.State, "root.key")] = zoneFile(anchor)
		if p.file != "" {
			var text bytes.Buffer
			if err := settings.ExecuteTemplate(&text, p.file, v); err != nil {
				return err
			}
			files[v.File] = text.Bytes()
		}
		r := Resolver{p.name, v.Listen, p.command(v)}
		files[filepath.Join(dir, r.Command[0]+".sh")] = fmt.Appendf(nil, "exec %s \"$@\"\n", r.Shell())
		setup.Resolvers = append(setup.Resolvers, r)
	}
	for path, data := range files {
		if err := atomicfile.Write(path, data, 0o644); err != nil {
			return err
		}
	}
	return l.announce(setup)
}

func (l *lab) stateFolder(name string) string {
	return filepath.Join(l.cfg.Dir, stateDir, fmt.Sprint(l.root.Key(l.anchor).Tag()), name)
}

// announce comes last, so that whoever waits for lab.json finds the other files.
func (l *lab) announce(setup Setup) error {
	data, err := json.MarshalIndent(setup, "", "  ")
	if err != nil {
		return err
	}
	if err := atomicfile.Write(filepath.Join(setup.Dir, setupFile), append(data, '\n'), 0o644); err != nil {
		return err
	}
	return l.cfg.Ready(setup)
}

func zoneFile(records ...dns.RR) (text []byte) {
	for _, rr := range records {
		text = fmt.Appendln(text, rr)
	}
	return text
}

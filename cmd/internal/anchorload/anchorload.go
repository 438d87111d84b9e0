// Package anchorload works out which trust anchors a resolver will load, by that
// program's own rules. Where it cannot tell, it says so in a warning.
package anchorload

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

// Program is a resolver, by its name for people.
type Program string

// The programs whose settings are understood.
const (
	Unbound  Program = "Unbound"
	BIND     Program = "BIND"
	Knot     Program = "Knot Resolver"
	PowerDNS Program = "PowerDNS Recursor"
	Dnsmasq  Program = "dnsmasq"
	PiHole   Program = "Pi-hole"
	Resolved Program = "systemd-resolved"
)

// Start says how a resolver starts. Path alone will do: the rest is then guessed.
type Start struct {
	Host Host
	// Path is its main settings file, or a file of trust anchors.
	Path    string
	Program Program
	// Dir is its working directory.
	Dir string
	// Process is nil unless it is running.
	Process *Process
}

// Loaded is what a resolver will load.
type Loaded struct {
	Start

	// Name is Path as it is reached from this host.
	Name   string
	Format string
	// Whole is true of a resolver's settings, and false of a file that only lists trust anchors.
	Whole bool
	// Views has one entry, with no name, unless BIND has views.
	Views    []View
	Warnings []Warning
	// Files are the real paths of all that was read, and States those that the resolver itself writes.
	Files, States []string
	// MadeFrom is set if the program writes Path anew from that file whenever it starts.
	MadeFrom string

	checker   []string
	socketDir string
}

// View is one set of trust anchors.
type View struct {
	Name    string
	Anchors []Anchor
	// Off says why it validates nothing, if that is so.
	Off string
	// Unseen is set if there are further, built-in anchors that could not be read.
	Unseen *Warning
	// Slot is where a root anchor can go if none has a Place.
	Slot Place
	// Overridden lists BIND's state files, which outrank its settings while they exist.
	Overridden []string
}

// Anchor is a trust anchor and its origin.
type Anchor struct {
	anchorfile.Key

	// From names the file that has it, which for a built-in anchor is the program.
	From    string
	BuiltIn bool
	// Place is zero if it cannot be edited.
	Place Place
}

// Syntax is a way to write one trust anchor.
type Syntax int

// The syntaxes.
const (
	Record       Syntax = iota + 1 // a line of a zone file
	QuotedRecord                   // the same, within a quoted Lua string
	UnboundOption
	BINDStatic
	BINDInitial
	TrustedKey
	DnsmasqOption
	AddTA
	YAMLItem
	TOMLItem
)

// Place is a range of bytes in a file.
type Place struct {
	// Path is real: it has no symbolic link.
	Path       string
	Start, End int
	Syntax     Syntax
	// Before and After go around what is written into a slot, which is an empty range.
	Before, After string
}

// Effect is what a warning means for the verdict.
type Effect int

// The effects.
const (
	// Noted leaves the verdict to the anchors.
	Noted Effect = iota
	// Unfollowed means that the anchors may not be the ones that count.
	Unfollowed
	// Rejected means that the resolver will not start, or will misread the file.
	Rejected
)

// Warning is something that was repaired, dropped or not followed.
type Warning struct {
	Path   string `json:"path"`
	Line   int    `json:"line"`
	Text   string `json:"text"`
	Effect Effect `json:"-"`
}

func (w Warning) String() string { return fmt.Sprintf("%s:%d: %s", w.Path, w.Line, w.Text) }

// Obstacle returns the gravest warning, unless every one is only noted.
func (l Loaded) Obstacle() (Warning, bool) {
	for _, effect := range []Effect{Rejected, Unfollowed} {
		if i := slices.IndexFunc(l.Warnings, func(w Warning) bool { return w.Effect == effect }); i >= 0 {
			return l.Warnings[i], true
		}
	}
	return Warning{}, false
}

// File returns the view's anchors as one file, to be judged.
func (v View) File(format string) anchorfile.File {
	file := anchorfile.File{Format: format}
	for _, a := range v.Anchors {
		file.Keys = append(file.Keys, a.Key)
	}
	return file
}

// Load follows a resolver's settings. Dates in files are compared with at. It fails
// if the first file cannot be read, or a key is damaged.
func Load(start Start, at time.Time) (Loaded, error) {
	l := &loader{Loaded: Loaded{Start: start, Name: start.Host.name(start.Path)}, at: at}
	path, err := start.Host.absolute(start.Path)
	if err != nil {
		return l.Loaded, err
	}
	raw, err := l.readMain(path)
	if err != nil {
		return l.Loaded, err
	}
	kind := l.recognise(path, raw)
	l.Format, l.Whole = kind.format, kind.program != ""
	if l.Program == "" {
		l.Program = kind.program
	}
	if l.Dir == "" {
		l.Dir = workingDir(l.Program, path)
	}
	l.main = l.source(path, l.Name, raw, kind.style)
	if l.err == nil {
		kind.read(l, l.main)
	}
	l.salvage(raw)
	for i := range l.Views {
		l.dropWeakerDigests(&l.Views[i])
	}
	l.noteLaterChanges()
	return l.Loaded, l.err
}

// salvage shows the keys that the writer of a file meant, where its program sees none.
func (l *loader) salvage(raw []byte) {
	placed, damaged := errors.AsType[placedError](l.err)
	_, blocked := l.Obstacle()
	if !damaged && (!blocked || slices.ContainsFunc(l.Views, func(v View) bool { return len(v.Anchors) > 0 })) {
		return
	}
	file, err := anchorfile.Parse(l.Name, raw, l.at)
	if err != nil || damaged && placed.Path != l.Name {
		return
	}
	if damaged {
		l.err, l.Warnings = nil, append(l.Warnings, placed.Warning)
	}
	l.Views = []View{{}}
	for _, key := range file.Keys {
		l.Views[0].Anchors = append(l.Views[0].Anchors, Anchor{Key: key, From: l.Name})
	}
}

// workingDir is that of the packaged service, for its usual settings. Other settings
// are taken to be used from their own folder.
func workingDir(program Program, path string) string {
	switch dir := filepath.Dir(path); {
	case !slices.Contains(programs[program].settings, path):
		return dir
	case program == Knot:
		return "/var/lib/knot-resolver"
	default:
		return "/"
	}
}

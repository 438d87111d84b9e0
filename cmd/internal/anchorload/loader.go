package anchorload

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/platform/textfile"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

const (
	// maxFiles ends includes that multiply without looping.
	maxFiles = 10000
	// maxWarnings is more than anyone will read.
	maxWarnings = 100
)

// loader gathers what one resolver loads.
type loader struct {
	Loaded

	at   time.Time
	main *source
	// chain holds the real paths of the files that are being included.
	chain []string
	err   error
}

// spot is a position in a source.
type spot struct {
	src    *source
	offset int
}

// placedError is a damaged key.
type placedError struct{ Warning }

func (e placedError) Error() string { return e.String() }

func (at spot) warning(effect Effect, format string, args ...any) Warning {
	return Warning{at.src.name, at.src.line(at.offset), fmt.Sprintf(format, args...), effect}
}

func (l *loader) warn(effect Effect, at spot, format string, args ...any) {
	w := at.warning(effect, format, args...)
	worst, _ := l.Obstacle()
	if (len(l.Warnings) < maxWarnings || effect > worst.Effect) && !slices.Contains(l.Warnings, w) {
		l.Warnings = append(l.Warnings, w)
	}
}

func (l *loader) fail(err error) {
	if l.err == nil {
		l.err = err
	}
}

func (l *loader) args() []string {
	if l.Process == nil {
		return nil
	}
	return l.Process.Args[1:]
}

// readMain takes a pipe too, if the user named it.
func (l *loader) readMain(path string) ([]byte, error) {
	if _, err := os.Stat(path); err == nil && l.Process == nil && l.Host.Root == "" && l.Host.Edits == nil {
		return textfile.ReadRaw(path, maxFileSize)
	}
	raw, err := l.Host.read(path)
	// These two run without their main file.
	if errors.Is(err, fs.ErrNotExist) && (l.Program == Resolved || l.Program == Dnsmasq) && slices.Contains(programs[l.Program].settings, path) {
		return nil, nil
	}
	return raw, err
}

// open reads a file that the settings name at a spot. It returns nil after a warning.
func (l *loader) open(at spot, path string, style style) *source {
	raw, err := l.Host.read(path)
	switch {
	case len(l.Files) > maxFiles:
		l.warn(Unfollowed, at, "more than %d files are included, and the rest were not read", maxFiles)
	case errors.Is(err, fs.ErrNotExist):
		l.warn(Rejected, at, "%s does not exist, so %s will not start", l.Host.name(path), l.Program)
	case err != nil:
		l.warn(Unfollowed, at, "cannot read %s: %v", l.Host.name(path), cause(err))
	default:
		return l.source(path, l.Host.name(path), raw, style)
	}
	return nil
}

func cause(err error) error {
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		return inner.Err
	}
	return err
}

// include reads a file of settings, unless that would loop.
func (l *loader) include(at spot, path string, style style, read func(*source)) {
	resolved := l.Host.real(path)
	if resolved == l.main.real || slices.Contains(l.chain, resolved) {
		l.warn(Rejected, at, "this includes %s in a loop, so %s will not start", l.Host.name(path), l.Program)
		return
	}
	if src := l.open(at, path, style); src != nil {
		l.chain = append(l.chain, resolved)
		read(src)
		l.chain = l.chain[:len(l.chain)-1]
	}
}

// expand returns a path as it is, or the files that its wildcards match.
func (l *loader) expand(at spot, pattern string) []string {
	if strings.ContainsAny(pattern, "{~") && !l.Host.exists(pattern) {
		l.warn(Unfollowed, at, "cannot follow the braces or the tilde in %s", pattern)
		return nil
	}
	if !hasWildcard(pattern) {
		return []string{pattern}
	}
	paths, err := l.Host.glob(pattern)
	if err != nil {
		l.warn(Unfollowed, at, "cannot list %s: %v", l.Host.name(pattern), cause(err))
	}
	return paths
}

// folder returns the names in a folder that the program insists on.
func (l *loader) folder(at spot, dir string) []string {
	names, err := l.Host.list(dir)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		l.warn(Rejected, at, "the folder %s does not exist, so %s will not start", l.Host.name(dir), l.Program)
	case err != nil:
		l.warn(Unfollowed, at, "cannot list %s: %v", l.Host.name(dir), cause(err))
	}
	return names
}

var errorPlace = regexp.MustCompile(`(?s)^:(\d+): (.*)`)

// parseError splits an error of anchorfile.Parse for a file with no name.
func parseError(err error) (line int, text string) {
	m := errorPlace.FindStringSubmatch(err.Error())
	if m == nil {
		return 1, err.Error()
	}
	line, _ = strconv.Atoi(m[1])
	return line, m[2]
}

// anchor reads one key, which is given in any syntax that anchorfile knows. The
// result is empty if the key is damaged. With no syntax, it cannot be edited.
func (l *loader) anchor(at spot, end int, syntax Syntax, text string) []Anchor {
	file, err := anchorfile.Parse("", []byte(text), l.at)
	if err != nil {
		_, reason := parseError(err)
		l.fail(placedError{at.warning(Rejected, "%s", reason)})
		return nil
	}
	a := Anchor{Key: file.Keys[0], From: at.src.name, Place: at.src.place(at.offset, end, syntax)}
	a.Line = at.src.line(at.offset)
	return []Anchor{a}
}

func isRoot(a Anchor) bool { return a.Zone == "." }

func fixed(anchors []Anchor, builtIn bool) []Anchor {
	for i := range anchors {
		anchors[i].Place, anchors[i].BuiltIn = Place{}, builtIn
	}
	return anchors
}

// dropWeakerDigests follows RFC 4509 section 3, by which SHA-1 does not count beside
// a better digest. Unbound goes further, and uses only the best type in the set.
func (l *loader) dropWeakerDigests(v *View) {
	var best uint8
	for _, a := range v.Anchors {
		if isRoot(a) && a.DNSKEY == nil && a.DS.DigestType <= dns.SHA384 {
			best = max(best, a.DS.DigestType)
		}
	}
	v.Anchors = slices.DeleteFunc(v.Anchors, func(a Anchor) bool {
		weaker := isRoot(a) && a.DNSKEY == nil && a.DS.DigestType < best && (a.DS.DigestType == dns.SHA1 || l.Program == Unbound)
		hasBetter := weaker && slices.ContainsFunc(v.Anchors, func(b Anchor) bool {
			return b.Tag == a.Tag && b.DS != nil && b.DS.DigestType == best && (a.RootKSK() == "" || b.RootKSK() != "") // or it is mistyped
		})
		if weaker && !hasBetter {
			l.Warnings = append(l.Warnings, Warning{Path: a.From, Line: a.Line, Text: fmt.Sprintf(
				"key %d is not counted: its digest has type %d, which a validator may ignore beside another key's type %d", a.Tag, a.DS.DigestType, best)})
		}
		return weaker && !hasBetter
	})
}

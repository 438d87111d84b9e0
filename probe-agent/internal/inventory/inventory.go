// Package inventory reads an operator's list of resolvers: plain lines, CSV or YAML.
// A line that may have been meant as a resolver is an error and is never skipped,
// because a resolver that is left out would pass every audit.
package inventory

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/rollcall-dns/rollcall/internal/platform/textfile"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
)

const (
	maxFile    = 4 << 20
	maxEntries = 10_000
	maxGroups  = 32
	// maxText bounds a name or a group, which ends up in a metric's label.
	maxText = 255
)

// Entry is one resolver.
type Entry struct {
	// Name is the address without any password, if the file gives none. Address is
	// one that [check.ParseTarget] takes.
	Name, Address string
	Groups        []string
}

// Read returns a file's resolvers in order, each address once. There is at least one.
func Read(path string) ([]Entry, error) {
	data, err := textfile.Read(path, maxFile)
	if err != nil {
		return nil, err
	}
	entries, err := parse(data, strings.ToLower(filepath.Ext(path)))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return entries, nil
}

func parse(data []byte, extension string) ([]Entry, error) {
	if !utf8.Valid(data) { // as a spreadsheet on Windows saves it
		data, _ = charmap.Windows1252.NewDecoder().Bytes(data) // every byte has a meaning there
	}
	l := list{seen: map[string]place{}}
	read := l.readTable
	if isYAML(string(data), extension) {
		read = l.readYAML
	}
	if err := read(string(data)); err != nil {
		return nil, err
	}
	if len(l.entries) == 0 {
		return nil, errors.New("it lists no resolver: give one address on each line, such as 192.0.2.53")
	}
	for i, e := range l.entries {
		target, _ := check.ParseTarget(e.Address) // it has been parsed before
		l.entries[i].Name = cmp.Or(e.Name, target.String())
	}
	return l.entries, nil
}

type list struct {
	entries []Entry
	// seen is by [check.Target.Canonical].
	seen map[string]place
}

type place struct{ index, line int }

// row is what a file says of one resolver, which may have several addresses.
type row struct {
	name, port        string
	addresses, groups []string
}

func (l *list) addRow(line int, r row) error {
	if len(r.addresses) == 0 {
		return fmt.Errorf("line %d has no address", line)
	}
	for _, address := range r.addresses {
		if err := l.add(line, address, r); err != nil {
			return fmt.Errorf("line %d: %w", line, err)
		}
	}
	return nil
}

func (l *list) add(line int, address string, r row) error {
	address, target, err := withPort(address, r.port)
	if err != nil {
		return err
	}
	at, repeated := l.seen[target.Canonical()]
	if !repeated {
		at = place{len(l.entries), line}
		l.seen[target.Canonical()], l.entries = at, append(l.entries, Entry{Address: address})
	}
	e := &l.entries[at.index]
	if r.name != "" && e.Name != "" && !strings.EqualFold(r.name, e.Name) {
		// A row that was copied and half changed leaves a resolver out.
		return fmt.Errorf("%.80q has the address %s, which line %d gives to %.80q: correct or remove one", r.name, target, at.line, e.Name)
	}
	e.Name = cmp.Or(e.Name, r.name)
	for _, cell := range r.groups {
		for group := range strings.FieldsFuncSeq(cell, func(c rune) bool { return strings.ContainsRune(",;|\n", c) }) {
			if group = tidy(group); group != "" && !slices.Contains(e.Groups, group) && len(e.Groups) <= maxGroups {
				e.Groups = append(e.Groups, group)
			}
		}
	}
	switch {
	case len(l.entries) > maxEntries:
		return fmt.Errorf("there are more than %d resolvers: split the file", maxEntries)
	case len(e.Groups) > maxGroups:
		return fmt.Errorf("a resolver has more than %d groups", maxGroups)
	case len(e.Name) > maxText || slices.ContainsFunc(e.Groups, func(g string) bool { return len(g) > maxText }):
		return fmt.Errorf("a name or a group is longer than %d bytes", maxText)
	}
	return nil
}

// withPort joins an address to a port that was given apart, and respells IP#53 and IP@53.
func withPort(address, port string) (string, check.Target, error) {
	target, err := check.ParseTarget(address)
	if err != nil {
		return "", target, err
	}
	if port != "" {
		if _, err := netip.ParseAddr(strings.Trim(address, "[]")); err != nil {
			return "", target, fmt.Errorf("only a bare IP address can take its port from another field: write the port in %.80q", target)
		}
		address += "#" + strings.TrimSuffix(port, ".0") // as pandas writes a column that has gaps
		if target, err = check.ParseTarget(address); err != nil {
			return "", target, err
		}
	}
	if !strings.Contains(address, "://") && strings.ContainsAny(address, "#@") {
		address = target.Canonical()
	}
	return address, target, nil
}

func isAddress(text string) bool {
	_, err := check.ParseTarget(text)
	return err == nil
}

var (
	addressLike = regexp.MustCompile(`(?i)\d+\.\w+\.+\w|://|::|([0-9a-f]{1,4}:){3}`)
	hostLike    = regexp.MustCompile(`\w\.\w`)
	date        = regexp.MustCompile(`(^|\s)\d\d?\.\d\d?\.\d{4}\b`)
	mistypedIP  = regexp.MustCompile(`(?i)(^|\s)\[?(\d+\.\d+\.+\w*\.*\d*|[0-9a-f]*::[\w:]*|([0-9a-f]{1,4}:){3}[\w:]*)($|[\s\]:#@/-])|://`)
)

// mayBeAddress is true of a mistyped address and of a host name, so of no title.
func mayBeAddress(text string) bool {
	text = date.ReplaceAllString(text, " ")
	return addressLike.MatchString(text) || hostLike.MatchString(text)
}

// tidy drops invisible characters, and puts one space between words.
func tidy(text string) string {
	return strings.Join(strings.Fields(strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Cf, r) || unicode.IsControl(r) && !unicode.IsSpace(r) {
			return -1
		}
		return r
	}, text)), " ")
}

package anchorload

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/platform/textfile"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

// maxProgramSize leaves room for a program with its debugging symbols.
const maxProgramSize = 512 << 20

// executable is a resolver's program. Its built-in anchors are read from it, since a
// version number does not show what a distribution has patched in.
type executable struct {
	name string
	data []byte
}

// executable prefers the running program, which an upgrade may have replaced on disk.
func (l *loader) executable() executable {
	if l.Process != nil {
		data, _ := textfile.ReadRaw(l.Process.file("exe"), maxProgramSize) // without the right, its anchors are unseen
		return executable{l.Process.Args[0], data}
	}
	for _, path := range programs[l.Program].executables {
		if data, err := textfile.ReadRaw(l.Host.real(path), maxProgramSize); err == nil {
			return executable{l.Host.name(path), data}
		}
	}
	return executable{}
}

// find matches a pattern wherever a mark stands, which is far faster than everywhere.
func (e executable) find(mark string, pattern *regexp.Regexp) (matches [][]string) {
	const longest = 4096
	for data := e.data; ; data = data[1:] {
		i := bytes.Index(data, []byte(mark))
		if i < 0 {
			return matches
		}
		data = data[i:]
		if m := pattern.FindStringSubmatch(string(data[:min(longest, len(data))])); m != nil {
			matches = append(matches, m)
		}
	}
}

// addBuiltIn adds keys, in any syntax that anchorfile knows, or notes that none was found.
func (l *loader) addBuiltIn(view *View, program executable, texts []string) {
	var anchors []Anchor
	for _, text := range slices.Compact(texts) {
		if file, err := anchorfile.Parse("", []byte(text), l.at); err == nil {
			file.Keys[0].Line = 0
			anchors = append(anchors, Anchor{Key: file.Keys[0], From: program.name, BuiltIn: true})
		}
	}
	if view.Anchors = append(anchors, view.Anchors...); anchors == nil {
		view.Unseen = l.unseen()
	}
}

func (l *loader) unseen() *Warning {
	return &Warning{l.Name, 1, fmt.Sprintf("%s has trust anchors of its own too, but its program was not found or could not be read", l.Program), Unfollowed}
}

// Package anchorfile reads a trust anchor file, whichever program it was written
// for, and says whether it works with the root.
package anchorfile

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/platform/textfile"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

// maxFileSize leaves room for some ten thousand keys.
const maxFileSize = 16 << 20

// ErrNoAnchor means that a file does not try to give any trust anchor.
var ErrNoAnchor = errors.New("no trust anchor")

// State is what a file says of a key.
type State string

// The states. A format that has none holds only valid keys, and revoked ones
// where the REVOKE flag is set.
const (
	Valid   State = "valid"
	Pending State = "pending" // in its add hold-down, or before its validFrom
	Missing State = "missing" // still trusted, but gone from the zone
	Revoked State = "revoked"
	Expired State = "expired" // past its validUntil
)

// The values of File.Format.
const (
	formatXML           = "iana-xml"
	formatRecords       = "records"
	formatDig           = "dig"
	formatUnbound       = "unbound"
	formatUnboundConfig = "unbound-config"
	formatBIND          = "bind-keys"
	formatBINDState     = "bind-managed-keys"
	formatKnot          = "knot-resolver"
	formatDnsmasq       = "dnsmasq"
	formatSystemd       = "systemd-resolved"
	formatLua           = "powerdns-lua"
	formatYAML          = "powerdns-yaml"
	formatRollcall      = "rollcall"
)

// File is a trust anchor file that has been read.
type File struct {
	Path string
	// Format is one of the names in docs/reference/anchors.md.
	Format string
	// Keys are in the file's order. There is at least one.
	Keys []Key
}

// Key is one anchor, given as a DS, a DNSKEY or both.
type Key struct {
	// Zone is in lower case, with its final dot.
	Zone string
	// Tag is computed wherever the file has the key itself, and always without
	// the REVOKE flag, so that a key keeps one tag all its life.
	Tag       uint16
	Algorithm uint8
	State     State
	// Line is where the key starts, counted from 1.
	Line   int
	DS     *dns.DS
	DNSKEY *dns.DNSKEY

	// history holds what the file tells of the key's timers.
	history trustanchor.Key
	// bindKind is the keyword of an entry in BIND's syntax, or "trusted-key" if it has none.
	bindKind string
}

// RevokedTag returns the tag that the key has with the REVOKE flag set (RFC 5011
// section 2.1). It cannot be worked out from a DS.
func (k Key) RevokedTag() (tag uint16, ok bool) {
	if k.DNSKEY == nil {
		return 0, false
	}
	return withFlags(k.DNSKEY, k.DNSKEY.Flags|dns.REVOKE).KeyTag(), true
}

var storeStates = map[State]trustanchor.State{
	Valid: trustanchor.Valid, Pending: trustanchor.AddPend, Missing: trustanchor.Missing, Revoked: trustanchor.Revoked,
}

// Anchors returns the keys for a trust anchor store, each in its state. Expired
// keys are left out.
func (f File) Anchors() []trustanchor.Key {
	var anchors []trustanchor.Key
	for _, k := range f.Keys {
		state, ok := storeStates[k.State]
		if !ok {
			continue
		}
		anchor := k.history
		anchor.Zone, anchor.Tag, anchor.DNSKEY, anchor.DS, anchor.State = k.Zone, k.Tag, k.DNSKEY, k.DS, state
		anchors = append(anchors, anchor)
	}
	return anchors
}

// Read reads the file at path, as [Parse] does.
func Read(path string, at time.Time) (File, error) {
	data, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return File{}, err
	}
	return Parse(path, data, at)
}

// Parse recognises a file by its content and reads its keys. Dates in the file
// are compared with at. An error starts with "name:line:", and one damaged key
// fails the whole file, as it would in a resolver.
func Parse(name string, data []byte, at time.Time) (File, error) {
	data, err := textfile.Decode(data)
	if err != nil {
		return File{}, fmt.Errorf("%s:1: %w", name, err)
	}
	r := &reader{File: File{Path: name}, text: tidy(string(data)), at: at}
	if err := r.recognise()(); err != nil {
		return File{}, err
	}
	if len(r.Keys) == 0 {
		last := strings.Count(strings.TrimRight(r.text, "\n"), "\n") + 1
		return File{}, r.errorf(last, "%w: the file ends without a DS or a DNSKEY outside its comments", ErrNoAnchor)
	}
	// systemd-resolved's files are plain records, so only the name can tell.
	if r.Format == formatRecords && strings.HasSuffix(strings.ToLower(name), ".positive") {
		r.Format = formatSystemd
	}
	return r.File, nil
}

// tidy undoes what terminals, web pages and word processors do to pasted text,
// and keeps its lines. Bytes of a legacy code page can stand only in comments.
func tidy(text string) string {
	return decoration.ReplaceAllString(retype.Replace(strings.ToValidUTF8(text, "\ufffd")), "")
}

// decoration is a colour code or a Markdown fence.
var decoration = regexp.MustCompile("(?m)\x1b\\[[0-9;]*[mK]|^```[\\w-]*$")

var retype = strings.NewReplacer("\u00a0", " ", "\u202f", " ", "\u200b", "", "\u00ad", "", "“", `"`, "”", `"`, "‘", "'", "’", "'")

// reader gathers the keys of one file.
type reader struct {
	File

	text string
	at   time.Time
}

// Each mark counts only where no comment has begun on its line.
var (
	xmlMark     = regexp.MustCompile(`\A\s*<[?!A-Za-z]`)
	jsonMark    = regexp.MustCompile(`\A\s*\{\s*"`)
	bindMark    = regexp.MustCompile(`(?im)^(?:[^#;\n]*[{}](?:[^#\n]*[{};])?)?[ \t]*(?:` + strings.Join(bindStatements, "|") + `)\s*(?:[{#/])`)
	yamlMark    = regexp.MustCompile(`(?m)^[^#;\n]*\btrustanchors["']?[ \t]*:`)
	luaMark     = regexp.MustCompile(`(?m)^[^#;\n]*\b(?:addTA|addDS|clearTA|clearDS)[ \t]*\(`)
	dnsmasqMark = regexp.MustCompile(`(?m)^[ \t]*(?:--)?trust-anchor[ \t]*=`)
	unboundMark = regexp.MustCompile(`(?m)^[ \t]*(?:server:[ \t]*)?trust-anchor:`)
)

// recognise returns the reader for the file's syntax.
func (r *reader) recognise() func() error {
	for _, syntax := range []struct {
		mark   *regexp.Regexp
		format string
		read   func() error
	}{
		{xmlMark, formatXML, r.readXML},
		{yamlMark, formatYAML, r.readYAML},
		{jsonMark, formatRollcall, r.readState},
		{bindMark, formatBIND, r.readBIND},
		{dnsmasqMark, formatDnsmasq, r.readDnsmasq},
		{unboundMark, formatUnboundConfig, r.readUnboundConfig},
		{luaMark, formatLua, r.readLua},
	} {
		if syntax.mark.MatchString(r.text) {
			r.Format = syntax.format
			return syntax.read
		}
	}
	r.Format = formatRecords
	return r.readRecords
}

// add keeps a key, or places the error that came instead.
func (r *reader) add(line int, key Key, err error) error {
	if err != nil {
		return r.errorf(line, "%w", err)
	}
	key.Line = line
	r.Keys = append(r.Keys, key)
	return nil
}

func (r *reader) errorf(line int, format string, args ...any) error {
	return fmt.Errorf("%s:%d: %w", r.Path, line, fmt.Errorf(format, args...))
}

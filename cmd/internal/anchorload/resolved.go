package anchorload

import (
	"bytes"
	"encoding/hex"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/miekg/dns"
	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"

	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

const resolvedSettings = "/etc/systemd/resolved.conf"

var (
	// systemdPrefixes are in order of rank: a file hides any of its name further on.
	systemdPrefixes = []string{"/etc", "/run", "/usr/local/lib", "/usr/lib", "/lib"}
	positiveLine    = regexp.MustCompile(`(?i)^"?([^\s"@]+)"?\s+IN\s+(DS\s+\d+\s+\d+\s+\d+\s+[0-9a-f\s]+|DNSKEY\s+257\s+3\s+\d+\s+[\w+/=\s]+)$`)
	defaultDNSSEC   = regexp.MustCompile(`(?m)^#DNSSEC=(\S+)`)
)

// systemdFiles returns the files that count in a folder that has a copy under each prefix.
func (l *loader) systemdFiles(folder, pattern string) (paths []string) {
	byName := map[string]string{}
	for _, prefix := range slices.Backward(systemdPrefixes) {
		for _, path := range l.expand(l.main.at(1), filepath.Join(prefix, folder, pattern)) {
			byName[filepath.Base(path)] = path
		}
	}
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		paths = append(paths, byName[name])
	}
	return paths
}

// readPositive reads one file alone.
func (l *loader) readPositive(src *source) {
	l.Whole = false
	view := View{Anchors: l.positive(src, nil)}
	if len(view.Anchors) == 0 && len(l.Warnings) == 0 {
		l.readPlain(src) // for its error
		return
	}
	if len(view.Anchors) == 0 {
		l.warn(Unfollowed, src.at(1), "no line is left, so systemd-resolved uses its other files or its built-in trust anchors")
	}
	l.Views = []View{view}
}

// positive follows dns_trust_anchor_load_positive, which drops any line that it cannot read.
// It adds to the anchors of earlier files.
func (l *loader) positive(src *source, anchors []Anchor) []Anchor {
	for at, line := range src.lines() {
		text := strings.TrimSpace(line)
		if text == "" || text[0] == ';' || text[0] == '#' {
			continue
		}
		m := positiveLine.FindStringSubmatch(text)
		if m == nil {
			effect := Noted
			if fields := strings.Fields(strings.ToUpper(text)); len(fields) > 2 && fields[0] == "." && fields[1] == "IN" && !strings.ContainsAny(text, ";#(") {
				effect = Unfollowed // it may read names for numbers, or other flags
			}
			l.warn(effect, at, "systemd-resolved drops this line. It takes only a name, IN, DS and the data, on one line with no TTL and no comment")
			continue
		}
		found := l.anchor(at, at.offset+len(line), Record, m[1]+" IN "+m[2])
		if len(found) > 0 && isRoot(found[0]) && found[0].DNSKEY != nil && found[0].State == anchorfile.Valid {
			l.warn(Rejected, at, "a DNSKEY anchor for the root fails every lookup in systemd-resolved. Replace it with this line: . IN DS %s",
				strings.Join(strings.Fields(found[0].DNSKEY.ToDS(dns.SHA256).String())[4:], " "))
		}
		if len(found) > 0 && found[0].DS != nil && slices.ContainsFunc(anchors, func(a Anchor) bool {
			return a.DS != nil && a.Zone == found[0].Zone && a.Tag == found[0].Tag && strings.EqualFold(a.DS.Digest, found[0].DS.Digest)
		}) {
			l.warn(Rejected, at, "this record is given twice, which crashes systemd-resolved 252 as it starts. Remove one")
		}
		anchors = append(anchors, found...)
	}
	return anchors
}

func (l *loader) readResolved(src *source) {
	view := View{Off: l.resolvedOff(src)}
	for _, path := range l.systemdFiles("dnssec-trust-anchors.d", "*.positive") {
		if file := l.open(src.at(1), path, zoneStyle); file != nil {
			view.Anchors = l.positive(file, view.Anchors)
		}
	}
	for _, path := range l.systemdFiles("dnssec-trust-anchors.d", "*.negative") {
		if file := l.open(src.at(1), path, zoneStyle); file != nil {
			for at, line := range file.lines() {
				if strings.Trim(line, " \t\"") == "." {
					view.Off = at.says("the root has a negative trust anchor")
				}
			}
		}
	}
	if !slices.ContainsFunc(view.Anchors, isRoot) { // any root anchor turns the built-in ones off
		program := l.executable()
		var texts []string
		for _, ksk := range rootkeys.KSKs() {
			if digest, _ := hex.DecodeString(ksk.DS().Digest); bytes.Contains(program.data, digest) {
				texts = append(texts, ksk.DS().String())
			}
		}
		l.addBuiltIn(&view, program, texts)
	}
	const own = "/etc/dnssec-trust-anchors.d/root.positive"
	raw, _ := l.Host.read(own) // most often it is new
	view.Slot = (&source{real: l.Host.real(own), text: string(raw)}).slotAtEnd(Record, "", "")
	l.Views = []View{view}
}

func (l *loader) resolvedOff(main *source) string {
	var mode token
	// The default is chosen by whoever builds systemd, and the packaged file shows it in a
	// comment. Only "no" is believed, since commenting out "yes" is how validation is turned off.
	if m := defaultDNSSEC.FindStringSubmatchIndex(main.text); m != nil && main.text[m[2]:m[3]] == "no" {
		mode = token{spot: spot{main, m[0]}, text: main.text[m[2]:m[3]]}
	}
	read := func(src *source) {
		section := ""
		for at, line := range src.lines() {
			name, value, _ := strings.Cut(line, "=")
			if name = strings.TrimSpace(name); strings.HasPrefix(name, "[") {
				section = name
			} else if name == "DNSSEC" && section == "[Resolve]" {
				mode = token{spot: at, text: strings.TrimSpace(value)}
			}
		}
	}
	read(main)
	for _, path := range l.systemdFiles("systemd/resolved.conf.d", "*.conf") {
		if l.Host.real(path) != main.real {
			l.include(main.at(1), path, style{free: zoneStyle.free, mark: true}, read)
		}
	}
	switch strings.ToLower(mode.text) {
	case "yes", "true", "on", "1", "y", "t", "allow-downgrade":
	case "no", "false", "off", "0", "n", "f":
		return mode.says("DNSSEC is off, unless a link turns it on")
	case "":
		l.warn(Unfollowed, main.at(1), "DNSSEC is not set, and its default depends on how systemd was built. 'resolvectl dnssec' shows it")
	default:
		l.warn(Unfollowed, mode.spot, "systemd-resolved ignores the value %q for DNSSEC", mode.text)
	}
	return ""
}

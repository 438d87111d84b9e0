package anchorload

import (
	"path/filepath"
	"regexp"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/platform/textfile"
)

// kind is a sort of file.
type kind struct {
	format  string
	program Program
	style   style
	read    func(*loader, *source)
	// content and name recognise it. Content goes first.
	content, name *regexp.Regexp
}

func pattern(text string) *regexp.Regexp { return regexp.MustCompile(`(?m)` + text) }

// kinds are tried in order. For each program, the last is that of its main file.
var kinds = []kind{
	{"powerdns-listing", "", pastedStyle, (*loader).readGetTAs, pattern(`^Configured Trust Anchors:`), nil},
	{"bind-secroots", "", pastedStyle, (*loader).readSecroots, pattern(`^(?:secure roots as of |\s*Secure roots:)`), nil},
	{"", "", pastedStyle, (*loader).readPlain, pattern(`\A\s*(?:<[?!A-Za-z]|\{\s*"(?:version|format|points|keys)")`), nil},
	{"pihole-toml", PiHole, markupStyle, (*loader).readPiHole, pattern(`^\s*(?:misc\.)?dnsmasq_lines\s*=|^\[dns\]`), pattern(`^pihole\.toml$`)},
	{"systemd-resolved", Resolved, zoneStyle, (*loader).readPositive, nil, pattern(`(?i)\.positive$`)},
	{"systemd-resolved-config", Resolved, style{free: zoneStyle.free, mark: true}, (*loader).readResolved, pattern(`^\s*\[Resolve\]`), pattern(`^resolved\.conf$`)},
	{
		"powerdns-yaml", PowerDNS, markupStyle, (*loader).readPowerDNSYAML,
		pattern(`^[^#;\n]*\btrustanchor(?:s|file)["']?[ \t]*:|^(?:recursor|incoming|outgoing):|^\s+validation:`), pattern(`^recursor.*\.yml$`),
	},
	{"knot-resolver-yaml", Knot, markupStyle, (*loader).readKnotYAML, pattern(`^(?:dnssec|network|workers|rundir):`), nil},
	{
		"unbound-config", Unbound, hashStyle, (*loader).readUnbound,
		pattern(`^[ \t]*(?:server|include|include-toplevel|(?:auto-)?trust-anchor(?:-file)?|trusted-keys-file):`), pattern(`^unbound\.conf$`),
	},
	{
		"bind-keys", BIND, bindStyle, (*loader).readBIND,
		pattern(`(?i)^(?:[^#;\n]*[{}](?:[^#\n]*[{};])?)?[ \t]*(?:options|(?:builtin-)?trust-anchors|(?:dnssec|managed|trusted)-keys|view\s+[^\s{]+(?:\s+in)?)\s*[{#/]|^\s*include\s+"[^"]*"\s*;`),
		pattern(`^named\.conf$`),
	},
	{
		"knot-resolver-lua", Knot, luaStyle, (*loader).readKnot,
		pattern(`^[^#;\n-]*\b(?:trust_anchors\.\w|net\.listen\b|modules\.load\b)|^modules\s*=\s*\{`), pattern(`^kresd.*\.conf$`),
	},
	{
		"powerdns-lua", PowerDNS, luaStyle, (*loader).readPowerDNSLua,
		pattern(`^[^#;\n]*\b(?:(?:add|clear)(?:TA|DS|NTA)|readTrustAnchorsFromFile)[ \t]*[("']`), pattern(`^recursor.*\.lua$`),
	},
	{
		"powerdns-config", PowerDNS, hashStyle, (*loader).readPowerDNS,
		pattern(`^\s*(?:lua-config-file|local-address|include-dir|config-dir)\s*=|^\s*dnssec\s*=\s*(?:off|process|log-fail|validate)`), pattern(`^recursor.*\.conf$`),
	},
	{
		"dnsmasq", Dnsmasq, hashStyle, (*loader).readDnsmasq,
		pattern(`^[ \t]*(?:--)?(?:(?:trust-anchor|conf-file|conf-dir|conf-script)[ \t]*=|dnssec[ \t]*(?:#.*)?$)`), pattern(`^dnsmasq\.conf$`),
	},
}

var dugText = pattern(`^\s*;.*(?:<<>> DiG|->>HEADER<<-|ANSWER SECTION|fully validated)|^[^;#\n]*(?:\b(?:k?dig|delv|drill)\s+[.@+-]|\sRRSIG\s)`)

// recognise chooses among the kinds of the program, if that is known.
func (l *loader) recognise(path string, raw []byte) kind {
	decoded, _ := textfile.Decode(raw) // source reports it
	text, name := tidy(string(decoded)), filepath.Base(path)
	candidates := slices.DeleteFunc(slices.Clone(kinds), func(k kind) bool {
		return l.Program != "" && k.program != l.Program && (l.Program != PiHole || k.program != Dnsmasq)
	})
	for _, matches := range []func(kind) bool{
		func(k kind) bool { return k.content != nil && k.content.MatchString(text) },
		func(k kind) bool { return k.name != nil && k.name.MatchString(name) },
	} {
		if i := slices.IndexFunc(candidates, matches); i >= 0 {
			return candidates[i]
		}
	}
	switch {
	case l.Program != "":
		return candidates[len(candidates)-1]
	case dugText.MatchString(text):
		return kind{style: pastedStyle, read: (*loader).readPlain}
	default:
		return kind{style: zoneStyle, read: (*loader).readPlain}
	}
}

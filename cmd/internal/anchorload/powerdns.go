package anchorload

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
)

var (
	powerDNSFunctions = regexp.MustCompile(`^(?:rpz(?:File|Master|Primary)|addSortList|(?:outgoingP|p)rotobufServer|setProtobufMasks|dnstap(?:NOD)?FrameStreamServer` +
		`|zoneToCache|addAllowedAdditionalQType|addProxyMapping|clearNTA|pdnslog|new(?:DN|DS|CA|NMG|Netmask))$`)
	addTAStatement = regexp.MustCompile(`^[ \t]*(add(?:TA|DS)\s*\(\s*["'][^"']*["']\s*,\s*["'][^"']*["']\s*\);?)`)
	yamlListItem   = regexp.MustCompile(`^[ \t]*(-[ \t]+["']?[\w ]*\w["']?)[ \t]*(?:#.*)?(?:\r?\n|$)`)
	configName     = regexp.MustCompile(`^recursor(?:-(.+))?\.conf$`)
)

// powerDNSReader starts with the built-in anchors, which settings add to or replace.
type powerDNSReader struct {
	*loader

	view View
	// reread means that a file is read again and again, and replaces every other anchor each time.
	reread bool
}

func (l *loader) newPowerDNSReader() *powerDNSReader {
	p := &powerDNSReader{loader: l}
	program := l.executable()
	var texts []string
	for _, ksk := range rootkeys.KSKs() {
		if program.find(strings.ToLower(ksk.DS().Digest), pattern("")) != nil {
			texts = append(texts, ksk.DS().String())
		}
	}
	l.addBuiltIn(&p.view, program, texts)
	return p
}

func (l *loader) readPowerDNSLua(src *source) {
	p := l.newPowerDNSReader()
	p.readLua(src)
	l.Views = []View{p.view}
}

func (p *powerDNSReader) readLua(src *source) {
	calls := map[string]func(luaCall){
		"addTA": p.addTA, "addDS": p.addTA, "clearTA": p.clearTA, "clearDS": p.clearTA,
		"addNTA":                   func(c luaCall) { p.addNTA(c.at, c.arg(0)) },
		"readTrustAnchorsFromFile": func(c luaCall) { p.readFile(c.at, c.arg(0), c.arg(1) != "0") },
	}
	lua := luaReader{loader: p.loader, calls: calls, known: powerDNSFunctions.MatchString, suspect: func(words []string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return calls[word] != nil })
	}}
	lua.read(src)
	if !p.reread {
		p.view.Slot = src.slotAtEnd(AddTA, "", "")
	}
}

func (p *powerDNSReader) addTA(c luaCall) {
	at, end, syntax := c.at, 0, Syntax(0)
	if m := addTAStatement.FindStringSubmatchIndex(at.src.text[at.offset:]); m != nil && strings.Contains(at.src.text[at.offset:at.offset+m[3]], c.arg(1)) {
		at.offset, end, syntax = c.at.offset+m[2], c.at.offset+m[3], AddTA
	}
	if anchors := p.ds(at, end, syntax, c.arg(0), c.arg(1)); p.reread {
		p.warn(Noted, at, "this trust anchor is not counted: PowerDNS Recursor drops it when it next reads the file of readTrustAnchorsFromFile")
	} else {
		p.view.Anchors = append(p.view.Anchors, anchors...)
	}
}

func (p *powerDNSReader) ds(at spot, end int, syntax Syntax, zone, data string) []Anchor {
	if !keyNumbers.MatchString(data) {
		p.warn(Rejected, at, "PowerDNS Recursor takes only a key tag, an algorithm, a digest type and a digest here")
	}
	return p.anchor(at, end, syntax, dns.Fqdn(zone)+" DS "+data)
}

func (p *powerDNSReader) clearTA(c luaCall) { p.clear(c.arg(0)) }

// clear removes a zone's anchors, or with no zone, all.
func (p *powerDNSReader) clear(zone string) {
	p.view.Anchors = slices.DeleteFunc(p.view.Anchors, func(a Anchor) bool { return zone == "" || a.Zone == dns.CanonicalName(zone) })
	if zone == "" || zone == "." {
		p.view.Unseen = nil
	}
}

func (p *powerDNSReader) addNTA(at spot, zone string) {
	if dns.Fqdn(zone) == "." {
		p.view.Off = at.says("the root has a negative trust anchor")
	}
}

func (p *powerDNSReader) readFile(at spot, path string, reread bool) {
	if slices.ContainsFunc(p.view.Anchors, func(a Anchor) bool { return !a.BuiltIn }) {
		p.warn(Noted, at, "the file replaces every trust anchor that was set before, with addTA or otherwise")
	}
	p.clear("")
	p.view.Anchors, _ = p.records(at, within(p.Dir, path))
	p.reread = reread
}

func (p *powerDNSReader) setMode(at spot, mode string) {
	switch mode {
	case "off", "process-no-validate":
		p.view.Off = at.says("the DNSSEC mode is " + mode)
	case "process", "log-fail", "validate":
	default:
		p.warn(Rejected, at, "PowerDNS Recursor has no DNSSEC mode %q", mode)
	}
}

// powerDNSSettings holds the last value of each setting, by its name in recursor.conf.
type powerDNSSettings map[string]token

// override applies the command line, which outranks every file.
func (s powerDNSSettings) override(l *loader) {
	for _, arg := range l.args() {
		if name, value, ok := strings.Cut(arg, "="); ok {
			s[strings.TrimPrefix(name, "--")] = token{spot: l.main.at(1), text: value}
		}
	}
}

func (s powerDNSSettings) read(src *source) {
	joined := ""
	for at, line := range src.lines() {
		if part, continues := strings.CutSuffix(strings.TrimRight(line, " \t"), `\`); continues {
			joined += part
			continue
		}
		line, joined = joined+line, ""
		if m := hashComment.FindStringIndex(line); m != nil {
			line = line[:m[0]]
		}
		name, value, _ := strings.Cut(line, "=")
		name, adds := strings.CutSuffix(strings.TrimSpace(name), "+")
		if value = strings.TrimSpace(value); adds && s[name].text != "" {
			value = s[name].text + ", " + value
		}
		s[name] = token{spot: at, text: value}
	}
}

// apply reads the files of include-dir, and then acts on the settings.
func (p *powerDNSReader) apply(s powerDNSSettings, suffix string, read func(*source)) {
	s.override(p.loader)
	if dir := s["include-dir"]; dir.text != "" {
		names := p.folder(dir.spot, within(p.Dir, dir.text))
		slices.SortStableFunc(names, func(a, b string) int { return strings.Compare(strings.ToLower(a), strings.ToLower(b)) })
		for _, name := range names {
			if name[0] != '.' && strings.HasSuffix(name, suffix) {
				p.include(dir.spot, filepath.Join(within(p.Dir, dir.text), name), hashStyle, read)
			}
		}
		s.override(p.loader)
	}
	if file := s["trustanchorfile"]; file.text != "" {
		p.readFile(file.spot, file.text, true)
	}
	if lua := s["lua-config-file"]; lua.text != "" {
		p.include(lua.spot, within(p.Dir, lua.text), luaStyle, p.readLua)
	}
	if mode, set := s["dnssec"]; set {
		p.setMode(mode.spot, mode.text)
	}
	if dir := s["socket-dir"].text; dir != "" {
		p.socketDir = within(p.Dir, dir)
	}
	p.Views = []View{p.view}
}

func (l *loader) readPowerDNS(src *source) {
	p, settings := l.newPowerDNSReader(), powerDNSSettings{}
	settings.read(src)
	p.apply(settings, ".conf", settings.read)
	if m := configName.FindStringSubmatch(filepath.Base(src.path)); m != nil {
		// Its checker would run the Lua.
		l.checker = []string{"pdns_recursor", "--config=check", "--config-dir=" + filepath.Dir(src.path), "--config-name=" + m[1], "--lua-config-file="}
	}
}

// readPowerDNSYAML reads the settings of version 5, where anchors for the root replace the built-in ones.
func (l *loader) readPowerDNSYAML(src *source) {
	p, settings := l.newPowerDNSReader(), powerDNSSettings{}
	read := func(src *source) {
		top := l.yaml(src)
		dnssec := child(top, "dnssec")
		for name, path := range map[string][2]string{
			"dnssec": {"dnssec", "validation"}, "trustanchorfile": {"dnssec", "trustanchorfile"}, "socket-dir": {"recursor", "socket_dir"},
			"include-dir": {"recursor", "include_dir"}, "lua-config-file": {"recursor", "lua_config_file"},
		} {
			if node := child(child(top, path[0]), path[1]); node.Kind != 0 {
				settings[name] = token{spot: src.at(node.Line), text: node.Value}
			}
		}
		if stray := child(top, "trustanchors"); stray.Kind != 0 {
			l.warn(Rejected, src.at(stray.Line), "trustanchors belongs in the section dnssec")
		}
		for _, zone := range items(child(dnssec, "trustanchors")) {
			name := child(zone, "name").Value
			if name == "." {
				p.view.Anchors, p.view.Unseen = slices.DeleteFunc(p.view.Anchors, func(a Anchor) bool { return a.BuiltIn }), nil
			}
			for _, record := range items(child(zone, "dsrecords")) {
				line := src.at(record.Line)
				at, end, syntax := line, 0, Syntax(0)
				if m := yamlListItem.FindStringSubmatchIndex(src.text[line.offset:]); m != nil {
					at.offset, end, syntax = line.offset+m[2], line.offset+m[3], YAMLItem
				}
				p.view.Anchors = append(p.view.Anchors, p.ds(at, end, syntax, name, record.Value)...)
			}
		}
		for _, zone := range items(child(dnssec, "negative_trustanchors")) {
			p.addNTA(src.at(zone.Line), child(zone, "name").Value)
		}
	}
	read(src)
	p.apply(settings, ".yml", read)
}

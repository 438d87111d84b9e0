package anchorload

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/miekg/dns"
	"go.yaml.in/yaml/v3"
)

// setInsecure is the one call that takes a table.
const setInsecure = "trust_anchors.set_insecure"

const knotIndent = "Knot Resolver reads no further than an indented line before the first record, even a blank one"

var (
	// knotSandboxes run before any settings, and load the keys that the package chose.
	knotSandboxes = []string{"/usr/lib*/knot-resolver/sandbox.lua", "/usr/lib/*/knot-resolver/sandbox.lua", "/usr/local/lib/knot-resolver/sandbox.lua"}
	knotDefault   = regexp.MustCompile(`(?m)^trust_anchors\.add_file\('([^']+)', (true|false)\)`)
	// knotFunctions lists the members of the tables that every configuration uses.
	// Those of modules are not listed.
	knotFunctions = regexp.MustCompile(`^(?:net\.(?:listen|close|list|interfaces|bufsize|tcp_pipeline|tls\w*|outgoing_v[46]|tcp_in_idle|bpf_\w+|register_endpoint_kind|proxy_allowed|doh_headers)` +
		`|cache\.(?:open|close|clear|backends|stats|max_ttl|min_ttl|ns_tout|count|checkpoint|fssize|zone_import)|modules\.(?:load|unload|list)` +
		`|(?:policy|view|hints|stats|predict|prefill|http|event|worker|daf|dns64|renumber|nsid|graphite|dnstap|watchdog|serve_stale|bogus_log|ta_update|etcd|debugging)\..+` +
		`|option|mode|user|verbose|log\w*|hostname|reorder_RR|resolve|map|package_version|eval_cmd|trust_anchors\.summary)$`)
)

// knotReader follows trust_anchors.lua, which keeps one set of keys for each zone.
type knotReader struct {
	*loader

	view    View
	managed map[string]bool
	// modules is the folder of the installed modules, if it was found.
	modules string
	// pending loads the package's keys. It waits, so that they give no warning if they are replaced.
	pending func()
}

func (l *loader) newKnotReader() *knotReader {
	k := &knotReader{loader: l, managed: map[string]bool{}}
	k.pending = func() { k.view.Unseen = l.unseen() }
	for _, pattern := range knotSandboxes {
		paths, _ := l.Host.glob(pattern) // then its keys are unseen
		for _, path := range paths {
			text, _ := l.Host.read(path)
			if m := knotDefault.FindStringSubmatch(string(text)); m != nil {
				k.modules = filepath.Join(filepath.Dir(path), "kres_modules")
				k.managed["."] = m[2] == "false"
				k.pending = func() { k.addFile(l.main.at(1), within(l.Dir, m[1]), m[2] == "true") }
			}
		}
	}
	return k
}

func (k *knotReader) finish() {
	if k.pending != nil {
		k.pending()
	}
	k.Views = []View{k.view}
}

func (l *loader) readKnot(src *source) {
	k := l.newKnotReader()
	lua := k.lua()
	configs := flagValues(l.args(), "-c", "--config")
	for _, path := range configs[:max(0, len(configs)-1)] {
		if !strings.HasSuffix(path, "/distro-preconfig.lua") { // it sets only sockets and the cache
			l.include(src.at(1), within(l.Dir, path), luaStyle, lua.read)
		}
	}
	lua.read(src)
	k.view.Slot = src.slotAtEnd(Record, "trust_anchors.remove('.')\ntrust_anchors.add([[\n", "\n]])")
	k.finish()
}

func (k *knotReader) lua() *luaReader {
	return &luaReader{
		loader: k.loader,
		calls: map[string]func(luaCall){
			"trust_anchors.add":    func(c luaCall) { k.add(c.at, c.arg(0), true) },
			"trust_anchors.remove": func(c luaCall) { k.replace(dns.CanonicalName(c.arg(0)), nil, false) },
			"trust_anchors.add_file": func(c luaCall) {
				k.addFile(c.at, within(k.Dir, c.arg(0)), c.arg(1) != "" && c.arg(1) != "false")
			},
			setInsecure: func(c luaCall) { k.setInsecure(c.at, c.args) },
		},
		needs:   k.needs,
		known:   knotFunctions.MatchString,
		carried: []string{"STUB", "DNSSEC_WANT", "DNSSEC_CD"},
		suspect: func(words []string) bool {
			has := func(word string) bool { return slices.Contains(words, word) }
			return has("trust_anchors") || has("validate") || has("ta_update") && has("unload") || has("kr_ta_del") || has("kr_ta_clear") ||
				(has("all") || has(".")) && (has("STUB") || has("DNSSEC_WANT") || has("DNSSEC_CD"))
		},
	}
}

// needs takes a module's name with any position, as in "hints > iterate".
func (k *knotReader) needs(at spot, module string) {
	name, _, _ := strings.Cut(strings.TrimSpace(strings.NewReplacer("<", " ", ">", " ").Replace(module)), " ")
	path := filepath.Join(k.modules, name)
	if k.modules != "" && !slices.Contains([]string{"iterate", "validate", "cache"}, name) && !k.Host.exists(path+".lua") && !k.Host.exists(path+".so") {
		k.warn(Unfollowed, at, "the module %s is not in %s, so Knot Resolver may not start", name, k.Host.name(k.modules))
	}
}

func (k *knotReader) replace(zone string, anchors []Anchor, managed bool) {
	if zone == "." {
		k.pending = nil
	}
	k.view.Anchors = append(slices.DeleteFunc(k.view.Anchors, func(a Anchor) bool { return a.Zone == zone }), anchors...)
	k.managed[zone] = managed
}

func (k *knotReader) add(at spot, records string, editable bool) {
	var anchors []Anchor
	for line := range strings.Lines(records) {
		switch {
		case anchors == nil && (line[0] == ' ' || line[0] == '\t'):
			k.warn(Rejected, at, knotIndent)
		case strings.Contains(line, "\r"):
			k.warn(Rejected, at, "Knot Resolver reads no further than a carriage return")
		}
		if strings.TrimSpace(line) == "" || line[0] == ';' {
			continue
		}
		if line = strings.TrimRight(line, "\r\n"); strings.ContainsAny(line, "($") {
			k.warn(Unfollowed, at, "cannot follow parentheses or directives in this string. Give each record one line")
			return
		}
		k.checkRecord(at, Rejected, line, false)
		place, syntax := at, Syntax(0)
		if offset, long, found := at.literal(line); found && editable {
			if place.offset, syntax = offset, QuotedRecord; long {
				syntax = Record
			}
		}
		anchors = append(anchors, k.anchor(place, place.offset+len(line), syntax, line)...)
	}
	if len(anchors) == 0 {
		k.warn(Rejected, at, "Knot Resolver will not start with an empty set of trust anchors")
		return
	}
	k.oneZone(at, anchors)
	zone := anchors[0].Zone
	if k.managed[zone] {
		k.warn(Rejected, at, "Knot Resolver will not add a fixed trust anchor for %s, whose keys it keeps in a file", zone)
	} else if slices.ContainsFunc(k.view.Anchors, func(a Anchor) bool { return a.Zone == zone }) {
		k.warn(Noted, at, "this replaces the earlier trust anchors for %s, although Knot Resolver logs that it extends them. Give all the keys in one string", zone)
	}
	k.replace(zone, anchors, false)
}

func (k *knotReader) addFile(at spot, path string, readOnly bool) {
	if !readOnly && !k.Host.exists(path) {
		k.warn(Unfollowed, at, "%s does not exist. Knot Resolver will try to fetch the root's keys, or will not start", k.Host.name(path))
		return
	}
	anchors, src := k.records(at, path)
	if src == nil {
		return
	}
	if !readOnly {
		k.States = append(k.States, src.real)
	}
	if len(anchors) == 0 {
		k.warn(Rejected, at, "Knot Resolver will not start with no key in %s", src.name)
		return
	}
	k.oneZone(at, anchors)
	k.replace(anchors[0].Zone, anchors, !readOnly)
}

func (k *knotReader) setInsecure(at spot, zones []string) {
	for _, zone := range zones {
		if zone = dns.CanonicalName(zone); zone == "." && k.pending != nil || slices.ContainsFunc(k.view.Anchors, func(a Anchor) bool { return a.Zone == zone }) {
			k.warn(Rejected, at, "Knot Resolver will not start with a negative trust anchor for %s, which has keys. Remove those first", zone)
		}
	}
	if slices.Contains(zones, ".") {
		k.view.Off = at.says("the root is set to be insecure")
	}
}

// readKnotYAML reads the settings of version 6, which its manager turns into the same calls.
func (l *loader) readKnotYAML(src *source) {
	k, top := l.newKnotReader(), l.yaml(src)
	at := func(node *yaml.Node) spot { return src.at(node.Line) }
	dnssec := child(top, "dnssec")
	for _, node := range []*yaml.Node{dnssec, child(dnssec, "enable"), child(dnssec, "enabled")} {
		if slices.Contains([]string{"false", "no", "off"}, strings.ToLower(node.Value)) {
			k.view.Off = at(node).says("dnssec is off")
		}
	}
	for _, node := range items(child(dnssec, "trust-anchors")) {
		k.add(at(node), node.Value, false)
	}
	for _, node := range items(child(dnssec, "trust-anchors-files")) {
		k.addFile(at(node), within(l.Dir, child(node, "file").Value), strings.EqualFold(child(node, "read-only").Value, "true"))
	}
	for _, node := range items(child(dnssec, "negative-trust-anchors")) {
		k.setInsecure(at(node), []string{node.Value})
	}
	for _, node := range items(child(top, "forward")) {
		subtree, validates := child(node, "subtree"), child(child(node, "options"), "dnssec")
		coversRoot := slices.ContainsFunc(append(items(subtree), subtree), func(n *yaml.Node) bool { return n.Value == "." })
		if coversRoot && strings.EqualFold(validates.Value, "false") {
			k.view.Off = at(validates).says("the root is forwarded without DNSSEC")
		}
	}
	if lua := child(top, "lua"); lua.Kind != 0 {
		l.warn(Unfollowed, at(lua), "cannot follow the Lua that these settings add, which may change the trust anchors")
	}
	k.finish()
}

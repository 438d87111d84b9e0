package anchorload

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"
)

// bindReader holds the statements of a named.conf, with its includes in place.
type bindReader struct {
	*bindParser

	top, options statements
}

func (l *loader) readBIND(src *source) {
	b := &bindReader{bindParser: &bindParser{loader: l, cwd: l.Dir}}
	b.top = b.parse(src)
	if l.Process == nil && len(l.Files) == 1 && len(b.top) > 0 && !slices.ContainsFunc(b.top, func(s statement) bool { return !s.listsKeys() }) {
		b.readKeysOnly(src)
		return
	}
	l.checker = []string{"named-checkconf", src.path}
	for i, s := range b.top.all("options") {
		if b.options = append(b.options, s.block...); i > 0 {
			l.warn(Rejected, s.at(), "BIND will not start with a second options statement")
		}
	}
	if i := slices.IndexFunc(b.options, statement.listsKeys); i >= 0 {
		l.warn(Rejected, b.options[i].at(), "BIND will not start with %s inside options", b.options[i].name())
	}
	if s, ok := b.options.first("dnssec-enable"); ok {
		l.warn(Unfollowed, s.at(), "BIND 9.18 will not start with dnssec-enable, and older versions may need it to validate")
	}
	if s, ok := b.options.first("managed-keys-directory"); ok && !l.Host.exists(within(b.cwd, s.word(1))) {
		l.warn(Rejected, s.at(), "the folder %s does not exist, so BIND will not start", s.word(1))
	}
	views := b.top.all("view")
	if len(views) == 0 {
		views = statements{{}}
	}
	var authoritative []View
	for _, s := range views {
		if class := strings.ToLower(s.word(2)); class != "" && class != "in" {
			continue
		}
		view := b.view(s)
		if recursion, _ := b.option(s, "recursion"); isNo(recursion.word(1)) {
			view.Off = recursion.at().says("recursion is off")
			authoritative = append(authoritative, view)
		} else {
			l.Views = append(l.Views, view)
		}
	}
	if l.Views == nil {
		l.Views = slices.Concat(authoritative, []View{{Off: src.at(1).says("no view resolves names")}})[:1]
	}
}

// readKeysOnly reads a file such as bind.keys. One with trusted-keys may be Unbound's.
func (b *bindReader) readKeysOnly(src *source) {
	b.Whole = false
	if _, ok := b.top.first("trusted-keys"); ok {
		b.Program = ""
		b.Views = []View{{Anchors: b.trustedKeys(src)}}
		if slices.ContainsFunc(b.top, func(s statement) bool { return s.name() != "trusted-keys" }) {
			b.warn(Noted, src.at(1), "only trusted-keys is counted. If the file is BIND's, name the named.conf that includes it")
		}
	}
	if anchors := b.configured(b.top); b.Views == nil {
		b.Views = []View{{Anchors: anchors}}
		if len(b.Warnings) == 0 {
			b.checker = []string{"named-checkconf", src.path}
		}
	}
}

// option returns a view's setting, or else the global one.
func (b *bindReader) option(view statement, name string) (statement, bool) {
	if s, ok := view.block.first(name); ok {
		return s, true
	}
	return b.options.first(name)
}

func isNo(word string) bool {
	return slices.Contains([]string{"no", "false", "0"}, strings.ToLower(word))
}

// configured reads the keys that statements give, and rejects the mixtures that BIND does.
func (b *bindReader) configured(list statements) (anchors []Anchor) {
	initial := map[string]bool{}
	for _, s := range list {
		if !s.listsKeys() {
			continue
		}
		switch _, managed := list.first("managed-keys"); {
		case s.name() == "trust-anchors" && managed:
			b.warn(Rejected, s.at(), "BIND rejects trust-anchors beside managed-keys. Move all the keys into one trust-anchors statement")
		case s.name() == "builtin-trust-anchors" && !b.Whole:
			b.warn(Noted, s.at(), "this is the list that BIND is built with, and named.conf cannot include it")
		case s.name() == "builtin-trust-anchors", s.name() == "dnssec-keys":
			b.warn(Rejected, s.at(), "BIND 9.16 and later reject %s: call it trust-anchors", s.name())
		}
		for _, entry := range s.block {
			zone, is := dns.CanonicalName(entry.word(0)), isInitial(entry)
			if was, seen := initial[zone]; seen && was != is {
				b.warn(Rejected, entry.at(), "BIND rejects both initial and static keys for %s", zone)
			}
			initial[zone] = is
		}
		anchors = append(anchors, b.bindAnchors(s)...)
	}
	return anchors
}

func isInitial(entry statement) bool {
	return strings.HasPrefix(strings.ToLower(entry.word(1)), "initial-")
}

func (b *bindReader) view(s statement) View {
	scope := slices.Concat(b.top, s.block)
	view := View{Name: s.word(1), Anchors: b.configured(scope)}
	isStatic := slices.ContainsFunc(view.Anchors, func(a Anchor) bool { return isRoot(a) && a.Place.Syntax != BINDInitial })
	view.Slot = b.slot(s, scope, isStatic)
	b.checkHints(scope)
	b.noteNegativeAnchor(view.Name)
	validation, set := b.option(s, "dnssec-validation")
	switch mode := strings.ToLower(validation.word(1)); {
	case isNo(mode):
		view.Off = validation.at().says("dnssec-validation is off")
		return view
	case mode == "auto" && isStatic:
		b.warn(Rejected, validation.at(), "BIND rejects a static trust anchor for the root beside dnssec-validation auto. Make it an initial one")
	case mode == "auto", !set && !isStatic:
		b.addDefaults(&view)
	case set && !slices.Contains([]string{"yes", "true", "1"}, mode):
		b.warn(Rejected, validation.at(), "dnssec-validation is yes, no or auto")
	}
	if !isStatic && (view.Unseen != nil || slices.ContainsFunc(view.Anchors, isRoot)) {
		b.applyState(&view)
	}
	b.checkExceptions(&view, slices.Concat(b.options, s.block))
	return view
}

// checkHints finds what named-checkconf does not look at.
func (b *bindReader) checkHints(scope statements) {
	for _, zone := range scope.all("zone") {
		kind, _ := zone.block.first("type")
		if file, ok := zone.block.first("file"); ok && strings.EqualFold(kind.word(1), "hint") && !b.Host.exists(within(b.cwd, file.word(1))) {
			b.warn(Rejected, file.at(), "the root hints %s do not exist, so BIND will not start", file.word(1))
		}
	}
}

func (b *bindReader) slot(view statement, scope statements, isStatic bool) Place {
	syntax, name := BINDInitial, "trust-anchors"
	if isStatic {
		syntax = BINDStatic
	}
	if _, ok := scope.first("managed-keys"); ok {
		name = "managed-keys"
	}
	if view.brace.src == nil {
		return b.main.slotAtEnd(syntax, name+" {\n\t", "\n};")
	}
	slot := view.brace.src.place(view.brace.end, view.brace.end, syntax)
	slot.Before, slot.After = "\n\t"+name+" {\n\t\t", "\n\t};"
	return slot
}

var (
	defaultKeysFile = regexp.MustCompile(`^bindkeys-file "([^"]+)"`)
	builtInEntry    = regexp.MustCompile(`^ initial-(?:key|ds) \d+ \d+ \d+ "[^"]+";`)
)

// addDefaults adds the keys of dnssec-validation auto: those of bind.keys, if this
// version reads it, and otherwise those in the program.
func (b *bindReader) addDefaults(view *View) {
	program := b.executable()
	path := ""
	if named, ok := b.options.first("bindkeys-file"); ok {
		path = within(b.cwd, named.word(1))
	} else if m := program.find(`bindkeys-file "`, defaultKeysFile); m != nil {
		path = m[0][1]
	}
	if path != "" && b.Host.exists(path) {
		if src := b.open(b.main.at(1), path, bindStyle); src != nil {
			keys := slices.DeleteFunc(b.configured((&bindParser{loader: b.loader}).parse(src)), func(a Anchor) bool { return !isRoot(a) })
			if len(keys) > 0 {
				view.Anchors = append(fixed(keys, true), view.Anchors...)
				return
			}
		}
	}
	var texts []string
	for _, m := range program.find(" initial-", builtInEntry) {
		texts = append(texts, "trust-anchors { ."+m[0]+" };")
	}
	b.addBuiltIn(view, program, texts)
}

func (b *bindReader) checkExceptions(view *View, options statements) {
	for _, s := range options {
		for _, item := range s.block {
			value := strings.ToUpper(strings.ReplaceAll(item.word(0), "-", ""))
			hits := func(a Anchor) bool {
				if s.name() == "disable-algorithms" {
					return isRoot(a) && (value == dns.AlgorithmToString[a.Algorithm] || value == strconv.Itoa(int(a.Algorithm)))
				}
				return value == "SHA256" || value == "2" || a.DS != nil && (value == dns.HashToString[a.DS.DigestType] || value == strconv.Itoa(int(a.DS.DigestType)))
			}
			switch s.name() {
			case "validate-except":
				if value == "." {
					view.Off = item.at().says("validate-except covers the root")
				}
			case "disable-algorithms", "disable-ds-digests":
				if s.word(1) == "." && slices.ContainsFunc(view.Anchors, hits) {
					b.warn(Unfollowed, item.at(), "%s turns off %s, so BIND may take the root to be unsigned", s.name(), item.word(0))
				}
			}
		}
	}
}

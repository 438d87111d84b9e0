package anchorload

import (
	"path/filepath"
	"slices"
	"strings"
)

const autoFile = "auto-trust-anchor-file"

var (
	unboundClauses = strings.Fields("server remote-control stub-zone forward-zone auth-zone view rpz python dynlib dnstap dnscrypt cachedb ipset")
	// unboundOptions bear on validation, and belong to the clause server.
	unboundOptions = strings.Fields("trust-anchor trust-anchor-file auto-trust-anchor-file trusted-keys-file directory chroot " +
		"module-config val-permissive-mode val-override-date domain-insecure")
	unboundLexicon = lexicon(`#.*`, `"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'`, `["']`,
		`(?:include|include-toplevel|`+strings.Join(slices.Concat(unboundClauses, unboundOptions), "|")+`):|[^\s"']+`)
)

type unboundOption struct {
	name       string
	key, value token
}

// unboundReader holds the options in the order in which Unbound meets them.
type unboundReader struct {
	*loader

	clause, cwd string
	options     []unboundOption
}

func (l *loader) readUnbound(src *source) {
	u := &unboundReader{loader: l, cwd: l.Dir}
	// Without a clause, it can only be a piece that is included within server.
	if l.Process == nil && !strings.Contains(hashStyle.free.ReplaceAllString(src.text, ""), "server:") && strings.Contains(src.text, "trust-anchor:") {
		u.clause, l.Whole = "server", false
		l.warn(Noted, src.at(1), "there is no server clause, so Unbound loads this file only if it is included within one")
	}
	u.scan(src)
	view := View{Slot: src.slotAtEnd(UnboundOption, "server:\n\t", "")}
	for _, o := range u.options {
		if o.name != autoFile {
			view.Anchors = append(view.Anchors, u.anchors(o)...)
		}
	}
	for _, o := range u.options {
		if o.name != autoFile {
			continue
		}
		tracked := u.anchors(o)
		if len(tracked) > 0 && slices.ContainsFunc(view.Anchors, func(a Anchor) bool { return a.Zone == tracked[0].Zone }) {
			l.warn(Rejected, o.key.spot, "this zone has another trust anchor too, so Unbound will not start, or not once it has written this file")
		}
		view.Anchors = append(view.Anchors, tracked...)
	}
	view.Off = u.off()
	l.Views = []View{view}
	// Its checker would run the code of these modules.
	if modules, _ := u.last("module-config"); l.Whole && !strings.Contains(modules.text, "python") && !strings.Contains(modules.text, "dynlib") {
		l.checker = []string{"unbound-checkconf", src.path}
	}
}

func (u *unboundReader) scan(src *source) {
	tokens := u.tokens(src, unboundLexicon)
	for i, t := range tokens {
		name, isKeyword := strings.CutSuffix(t.text, ":")
		includes := name == "include" || name == "include-toplevel"
		switch {
		case t.quoted || !isKeyword:
		case slices.Contains(unboundClauses, name):
			u.clause = name
		case !includes && !slices.Contains(unboundOptions, name):
		case i+1 == len(tokens):
			u.warn(Rejected, t.spot, "%s has no value, so Unbound will not start", name)
		case includes:
			u.includeAll(t.spot, tokens[i+1].text, name == "include-toplevel")
		case u.clause != "server":
			u.warn(Rejected, t.spot, "%s is outside the server clause, so Unbound will not start", name)
		default:
			u.options = append(u.options, unboundOption{name, t, tokens[i+1]})
			if name == "directory" { // it takes effect at once, for later includes
				u.cwd = u.enter(u.cwd, tokens[i+1].text)
			}
		}
	}
}

// enter changes folder. A running program has made any relative change already.
func (l *loader) enter(cwd, dir string) string {
	if l.Process != nil && !filepath.IsAbs(dir) {
		return cwd
	}
	return within(cwd, dir)
}

func (u *unboundReader) includeAll(at spot, pattern string, topLevel bool) {
	for _, path := range u.expand(at, within(u.cwd, pattern)) {
		if topLevel {
			u.clause = ""
		}
		u.include(at, path, hashStyle, u.scan)
	}
	if topLevel {
		u.clause = ""
	}
}

func (u *unboundReader) last(name string) (token, bool) {
	for _, o := range slices.Backward(u.options) {
		if o.name == name {
			return o.value, true
		}
	}
	return token{}, false
}

// file returns where a named file is, after chroot and directory have had their say.
func (u *unboundReader) file(path string) string {
	dir := u.cwd
	if _, set := u.last("directory"); !set {
		// The default is compiled in, and is the folder of the usual settings.
		dir = "/etc/unbound"
		if slices.Contains(programs[Unbound].settings, u.main.path) {
			dir = filepath.Dir(u.main.path)
		}
	}
	path = within(dir, path)
	if chroot, _ := u.last("chroot"); !strings.HasPrefix(path, chroot.text) {
		return filepath.Join(chroot.text, path)
	}
	return path
}

func (u *unboundReader) anchors(o unboundOption) (anchors []Anchor) {
	at, value := o.key.spot, o.value.text
	if value == "" {
		return nil
	}
	switch o.name {
	case "trust-anchor":
		u.checkRecord(at, Rejected, value, false)
		return u.anchor(at, o.value.end, UnboundOption, `trust-anchor: "`+value+`"`)
	case "trust-anchor-file":
		anchors, _ = u.records(at, u.file(value))
	case autoFile:
		return u.tracked(at, u.file(value))
	case "trusted-keys-file":
		for _, path := range u.expand(at, u.file(value)) {
			if src := u.open(at, path, bindStyle); src != nil {
				anchors = append(anchors, u.trustedKeys(src)...)
			}
		}
	}
	return anchors
}

func (u *unboundReader) tracked(at spot, path string) []Anchor {
	isSeeded := u.debianSeeds(path)
	if isSeeded && !u.Host.exists(path) {
		u.warn(Unfollowed, at, "%s does not exist yet. Debian's service copies it from %s, so start Unbound and look again", u.Host.name(path), debianRootKey)
		return nil
	}
	anchors, src := u.records(at, path)
	if src == nil {
		return nil
	}
	u.States = append(u.States, src.real)
	if len(anchors) == 0 {
		u.warn(Rejected, at, "%s has no key, so Unbound will not start, or will not validate", src.name)
	}
	if u.oneZone(at, anchors); isSeeded {
		u.checkSeed(at, src, anchors)
	}
	return anchors
}

// trustedKeys reads a file in BIND's syntax, of which Unbound knows one statement.
func (l *loader) trustedKeys(src *source) []Anchor {
	return l.trustedKeysIn((&bindParser{loader: l}).parse(src))
}

func (l *loader) trustedKeysIn(list statements) (anchors []Anchor) {
	for _, s := range list {
		switch {
		case s.name() == "trusted-keys" && s.words[0].text == s.name():
			anchors = append(anchors, l.bindAnchors(s)...)
		case s.listsKeys():
			l.warn(Noted, s.at(), "Unbound ignores %s, and loads only trusted-keys from a trusted-keys-file", s.words[0].text)
		default: // it knows nothing of views
			anchors = append(anchors, l.trustedKeysIn(s.block)...)
		}
	}
	return anchors
}

func (u *unboundReader) off() string {
	if date, _ := u.last("val-override-date"); date.text != "" && date.text != "0" {
		u.warn(Unfollowed, date.spot, "val-override-date makes Unbound check signatures against another time, so it may refuse good ones")
	}
	if modules, set := u.last("module-config"); set && !slices.Contains(strings.Fields(modules.text), "validator") {
		return modules.says("module-config lacks the validator")
	}
	if permissive, _ := u.last("val-permissive-mode"); permissive.text == "yes" {
		return permissive.says("val-permissive-mode lets bogus answers through")
	}
	for _, o := range u.options {
		if o.name == "domain-insecure" && o.value.text == "." {
			return o.key.says("domain-insecure covers the root")
		}
	}
	return ""
}

// says gives a reason with its place.
func (at spot) says(reason string) string { return at.warning(Noted, "%s", reason).String() }

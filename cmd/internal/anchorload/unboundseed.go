package anchorload

import (
	"os"
	"regexp"
	"slices"

	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

const debianRootKey = "/usr/share/dns/root.key"

var seedingOff = regexp.MustCompile(`(?m)^ROOT_TRUST_ANCHOR_UPDATE=["']?false`)

// debianSeeds reports whether Debian's service copies the package's keys to a state
// file, which it does at each start if the file is missing or older.
func (l *loader) debianSeeds(path string) bool {
	if path != "/var/lib/unbound/root.key" || !l.Host.exists("/usr/libexec/unbound-helper") {
		return false
	}
	defaults, _ := l.Host.read("/etc/default/unbound") // there is usually none
	return !seedingOff.Match(defaults)
}

// checkSeed warns if the next start would replace the state with keys that lack one of its own.
func (l *loader) checkSeed(at spot, state *source, anchors []Anchor) {
	_, edited := l.Host.Edits[state.real]
	own, errOwn := os.Stat(state.real)
	seed, errSeed := os.Stat(l.Host.real(debianRootKey))
	if edited || errOwn != nil || errSeed != nil || !seed.ModTime().After(own.ModTime()) {
		return
	}
	// A seed that cannot be read has no keys.
	raw, _ := l.Host.read(debianRootKey)
	file, _ := anchorfile.Parse("", raw, l.at)
	// An upgrade that drops only an old key does no harm, so the newest one decides.
	var newest *Anchor
	for i, a := range anchors {
		if a.State == anchorfile.Valid && (newest == nil || a.RootKSK() > newest.RootKSK()) {
			newest = &anchors[i]
		}
	}
	if newest != nil && !slices.ContainsFunc(file.Keys, func(k anchorfile.Key) bool { return k.Tag == newest.Tag || k.RootKSK() > newest.RootKSK() }) {
		l.warn(Unfollowed, at, "at its next start Debian's service replaces %s with the more recent file %s, which lacks key %d. Upgrade dns-root-data",
			state.name, l.Host.name(debianRootKey), newest.Tag)
	}
}

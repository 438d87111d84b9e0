package anchorwrite

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/cmd/internal/anchorload"
)

const (
	asDS      = "ds"
	asDNSKEY  = "dnskey"
	asBIND    = "bind"
	asDnsmasq = "dnsmasq"
	asUnbound = "unbound-config"
)

// Formats lists the syntaxes in which a whole file can be written.
func Formats() []string { return []string{asDS, asDNSKEY, asBIND, asDnsmasq, asUnbound} }

// ownSyntax maps a format that is read to the one that its program loads.
var ownSyntax = map[string]string{
	"records": asDS, "dig": asDS, "systemd-resolved": asDS, "unbound": asDNSKEY, "knot-resolver": asDNSKEY,
	"bind-keys": asBIND, "dnsmasq": asDnsmasq, "unbound-config": asUnbound,
}

// Target says where and how to save. Left empty, the files that were read are edited.
type Target struct {
	// Format is one of Formats.
	Format string
	// Output is the path of another file.
	Output string
}

// Replace prepares to make keys, of which there is at least one, the only trust
// anchors of their zone. Those of other zones are kept.
func Replace(l anchorload.Loaded, keys []*dns.DNSKEY, to Target, at time.Time) (Plan, error) {
	goal := Goal{Drop: func(a anchorload.Anchor) bool { return !a.BuiltIn }, strict: true}
	for _, key := range keys {
		goal.Trust = append(goal.Trust, Key{key.ToDS(dns.SHA256), key})
	}
	if sameFile(to.Output, l.Path) {
		to.Output = ""
	}
	own := ownSyntax[l.Format]
	_, blocked := l.Obstacle()
	// Records hold nothing else, so a file that only we can read is written anew.
	rewrite := l.Format == "dig" || blocked && (own == asDS || own == asDNSKEY)
	if own == asDS && l.Program != anchorload.Resolved && slices.ContainsFunc(l.Views[0].Anchors, func(a anchorload.Anchor) bool { return a.DS == nil }) {
		own = asDNSKEY
	}
	format := cmp.Or(to.Format, own)
	switch {
	case to.Output != "":
		return writeWhole(l, goal, cmp.Or(format, asDS), to.Output, at)
	case format == own && (own != "" || l.Whole) && !rewrite:
		return Prepare(l, goal, at)
	case l.Whole, l.Format == "bind-managed-keys", l.Format == "rollcall":
		return Plan{}, fmt.Errorf("%s (%s) holds more than can be written back: --output saves the trust anchors in another file", l.Name, l.Format)
	case format == "":
		return Plan{}, fmt.Errorf("the format %s cannot be written: --format chooses another, and --output another file", l.Format)
	case l.Program == anchorload.Resolved && format != asDS:
		return Plan{}, fmt.Errorf("systemd-resolved needs the format %s", asDS)
	}
	return writeWhole(l, goal, format, l.Path, at)
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

func writeWhole(l anchorload.Loaded, goal Goal, format, path string, at time.Time) (Plan, error) {
	// A link stays a link, and the file behind it changes.
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return Plan{}, err
	}
	dir, err := filepath.EvalSymlinks(filepath.Dir(path))
	if err != nil {
		return Plan{}, err
	}
	path = filepath.Join(dir, filepath.Base(path))
	changed := edits{path: []byte(render(l.Views[0].Anchors, goal.Trust, format))}
	written, err := anchorload.Load(anchorload.Start{Host: anchorload.Host{Edits: changed}, Path: path}, at)
	if err != nil {
		return Plan{}, fmt.Errorf("the new file would not load: %w", err)
	}
	if sameFile(path, l.Path) {
		written.States = l.States
	}
	return newPlan(written, changed, at)
}

// render writes keys, and the trusted anchors of other zones.
func render(old []anchorload.Anchor, keys []Key, format string) string {
	zone := dns.CanonicalName(keys[0].DS.Hdr.Name)
	// Unbound reads no other of BIND's statements.
	keysOnly := slices.ContainsFunc(old, func(a anchorload.Anchor) bool { return a.Place.Syntax == anchorload.TrustedKey }) &&
		!slices.ContainsFunc(old, func(a anchorload.Anchor) bool { return a.DNSKEY == nil })
	var body strings.Builder
	write := func(zone string, key Key) {
		syntax, indent := anchorload.Record, "\t"
		switch {
		case format == asBIND && keysOnly:
			syntax = anchorload.TrustedKey
		case format == asBIND && slices.ContainsFunc(old, func(a anchorload.Anchor) bool {
			return a.Zone == zone && (a.Place.Syntax == anchorload.BINDStatic || a.Place.Syntax == anchorload.TrustedKey)
		}):
			syntax = anchorload.BINDStatic
		case format == asBIND:
			syntax = anchorload.BINDInitial
		case format == asUnbound:
			syntax = anchorload.UnboundOption
		case format == asDnsmasq:
			syntax, indent = anchorload.DnsmasqOption, ""
		default:
			indent = ""
		}
		body.WriteString(indent + spell(syntax, zone, key.DS, key.DNSKEY, format == asDNSKEY) + "\n")
	}
	for _, key := range keys {
		write(zone, key)
	}
	for _, a := range old {
		if a.Zone != zone && trusted(a) {
			if a.DS == nil {
				a.DS = a.DNSKEY.ToDS(dns.SHA256)
			}
			write(a.Zone, Key{a.DS, a.DNSKEY})
		}
	}
	switch {
	case format == asBIND && keysOnly:
		return "trusted-keys {\n" + body.String() + "};\n"
	case format == asBIND:
		return "trust-anchors {\n" + body.String() + "};\n"
	case format == asUnbound:
		return "server:\n" + body.String()
	}
	return body.String()
}

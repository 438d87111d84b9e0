package anchorwrite

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

const (
	asDS      = "ds"
	asDNSKEY  = "dnskey"
	asBIND    = "bind"
	asDnsmasq = "dnsmasq"
	asUnbound = "unbound-config"
)

// Formats lists the syntaxes that can be written.
func Formats() []string { return []string{asDS, asDNSKEY, asBIND, asDnsmasq, asUnbound} }

// ownSyntax maps a format that is read to the one that its program loads.
var ownSyntax = map[string]string{
	"records": asDS, "dig": asDS, "systemd-resolved": asDS, "unbound": asDNSKEY, "knot-resolver": asDNSKEY,
	"bind-keys": asBIND, "dnsmasq": asDnsmasq, "unbound-config": asUnbound,
}

var (
	bindComment    = regexp.MustCompile(`(?s)("[^"]*")|/\*.*?\*/|(?://|#)[^\n]*`)
	bindAnchors    = regexp.MustCompile(`(?i)[a-z-]*(?:trust-anchors|-keys)\s*\{[^{}]*\}\s*;`)
	bindManaged    = regexp.MustCompile(`(?i)\A[^;]*\binitial-(?:key|ds)\b`)
	anchorsSetting = regexp.MustCompile(`^\s*trust-anchor\s*(?:=.*|:\s*(?:"[^"]*"|'[^']*')\s*(?:#.*)?)$`)
)

// render returns the new file, given the text of the old.
func (c Change) render(old string) (string, error) {
	own := ownSyntax[c.File.Format]
	zone := c.Keys[0].Hdr.Name
	if own == asDS && slices.ContainsFunc(c.File.Keys, func(k anchorfile.Key) bool { return k.Zone == zone && k.DS == nil }) {
		own = asDNSKEY
	}
	format, lines := cmp.Or(c.Format, own), strings.Split(old, "\n")
	switch {
	case c.Output != "":
		format = cmp.Or(format, asDS)
	case format == own && (own == asDnsmasq || own == asUnbound):
		return c.editSettings(format, lines)
	case c.holdsMore(old):
		return "", fmt.Errorf("%s (%s) holds more than can be written back: --output saves the trust anchors in another file", c.File.Path, c.File.Format)
	case format == "":
		return "", fmt.Errorf("the format %s cannot be written: --format chooses another, and --output another file", c.File.Format)
	}
	return c.wholeFile(format, lines), nil
}

// holdsMore reports whether writing only anchors would lose settings or state.
func (c Change) holdsMore(old string) bool {
	switch c.File.Format {
	case "bind-keys":
		return strings.TrimSpace(bindAnchors.ReplaceAllString(bindComment.ReplaceAllString(old, "$1"), "")) != ""
	case "dnsmasq", "unbound-config", "powerdns-lua", "powerdns-yaml", "bind-managed-keys", "rollcall":
		return true
	}
	return false
}

func (c Change) wholeFile(format string, old []string) string {
	var lines []string
	zone, managed := c.Keys[0].Hdr.Name, false
	for _, k := range c.File.Keys {
		follows5011 := c.File.Format != "bind-keys" || bindManaged.MatchString(strings.Join(old[min(k.Line-1, len(old)):], " "))
		switch {
		case k.Zone == zone:
			managed = managed || follows5011
		case k.State == anchorfile.Valid || k.State == anchorfile.Missing:
			lines = append(lines, line(format, k, follows5011))
		}
	}
	body := strings.Join(append(c.newLines(format, managed), lines...), "\n") + "\n"
	switch format {
	case asBIND:
		return "trust-anchors {\n" + body + "};\n"
	case asUnbound:
		return "server:\n" + body
	}
	return body
}

// editSettings changes the zone's own lines of a settings file, and no others.
func (c Change) editSettings(format string, lines []string) (string, error) {
	fresh := c.newLines(format, false)
	for _, k := range slices.Backward(c.File.Keys) {
		if k.Zone != c.Keys[0].Hdr.Name {
			continue
		}
		if k.Line > len(lines) || !isOneAnchor(lines[k.Line-1]) {
			return "", fmt.Errorf("%s:%d: the trust anchor does not have a line to itself: --output saves the trust anchors in another file", c.File.Path, k.Line)
		}
		lines, fresh = slices.Replace(lines, k.Line-1, k.Line, fresh...), nil
	}
	return strings.Join(lines, "\n"), nil
}

// isOneAnchor reports whether a line holds a whole anchor and no other setting.
func isOneAnchor(line string) bool {
	_, err := anchorfile.Parse("", []byte(line), time.Time{})
	return err == nil && anchorsSetting.MatchString(line)
}

func (c Change) newLines(format string, managed bool) []string {
	var lines []string
	for _, key := range c.Keys {
		lines = append(lines, line(format, anchorfile.Key{Zone: key.Hdr.Name, DNSKEY: key}, managed))
	}
	return lines
}

// line writes one anchor. For BIND, managed chooses RFC 5011 over a static key.
func line(format string, k anchorfile.Key, managed bool) string {
	kind := "static"
	if managed {
		kind = "initial"
	}
	switch key := k.DNSKEY; {
	case key != nil && format == asDNSKEY:
		return fmt.Sprintf("%s IN DNSKEY %d %d %d %s", k.Zone, key.Flags, key.Protocol, key.Algorithm, key.PublicKey)
	case key != nil && k.DS == nil:
		k.DS = key.ToDS(dns.SHA256)
	}
	ds, digest := k.DS, strings.ToUpper(k.DS.Digest)
	record := fmt.Sprintf("%s IN DS %d %d %d %s", k.Zone, ds.KeyTag, ds.Algorithm, ds.DigestType, digest)
	switch format {
	case asBIND:
		return fmt.Sprintf("\t\"%s\" %s-ds %d %d %d \"%s\";", k.Zone, kind, ds.KeyTag, ds.Algorithm, ds.DigestType, digest)
	case asDnsmasq:
		return fmt.Sprintf("trust-anchor=%s,%d,%d,%d,%s", k.Zone, ds.KeyTag, ds.Algorithm, ds.DigestType, digest)
	case asUnbound:
		return "\ttrust-anchor: \"" + record + "\""
	}
	return record
}

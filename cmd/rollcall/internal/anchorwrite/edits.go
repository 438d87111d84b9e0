package anchorwrite

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/cmd/internal/anchorload"
)

// edits hold the new content of files, as [anchorload.Host] takes it.
type edits map[string][]byte

// lineEnd matches the rest of a line that has no more than a comment.
var lineEnd = regexp.MustCompile(`^[ \t]*(?:(?:#|//|--[^\[])[^\r\n]*)?(\r?\n|$)`)

func (e edits) text(place anchorload.Place) (string, error) {
	data, ok := e[place.Path]
	if !ok {
		var err error
		if data, err = readIfThere(place.Path); err != nil {
			return "", err
		}
	}
	if place.End > len(data) {
		return "", fmt.Errorf("%s cannot be changed: it is not the file that was read", place.Path)
	}
	return string(data), nil
}

// reset removes BIND's state, and reports whether that is what holds the view's keys.
func (e edits) reset(view anchorload.View, zone string) bool {
	if zone != "." {
		return false
	}
	for _, path := range view.Overridden {
		e[path] = nil
	}
	return view.Overridden != nil
}

// alone returns what precedes a place on its line, and the bounds of that line's ending,
// if the place has the line to itself.
func alone(text string, place anchorload.Place) (indent string, ending, next int, ok bool) {
	indent = text[strings.LastIndexByte(text[:place.Start], '\n')+1 : place.Start]
	m := lineEnd.FindStringSubmatchIndex(text[place.End:])
	if m == nil || strings.Trim(indent, " \t\ufeff") != "" {
		return "", 0, 0, false
	}
	return strings.TrimPrefix(indent, "\ufeff"), place.End + m[2], place.End + m[3], true
}

func (e edits) remove(view anchorload.View, a anchorload.Anchor) error {
	switch {
	case e.reset(view, a.Zone):
		return nil
	case a.Place.Path == "":
		return cannotRemove(a)
	}
	text, err := e.text(a.Place)
	if err != nil {
		return err
	}
	start, end := a.Place.Start, a.Place.End
	if indent, _, next, ok := alone(text, a.Place); ok {
		start, end = start-len(indent), next
	}
	rest := text[end:]
	// An indented record takes its zone from the one before it.
	if a.Place.Syntax == anchorload.Record && heir.MatchString(rest) && !heir.MatchString(text[start:]) {
		rest = a.Zone + rest
	}
	e[a.Place.Path] = []byte(text[:start] + rest)
	return nil
}

func cannotRemove(a anchorload.Anchor) error {
	if a.BuiltIn {
		return fmt.Errorf("key %d comes with the program, in %s, and only an upgrade removes it", a.Tag, a.From)
	}
	return fmt.Errorf("key %d cannot be removed from %s:%d, so do that by hand", a.Tag, a.From, a.Line)
}

var heir = regexp.MustCompile(`^[ \t]+[^;\s]`)

// add writes a key after the zone's last anchor that can be edited, or else into the view's slot.
func (e edits) add(l anchorload.Loaded, view anchorload.View, zone string, key Key) error {
	if e.reset(view, zone) {
		return nil
	}
	place, asKey, ds := view.Slot, strings.Contains(view.Slot.Before, "managed-keys"), key.DS
	for _, a := range view.Anchors {
		if a.Zone != zone {
			continue
		}
		if a.Place.Path != "" && (a.Place.Syntax != anchorload.TrustedKey || key.DNSKEY != nil) {
			place, asKey = a.Place, a.DNSKEY != nil
		}
		if a.DNSKEY == nil && a.DS.DigestType == dns.SHA384 && key.DNSKEY != nil { // a weaker digest might be ignored
			ds = key.DNSKEY.ToDS(dns.SHA384)
		}
	}
	if place.Path == "" {
		return cannotAdd(l, view, key)
	}
	text, err := e.text(place)
	if err != nil {
		return err
	}
	entry, at := spell(place.Syntax, zone, ds, key.DNSKEY, asKey), place.End
	switch indent, ending, _, ok := alone(text, place); {
	case place.Start == place.End:
		entry = place.Before + entry + place.After
	case place.Syntax == anchorload.QuotedRecord:
		entry = `\n` + entry
	case place.Syntax == anchorload.Record:
		entry = "\n" + entry
	case ok:
		entry, at = "\n"+indent+entry, ending
	case place.Syntax == anchorload.AddTA:
		entry = "\n" + entry
	default:
		entry = " " + entry
	}
	if strings.Contains(text, "\r\n") {
		entry = strings.ReplaceAll(entry, "\n", "\r\n")
	}
	e[place.Path] = []byte(text[:at] + entry + text[at:])
	return nil
}

func cannotAdd(l anchorload.Loaded, view anchorload.View, key Key) error {
	switch {
	case slices.ContainsFunc(view.Anchors, func(a anchorload.Anchor) bool { return a.Place.Syntax == anchorload.TrustedKey }):
		return fmt.Errorf("trusted-keys takes the key itself, and only the digest of key %d is known: name the resolver's main settings file instead", key.DS.KeyTag)
	case !l.Whole:
		return fmt.Errorf("%s has the format %s, which cannot be edited: name the resolver's main settings file instead", l.Name, l.Format)
	default:
		return fmt.Errorf("%s has no place where key %d can be added safely: add it by hand", l.Name, key.DS.KeyTag)
	}
}

// spell writes one anchor. It gives the key itself if that is known, and is asked for or needed.
func spell(syntax anchorload.Syntax, zone string, ds *dns.DS, key *dns.DNSKEY, asKey bool) string {
	numbers, data, kind := fmt.Sprintf("%d %d %d", ds.KeyTag, ds.Algorithm, ds.DigestType), strings.ToUpper(ds.Digest), "ds"
	dsData := numbers + " " + data
	record := zone + " IN DS " + dsData
	if key != nil && (asKey || syntax == anchorload.TrustedKey) {
		numbers, data, kind = fmt.Sprintf("%d %d %d", key.Flags, key.Protocol, key.Algorithm), key.PublicKey, "key"
		record = zone + " IN DNSKEY " + numbers + " " + data
	}
	option := "trust-anchor=" + zone + "," + strings.ReplaceAll(dsData, " ", ",")
	switch syntax {
	case anchorload.UnboundOption:
		return `trust-anchor: "` + record + `"`
	case anchorload.BINDStatic:
		return fmt.Sprintf(`"%s" static-%s %s "%s";`, zone, kind, numbers, data)
	case anchorload.BINDInitial:
		return fmt.Sprintf(`"%s" initial-%s %s "%s";`, zone, kind, numbers, data)
	case anchorload.TrustedKey:
		return fmt.Sprintf(`"%s" %s "%s";`, zone, numbers, data)
	case anchorload.DnsmasqOption:
		return option
	case anchorload.AddTA:
		return fmt.Sprintf("addTA(%q, %q)", zone, dsData)
	case anchorload.YAMLItem:
		return "- '" + dsData + "'"
	case anchorload.TOMLItem:
		return fmt.Sprintf("%q,", option)
	default:
		return record
	}
}

package anchorfile

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"
)

var (
	digMark = regexp.MustCompile(`(?m)^\s*;.*(?:<<>> DiG|->>HEADER<<-|ANSWER SECTION|fully validated)`)
	// anchorWords tell a damaged anchor file from a file about something else.
	anchorWords = regexp.MustCompile(`(?im)^[^#;\n]*(?:(?:^|\s)(?:DS|DNSKEY|KEYDATA|TYPE43|TYPE48|TYPE65533)(?:\s|$)|\d+\s+\d+\s+\d+\s+[0-9a-z+/]{16})|;\s*KeyTag:`)
	// Unbound leaves this line alone in its file when every key has been revoked.
	unboundDeleted = regexp.MustCompile(`(?m)^;;REVOKED`)
)

// zoneReader reads every format that is in zone-file syntax.
type zoneReader struct {
	*reader

	origin, owner string
	// passedOver is the reason to give if no key is found.
	passedOver error
}

func (r *reader) readRecords() error {
	if at := unboundDeleted.FindStringIndex(r.text); at != nil {
		return r.errorf(r.lineAt(at[0]), "no trust anchor is left: Unbound saw every key revoked, and no longer validates this zone")
	}
	if !anchorWords.MatchString(r.text) {
		return nil
	}
	if digMark.MatchString(r.text) {
		r.Format = formatDig
	}
	entries, err := r.entries()
	if err != nil {
		return err
	}
	z := zoneReader{reader: r, origin: "."}
	for _, e := range entries {
		if err := z.read(e); err != nil {
			return err
		}
	}
	if len(r.Keys) == 0 {
		return z.passedOver
	}
	return nil
}

func (r *reader) lineAt(offset int) int { return 1 + strings.Count(r.text[:offset], "\n") }

func (z *zoneReader) read(e entry) error {
	switch {
	case len(e.fields) == 0:
		return nil
	case strings.HasPrefix(e.fields[0], "$"):
		return z.directive(e)
	case bareData(e.fields):
		return z.short(e)
	case z.Format == formatDig && len(e.fields) > 8 && isType(e.fields[0]) && bareData(e.fields[1:]):
		return nil // an RRSIG from dig +short
	}
	// An indented line inherits its owner, unless the whole paste was indented.
	rrtype, data := cutType(e.fields)
	if !e.indented || z.owner == "" || rrtype == dns.TypeNone {
		z.owner = z.absolute(e.fields[0])
		rrtype, data = cutType(e.fields[1:])
		if first, _ := cutType(e.fields); first != dns.TypeNone && !isType(e.fields[0]) {
			return z.errorf(e.line, "the record does not start with its zone's name, which for the root is a dot")
		}
	}
	switch rrtype {
	case dns.TypeNone:
		return z.errorf(e.line, "%s is not a record: expected a zone's name, then DS or DNSKEY and its data", quote(strings.Join(e.fields, " ")))
	case dns.TypeDS, dns.TypeDNSKEY, typeKEYDATA:
		return z.record(e, rrtype, data)
	case dns.TypeRRSIG:
		if z.Format == formatRecords {
			z.Format = formatDig
		}
	}
	return nil
}

func (z *zoneReader) directive(e entry) error {
	switch name := strings.ToUpper(e.fields[0]); {
	case name == "$ORIGIN" && len(e.fields) == 2:
		z.origin = z.absolute(e.fields[1])
	case name != "$TTL":
		return z.errorf(e.line, "cannot follow %s: only $ORIGIN NAME and $TTL are read", quote(e.fields[0]))
	}
	return nil
}

func (z *zoneReader) absolute(name string) string {
	switch {
	case name == "@":
		return z.origin
	case dns.IsFqdn(name):
		return name
	default:
		return name + "." + strings.TrimPrefix(z.origin, ".")
	}
}

func (z *zoneReader) record(e entry, rrtype uint16, data []string) error {
	data, err := fromGeneric(rrtype, data)
	if err != nil {
		return z.errorf(e.line, "%w", err)
	}
	if rrtype == typeKEYDATA {
		return z.keyData(e, data)
	}
	key, err := newKey(z.owner, rrtype, data)
	if err != nil {
		return z.errorf(e.line, "%w", err)
	}
	managed, err := z.stateFromComment(&key, e.comment)
	if !managed && key.DNSKEY != nil && key.DNSKEY.Flags&dns.SEP == 0 {
		z.passedOver = z.errorf(e.line, "no trust anchor: key %d is a zone-signing key (flags %d), and an anchor has flags 257", key.Tag, key.DNSKEY.Flags)
		return nil
	}
	return z.add(e.line, key, err)
}

func newKey(zone string, rrtype uint16, data []string) (Key, error) {
	if rrtype == dns.TypeDS {
		return newDS(zone, data)
	}
	return newDNSKEY(zone, data)
}

// short reads a line of dig +short. It names no zone, so the root is taken only
// where a key proves that by its digest.
func (z *zoneReader) short(e entry) error {
	z.Format, z.owner = formatDig, "."
	rrtype := dns.TypeDS
	if slices.Contains([]string{"256", "257", "384", "385"}, e.fields[0]) && e.fields[1] == "3" {
		rrtype = dns.TypeDNSKEY
	}
	before := len(z.Keys)
	if err := z.record(e, rrtype, e.fields); err != nil {
		return err
	}
	if len(z.Keys) > before && z.Keys[before].RootKSK() == "" {
		return z.errorf(e.line, "the line does not say which zone key %d is for: run dig without +short", z.Keys[before].Tag)
	}
	return nil
}

// fromGeneric turns data in the notation of RFC 3597 section 5, which older BINDs
// use for KEYDATA, into the usual fields.
func fromGeneric(rrtype uint16, data []string) ([]string, error) {
	if len(data) < 2 || data[0] != `\#` {
		return data, nil
	}
	wire, err := hex.DecodeString(squeeze(data[2:]))
	if err != nil || strconv.Itoa(len(wire)) != data[1] {
		return nil, fmt.Errorf("the record is truncated or damaged: it should have %s bytes in hexadecimal", quote(data[1]))
	}
	var fields []string
	for ; rrtype == typeKEYDATA && len(fields) < keyDataTimers && len(wire) >= 4; wire = wire[4:] {
		fields = append(fields, dns.TimeToString(binary.BigEndian.Uint32(wire)))
	}
	if len(wire) < 4 {
		return nil, errors.New("the record is truncated")
	}
	rest := base64.StdEncoding.EncodeToString(wire[4:])
	if rrtype == dns.TypeDS {
		rest = hex.EncodeToString(wire[4:])
	}
	return append(fields, fmt.Sprint(binary.BigEndian.Uint16(wire)), fmt.Sprint(wire[2]), fmt.Sprint(wire[3]), rest), nil
}

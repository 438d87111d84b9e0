package anchorfile

import (
	"slices"
	"strings"

	"github.com/miekg/dns"
)

// readDnsmasq reads lines of trust-anchor=zone,[class,]tag,algorithm,type,digest.
func (r *reader) readDnsmasq() error {
	lines := strings.Split(r.text, "\n")
	for i, line := range lines {
		mark := dnsmasqMark.FindString(line)
		if mark == "" {
			continue
		}
		value, _, _ := strings.Cut(line[len(mark):], "#")
		fields := strings.Split(strings.ReplaceAll(value+foldedHex(lines[i+1:]), `"`, ""), ",")
		for j := range fields {
			fields[j] = strings.TrimSpace(fields[j])
		}
		zone, data := fields[0], fields[1:]
		if len(data) > 0 && strings.EqualFold(data[0], "IN") {
			data = data[1:]
		}
		if len(data) == 0 && zone != "." && zone != "" {
			continue // a name alone is a negative trust anchor
		}
		key, err := newDS(zone, data)
		if err := r.add(i+1, key, err); err != nil {
			return err
		}
	}
	return nil
}

// foldedHex returns the rest of a digest that runs on to the following lines.
func foldedHex(lines []string) string {
	end := slices.IndexFunc(lines, func(line string) bool {
		line = strings.TrimSpace(line)
		return line == "" || strings.Trim(line, "0123456789abcdefABCDEF") != ""
	})
	if end >= 0 {
		lines = lines[:end]
	}
	return squeeze(lines)
}

var unboundLexicon = lexicon(`#[^\n]*`, `"[^"]*"|'[^']*'`, `["']`, `[^\s"'#]+`)

// readUnboundConfig reads the trust-anchor settings of an unbound.conf.
func (r *reader) readUnboundConfig() error {
	tokens, err := r.tokens(unboundLexicon)
	if err != nil {
		return err
	}
	for i, t := range tokens {
		if !t.is("trust-anchor:") || i+1 == len(tokens) || tokens[i+1].text == "" {
			continue
		}
		fields := strings.Fields(tokens[i+1].text)
		rrtype, data := cutType(fields[min(1, len(fields)):])
		if rrtype != dns.TypeDS && rrtype != dns.TypeDNSKEY {
			return r.errorf(t.line, "trust-anchor needs a DS or DNSKEY record in quotes")
		}
		key, err := newKey(fields[0], rrtype, data)
		if err := r.add(t.line, key, err); err != nil {
			return err
		}
	}
	return nil
}

package inventory

import (
	"strings"
	"unicode"
)

// field is what a column or a key holds.
type field uint8

const (
	unknown field = iota
	nameField
	addressField
	// hostField is a name beside an address, and otherwise may be either.
	hostField
	portField
	groupField
	// ignoredField may hold an address that is no resolver's.
	ignoredField
)

var headings = map[field]string{
	nameField: "name resolvername servername displayname label",
	addressField: "address addresses addr adresse ip ips ipaddress ipaddr ipadresse ipv4 ipv6 ipv4address ipv6address " +
		"resolveraddress resolverip serveraddress serverip url endpoint primary secondary tertiary",
	hostField:    "host hostname fqdn resolver server nameserver dnsserver target",
	portField:    "port",
	groupField:   "group groups tag tags site region location pop role",
	ignoredField: "note notes comment comments remark remarks description gateway",
}

var fields = func() map[string]field {
	all := map[string]field{}
	for f, words := range headings {
		for word := range strings.FieldsSeq(words) {
			all[word] = f
		}
	}
	return all
}()

// fieldOf ignores case, punctuation, a remark in brackets, and the number of an address as in ip2.
func fieldOf(heading string) field {
	heading, _, _ = strings.Cut(heading, "(")
	word := strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, heading)
	if fields[strings.TrimRight(word, "0123456789")] == addressField {
		return addressField
	}
	return fields[word]
}

// cell is a value with what its heading says of it.
type cell struct {
	field field
	text  string
}

func rowOf(cells []cell) (r row) {
	var hosts []string
	for _, c := range cells {
		if c.text == "" {
			continue
		}
		switch c.field {
		case nameField:
			if r.name == "" {
				r.name = c.text
			}
		case addressField:
			r.addresses = append(r.addresses, splitAddresses(c.text)...)
		case hostField:
			hosts = append(hosts, c.text)
		case portField:
			r.port = c.text
		case groupField:
			r.groups = append(r.groups, c.text)
		case unknown, ignoredField:
		}
	}
	given := len(r.addresses) > 0
	for _, host := range hosts {
		if isAddress(host) || !given && len(hosts) == 1 {
			r.addresses = append(r.addresses, splitAddresses(host)...)
		} else if r.name == "" {
			r.name = host
		}
	}
	return r
}

func splitAddresses(text string) []string {
	if isAddress(text) {
		return []string{text}
	}
	return strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ';' || r == ' ' })
}

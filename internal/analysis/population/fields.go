package population

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// The fields of a [row].
const (
	asColumn = iota
	countryColumn
	usersColumn
	nameColumn
	columns
)

// maxUsers is more than there are people.
const maxUsers = 20_000_000_000

// headings are the names of the fields, with all but letters left out.
var headings = map[string]int{
	"as": asColumn, "asn": asColumn, "asnumber": asColumn, "asnum": asColumn, "autonomoussystem": asColumn, "autonomoussystemnumber": asColumn,
	"cc": countryColumn, "country": countryColumn, "countrycode": countryColumn,
	"users": usersColumn, "usersest": usersColumn, "estimatedusers": usersColumn, "population": usersColumn,
	"name": nameColumn, "asname": nameColumn, "description": nameColumn,
}

func heading(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || r == '%' {
			return unicode.ToLower(r)
		}
		return -1
	}, text)
}

// trim also takes off the invisible marks that come with pasted text.
func trim(text string) string {
	return strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}

func (r row) network() (n Network, err error) {
	if n.ASN, err = parseASN(trim(r[asColumn])); err != nil {
		return n, err
	}
	if n.Country, err = parseCountry(trim(r[countryColumn])); err != nil {
		return n, err
	}
	if n.Users, err = parseCount(trim(r[usersColumn])); err != nil {
		return n, fmt.Errorf("users: %w", err)
	}
	n.Name = strings.Join(strings.Fields(strings.ToValidUTF8(trim(r[nameColumn]), "\uFFFD")), " ")
	return n, nil
}

func parseASN(text string) (uint32, error) {
	digits := trim(strings.TrimPrefix(strings.TrimPrefix(strings.ToUpper(text), "AS"), "N"))
	n, err := parseCount(digits)
	// 1.100 may be RFC 5396's asdot, or have a thousands separator.
	if whole, _, dotted := strings.Cut(digits, "."); err != nil || n > 1<<32-1 || dotted && len(whole) <= 3 {
		return 0, fmt.Errorf("%q is not an AS number: write it as 64500 or AS64500", text)
	}
	return uint32(n), nil
}

func parseCountry(text string) (string, error) {
	code := strings.ToUpper(text)
	switch {
	case code == "":
		return "", errors.New("the country is empty (some tools drop Namibia's code, NA, as a missing value)")
	case len(code) != 2 || strings.Trim(code, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") != "":
		return "", fmt.Errorf("%q is not a country's two-letter code, such as DE", text)
	case code == "UK": // address databases follow ISO 3166
		return "GB", nil
	}
	return code, nil
}

var (
	// countSyntax is plain digits, or groups of three (of two, higher up, in
	// India), and then perhaps a spreadsheet's ".0" or ",00".
	countSyntax = regexp.MustCompile(`^(\d+|[1-9]\d{0,2}(?:(?:,\d{2,3})*,|(?:\.\d{3})*\.|(?: \d{3})* )\d{3})(?:[.,]00?)?$`)
	otherSpaces = strings.NewReplacer("\u00a0", " ", "\u202f", " ", "\u2009", " ", "\xa0", " ", "'", " ", "’", " ", "_", " ")
	separators  = strings.NewReplacer(",", "", ".", "", " ", "")
)

// parseCount reads a whole number. As nothing here is a fraction, a mark before
// three digits separates thousands; a file of fractions fails on another row.
func parseCount(text string) (uint64, error) {
	match := countSyntax.FindStringSubmatch(otherSpaces.Replace(text))
	if match == nil {
		return 0, fmt.Errorf("%q is not a whole number written in full, such as 1234567 or 1,234,567", text)
	}
	n, err := strconv.ParseUint(separators.Replace(match[1]), 10, 64)
	if err != nil || n > maxUsers {
		return 0, fmt.Errorf("%q is too large", text)
	}
	return n, nil
}

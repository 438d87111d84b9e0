// Package publicdns names the public resolver that an address belongs to.
package publicdns

import (
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

//go:embed builtin.txt
var builtinText []byte

var builtin = func() *List {
	list, err := parse(builtinText)
	if err != nil {
		panic(err) // it is fixed at build time
	}
	return list
}()

// List names networks. A nil one is the built-in list.
type List struct {
	byASN    map[uint32]string
	byPrefix map[netip.Prefix]string
	// lengths has those of the prefixes, the longest first.
	lengths []int
}

// Namer is an atlas that has a list of its own.
type Namer interface{ PublicResolvers() *List }

// Of returns an atlas's list, or else the built-in one.
func Of(atlas any) *List {
	if namer, ok := atlas.(Namer); ok {
		return namer.PublicResolvers()
	}
	return nil
}

// Name goes by the longest prefix that holds the address, and then by the AS. Either
// may be zero. It returns "" for any other resolver.
func (l *List) Name(address netip.Addr, asn uint32) string {
	l = cmp.Or(l, builtin)
	for _, bits := range l.lengths {
		if prefix, err := address.Unmap().Prefix(bits); err == nil && l.byPrefix[prefix] != "" {
			return l.byPrefix[prefix]
		}
	}
	return l.byASN[asn]
}

// Read reads a file in which each line is an AS number, a prefix or an address, and
// then a name. A spreadsheet's two columns will do.
func Read(path string) (*List, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	list, err := parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return list, nil
}

func parse(data []byte) (*List, error) {
	data, _, err := transform.Bytes(utf.BOMOverride(encoding.Nop.NewDecoder()), data)
	if err != nil || !utf8.Valid(data) {
		return nil, errors.New("it is not text in UTF-8: save it in that encoding")
	}
	l := &List{byASN: map[uint32]string{}, byPrefix: map[netip.Prefix]string{}}
	for i, line := range strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(data)), "\n") {
		network, name := split(line)
		if network == "" || network[0] == '#' || strings.EqualFold(network, "network") && strings.EqualFold(name, "name") {
			continue
		}
		if err := l.add(network, name); err != nil {
			return nil, fmt.Errorf(`line %d: %w; write lines such as "AS64500 Example DNS" or "192.0.2.0/24 Example DNS"`, i+1, err)
		}
	}
	slices.Sort(l.lengths)
	l.lengths = slices.Compact(l.lengths)
	slices.Reverse(l.lengths)
	return l, nil
}

func isSeparator(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(",;|", r) }

func split(line string) (network, name string) {
	network = strings.TrimFunc(line, isSeparator)
	if end := strings.IndexFunc(network, isSeparator); end >= 0 {
		network, name = network[:end], strings.TrimLeftFunc(network[end:], isSeparator)
	}
	return unquote(network), unquote(name)
}

func unquote(field string) string {
	if len(field) > 1 && field[0] == '"' && field[len(field)-1] == '"' {
		return strings.TrimSpace(strings.ReplaceAll(field[1:len(field)-1], `""`, `"`))
	}
	return field
}

func (l *List) add(network, name string) error {
	asn, notASN := strconv.ParseUint(strings.TrimPrefix(strings.ToUpper(network), "AS"), 10, 32)
	prefix, notPrefix := netip.ParsePrefix(network)
	if address, err := netip.ParseAddr(network); err == nil {
		prefix, notPrefix = address.Prefix(address.BitLen())
	}
	switch {
	case (notASN != nil || asn == 0) && (notPrefix != nil || prefix.Addr().Is4In6()):
		return fmt.Errorf("%.60q is not an AS number, a prefix or an address", network)
	case name == "":
		return fmt.Errorf("%.60s has no name after it", network)
	case strings.ContainsFunc(name, unicode.IsControl):
		return fmt.Errorf("the name %.60q has a tab or another control character", name)
	case notASN == nil:
		return put(l.byASN, uint32(asn), name)
	}
	l.lengths = append(l.lengths, prefix.Bits())
	return put(l.byPrefix, prefix.Masked(), name)
}

func put[K comparable](names map[K]string, network K, name string) error {
	if earlier := names[network]; earlier != "" && earlier != name {
		return fmt.Errorf("%v is already named %.60q", network, earlier)
	}
	names[network] = name
	return nil
}

// Package signaling reads what a query says of its sender's trust anchors (RFC 8145)
// and algorithms (RFC 6975). The name server and the reader of captures share it.
package signaling

import (
	"encoding/binary"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

const (
	// OptionKeyTag is edns-key-tag (RFC 8145 section 4.1).
	OptionKeyTag = 14
	// LabelPrefix begins the first label of a key tag query (RFC 8145 section 5.1).
	LabelPrefix = "_ta-"
	// OptionLen is the length of an option without data.
	OptionLen = 4

	// A resolver sends its own list and perhaps its clients', of a few tags each.
	// These bounds keep a query over TCP from making an event of 64 KB.
	maxKeyTagLists = 16
	maxKeyTags     = 64
)

// NextOption returns the code of the first of options and where it ends, or
// false if it is cut short.
func NextOption(options []byte) (code uint16, end int, ok bool) {
	if len(options) < OptionLen {
		return 0, 0, false
	}
	end = OptionLen + int(binary.BigEndian.Uint16(options[2:]))
	return binary.BigEndian.Uint16(options), end, end <= len(options)
}

// AddCodes adds the data of a DAU, DHU or N3U option to a list. It records nothing
// without DO and no reserved code (RFC 6975 section 6), and each code once.
func AddCodes(list []uint8, option uint16, codes []uint8, do bool) []uint8 {
	reserved := dnssec.ReservedHash
	if option == dns.EDNS0DAU {
		reserved = dnssec.ReservedAlgorithm
	}
	for _, code := range codes {
		if do && !reserved(code) && !slices.Contains(list, code) {
			list = append(list, code)
		}
	}
	return list
}

// Acceptable reports whether a list of key tags is well formed and within bounds,
// in a query that has already given some lists.
func Acceptable(tags []uint16, lists int) bool {
	return len(tags) > 0 && len(tags) <= maxKeyTags && lists < maxKeyTagLists
}

// AppendOptionTags reads an edns-key-tag option. It adds nothing if that is malformed.
func AppendOptionTags(tags []uint16, data []byte) []uint16 {
	if len(data)%2 != 0 {
		return tags
	}
	for pair := range slices.Chunk(data, 2) {
		tags = append(tags, binary.BigEndian.Uint16(pair))
	}
	return tags
}

// AppendLabelTags reads what follows [LabelPrefix], such as "4f66-9728", and adds nothing if
// it is malformed. Callers do not check the query's type, because Unbound asks for A and not for NULL.
func AppendLabelTags(tags []uint16, text string) []uint16 {
	before := len(tags)
	for digits := range strings.SplitSeq(text, "-") {
		tag, err := strconv.ParseUint(digits, 16, 16)
		if err != nil || len(digits) != 4 {
			return tags[:before]
		}
		tags = append(tags, uint16(tag))
	}
	return tags
}

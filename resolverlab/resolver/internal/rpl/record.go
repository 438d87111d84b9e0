package rpl

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"
)

// parseQuestion reads "name [TTL] [class] type", the last three in any order.
func parseQuestion(line string) (dns.Question, error) {
	name, rest := cutWord(line)
	q := dns.Question{Name: dns.Fqdn(name), Qclass: dns.ClassINET}
	words := strings.Fields(strings.ToUpper(rest))
	typed := false
	for i, word := range words {
		class, isClass := number(word, "CLASS", dns.StringToClass)
		qtype, isType := number(word, "TYPE", dns.StringToType)
		switch {
		case isClass && (!isType || typed || i < len(words)-1 && words[i+1] != "IN"): // ANY is both
			q.Qclass = class
		case isType && !typed:
			q.Qtype, typed = qtype, true
		case !typed && strings.Trim(word, "0123456789") != "":
			return q, fmt.Errorf("%q is neither a class nor a type", word)
		}
	}
	if _, ok := dns.IsDomainName(q.Name); !ok || !typed {
		return q, fmt.Errorf("%q is not a question", line)
	}
	return q, nil
}

// number reads a mnemonic, or its generic form (RFC 3597 section 5).
func number(word, prefix string, mnemonics map[string]uint16) (uint16, bool) {
	if digits, ok := strings.CutPrefix(word, prefix); ok {
		n, err := strconv.ParseUint(digits, 10, 16)
		return uint16(n), err == nil
	}
	n, ok := mnemonics[word]
	return n, ok
}

// parseRecord reads a record whose origin is the root, with a TTL of an hour
// and class IN unless it says otherwise. It returns the record as it would
// come off the wire, so that two spellings of one record are equal.
func parseRecord(line string) (dns.RR, error) {
	if strings.HasPrefix(line, "$") { // NewRR would obey $INCLUDE
		return nil, fmt.Errorf("unsupported directive %q", line)
	}
	rr, err := dns.NewRR(numberAlgorithm(line))
	if err != nil {
		return nil, err
	}
	switch rr := rr.(type) {
	case nil:
		return nil, fmt.Errorf("%q is not a record", line)
	case *dns.RRSIG:
		rr.Signature = repad(rr.Signature)
	case *dns.DNSKEY:
		rr.PublicKey = repad(rr.PublicKey)
	case *dns.NSEC:
		slices.Sort(rr.TypeBitMap)
	case *dns.NSEC3:
		slices.Sort(rr.TypeBitMap)
		rr.HashLength = uint8(len(rr.NextDomain) * 5 / 8) // the library assumes SHA-1's
	}
	wire := make([]byte, dns.Len(rr)+1)
	end, err := dns.PackRR(rr, wire, 0, nil, false)
	if err == nil {
		rr, _, err = dns.UnpackRR(wire[:end], 0)
	}
	if err != nil {
		return nil, fmt.Errorf("record %q: %w", line, err)
	}
	return rr, nil
}

// repad fixes the padding of base64 that was made up or damaged by hand.
func repad(text string) string {
	text = strings.TrimRight(text, "=")
	return text + strings.Repeat("=", -len(text)&3)
}

// numberAlgorithm replaces the algorithm's mnemonic in a DNSKEY, DS or RRSIG
// (RFC 4034 appendix A.1), which the library reads only in part.
func numberAlgorithm(line string) string {
	words := strings.Fields(line)
	for i := 1; i < min(len(words), 4); i++ {
		offset := map[string]int{"DNSKEY": 3, "DS": 2, "RRSIG": 2}[words[i]]
		if offset == 0 || i+offset >= len(words) {
			continue
		}
		for algorithm, name := range dns.AlgorithmToString {
			if strings.EqualFold(strings.ReplaceAll(name, "-", ""), strings.ReplaceAll(words[i+offset], "-", "")) {
				words[i+offset] = strconv.Itoa(int(algorithm))
				return strings.Join(words, " ")
			}
		}
		break
	}
	return line
}

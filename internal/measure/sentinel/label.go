// Package sentinel says what the root key sentinel's labels are and what a
// client's outcomes for them mean (RFC 8509 and its draft -01).
package sentinel

import (
	"fmt"
	"strconv"
	"strings"
)

// Dialect is a way of spelling sentinel labels.
type Dialect uint8

const (
	// RFC8509 labels carry five decimal digits. Real resolvers implement these.
	RFC8509 Dialect = iota
	// Draft labels, from draft-ietf-dnsop-kskroll-sentinel-01, are hexadecimal.
	Draft
)

var dialectNames = []string{RFC8509: "rfc8509", Draft: "draft"}

func (d Dialect) String() string { return nameOf(dialectNames, d) }

// MarshalText implements [encoding.TextMarshaler].
func (d Dialect) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *Dialect) UnmarshalText(text []byte) error {
	return parseName(d, "dialect", dialectNames, text)
}

const (
	rfcPrefix   = "root-key-sentinel-"
	draftPrefix = "kskroll-sentinel-"
	isTA        = "is-ta-"
	notTA       = "not-ta-"
)

// Label is a leftmost label that asks a resolver about one of its root keys.
type Label struct {
	Dialect Dialect
	// IsTA is true for "is-ta" and false for "not-ta".
	IsTA bool
	Tag  uint16
}

func (l Label) String() string {
	question := notTA
	if l.IsTA {
		question = isTA
	}
	if l.Dialect == Draft {
		return fmt.Sprintf("%s%s%04x", draftPrefix, question, l.Tag)
	}
	return fmt.Sprintf("%s%s%05d", rfcPrefix, question, l.Tag)
}

// Fails reports whether a resolver must replace its answer with SERVFAIL,
// given whether it trusts the label's key (RFC 8509 section 2.2).
func (l Label) Fails(trusted bool) bool { return l.IsTA != trusted }

// ParseLabel reads one DNS label, in any case. RFC 8509 section 2.1 requires
// exactly five digits; the draft fixes no width, so one to four are accepted.
// Anything else, a tag over 65535 included, is an ordinary label.
func ParseLabel(label string) (Label, bool) {
	var l Label
	rest, ok := cutPrefixFold(label, rfcPrefix)
	if !ok {
		l.Dialect = Draft
		if rest, ok = cutPrefixFold(label, draftPrefix); !ok {
			return Label{}, false
		}
	}
	digits, ok := cutPrefixFold(rest, isTA)
	if l.IsTA = ok; !ok {
		if digits, ok = cutPrefixFold(rest, notTA); !ok {
			return Label{}, false
		}
	}
	base, wellSized := 10, len(digits) == 5
	if l.Dialect == Draft {
		base, wellSized = 16, len(digits) <= 4
	}
	tag, err := strconv.ParseUint(digits, base, 16)
	if err != nil || !wellSized {
		return Label{}, false
	}
	l.Tag = uint16(tag)
	return l, true
}

// cutPrefixFold compares equal byte lengths, so that Unicode's extra foldings
// (the Kelvin sign for "k") cannot match as they would not in DNS.
func cutPrefixFold(s, prefix string) (string, bool) {
	if len(s) < len(prefix) || !strings.EqualFold(s[:len(prefix)], prefix) {
		return s, false
	}
	return s[len(prefix):], true
}

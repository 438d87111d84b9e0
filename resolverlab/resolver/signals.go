package resolver

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

const (
	// optionKeyTag is the code of edns-key-tag (RFC 8145 section 4.1).
	optionKeyTag = 14
	// maxKeyTags is as many as fit in the label of a key tag query. It is also the
	// limit on a client's list that RFC 8145 section 4.2.2.1 recommends.
	maxKeyTags = 12
	// maxKeyTagLists allows for a client that forwards for others in its turn.
	maxKeyTagLists = 4
)

// signals returns the EDNS options for an outgoing query.
func (t *task) signals(q question) []dns.EDNS0 {
	var options []dns.EDNS0
	if !t.cfg.NoAlgorithmSignals {
		options = t.algorithmSignals()
	}
	if !t.cfg.NoKeyTagSignals && q.qtype == dns.TypeDNSKEY {
		options = append(options, t.keyTagSignals(q)...)
	}
	return options
}

// algorithmSignals returns the union of a validator's lists and its client's
// (RFC 6975 section 4.2.1), or only the client's for a non-validator (4.2.2).
func (t *task) algorithmSignals() []dns.EDNS0 {
	var dau, dhu, n3u []uint8
	for _, option := range t.client.options {
		switch o := option.(type) {
		case *dns.EDNS0_DAU:
			dau = append(dau, o.AlgCode...)
		case *dns.EDNS0_DHU:
			dhu = append(dhu, o.AlgCode...)
		case *dns.EDNS0_N3U:
			n3u = append(n3u, o.AlgCode...)
		}
	}
	if t.cfg.Anchors != nil {
		dau, dhu, n3u = union(dau, t.cfg.Algorithms), union(dhu, t.cfg.Digests), union(n3u, []uint8{dns.SHA1})
	}
	// The resolver is a client in its turn, and may send no reserved code (section 4).
	dau = slices.DeleteFunc(dau, dnssec.ReservedAlgorithm)
	dhu, n3u = slices.DeleteFunc(dhu, dnssec.ReservedHash), slices.DeleteFunc(n3u, dnssec.ReservedHash)
	var options []dns.EDNS0
	if len(dau) > 0 {
		options = append(options, &dns.EDNS0_DAU{Code: dns.EDNS0DAU, AlgCode: dau})
	}
	if len(dhu) > 0 {
		options = append(options, &dns.EDNS0_DHU{Code: dns.EDNS0DHU, AlgCode: dhu})
	}
	if len(n3u) > 0 {
		options = append(options, &dns.EDNS0_N3U{Code: dns.EDNS0N3U, AlgCode: n3u})
	}
	return options
}

func union(a, b []uint8) []uint8 {
	both := slices.Concat(a, b)
	slices.Sort(both)
	return slices.Compact(both)
}

// keyTagSignals returns the resolver's own list for a trust point, and each
// different list that the client sent about the same zone, as options of their
// own (RFC 8145 section 4.2.2).
func (t *task) keyTagSignals(q question) []dns.EDNS0 {
	var options []dns.EDNS0
	var sent []string
	add := func(list []byte) {
		valid := len(list) > 0 && len(list)%2 == 0 && len(list) <= 2*maxKeyTags
		if valid && len(sent) < maxKeyTagLists && !slices.Contains(sent, string(list)) {
			sent = append(sent, string(list))
			options = append(options, &dns.EDNS0_LOCAL{Code: optionKeyTag, Data: list})
		}
	}
	var own []byte
	for _, tag := range t.trustedTags(q.name) {
		own = binary.BigEndian.AppendUint16(own, tag)
	}
	add(own)
	for _, option := range t.client.options {
		if o, ok := option.(*dns.EDNS0_LOCAL); ok && o.Code == optionKeyTag && q == t.client.question {
			add(o.Data)
		}
	}
	return options
}

// sendKeyTagQuery accompanies a DNSKEY query for a trust point (RFC 8145
// section 5.2). Its response is cached like any other, and otherwise ignored.
func (t *task) sendKeyTagQuery(zone string) {
	tags := t.trustedTags(zone)
	if t.cfg.NoKeyTagSignals || len(tags) == 0 {
		return
	}
	label := "_ta"
	for _, tag := range tags {
		label += fmt.Sprintf("-%04x", tag)
	}
	if name, ok := wireName(child(label, zone)); ok {
		_, _ = t.obtain(question{name, dns.TypeNULL})
	}
}

// trustedTags returns the tags of a zone's trust anchors, in ascending order.
func (t *task) trustedTags(zone string) []uint16 {
	if t.cfg.Anchors == nil {
		return nil
	}
	var tags []uint16
	for _, key := range t.cfg.Anchors.Keys(zone) {
		if key.Trusted() {
			tags = append(tags, key.Tag)
		}
	}
	slices.Sort(tags)
	tags = slices.Compact(tags)
	return tags[:min(len(tags), maxKeyTags)]
}

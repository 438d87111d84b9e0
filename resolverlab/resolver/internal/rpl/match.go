package rpl

import (
	"fmt"
	"slices"
	"strings"

	"github.com/miekg/dns"
)

// selects reports whether a query from the resolver is one that e replies to.
func (e *Entry) selects(query *dns.Msg, network string) bool {
	return !slices.ContainsFunc(e.Match, func(word string) bool { return !e.holds(word, query, network) })
}

// holds reports whether a query meets one word of MATCH.
func (e *Entry) holds(word string, query *dns.Msg, network string) bool {
	opt := query.IsEdns0()
	switch word {
	case "TCP", "UDP":
		return strings.EqualFold(word, network)
	case "DO":
		return opt != nil && opt.Do()
	case "edns":
		return opt != nil
	case "noedns":
		return opt == nil
	case "flags":
		header := query.MsgHdr
		header.Id, header.Opcode, header.Rcode = 0, e.Msg.Opcode, e.Msg.Rcode
		return header == e.Msg.MsgHdr
	case "rcode":
		return query.Rcode == e.Msg.Rcode
	case "answer", "answertypes", "answerrrsigs":
		return len(e.Msg.Answer) == 0
	case "authority":
		return len(e.Msg.Ns) == 0
	case "additional":
		return len(e.Msg.Extra) == 0
	case "all":
		return e.selectsAll(query, network)
	}
	return e.sameQuestion(word, query)
}

func (e *Entry) selectsAll(query *dns.Msg, network string) bool {
	spelled := *e
	spelled.Match = []string{"opcode", "question", "flags", "rcode", "answer", "authority", "additional"}
	return spelled.selects(query, network)
}

// sameQuestion applies a word of MATCH if it is about the opcode or question.
func (e *Entry) sameQuestion(word string, m *dns.Msg) bool {
	if word == "opcode" {
		return m.Opcode == e.Msg.Opcode
	}
	if len(e.Msg.Question) == 0 {
		return true
	}
	var got dns.Question
	if len(m.Question) > 0 {
		got = m.Question[0]
	}
	want := e.Msg.Question[0]
	switch word {
	case "qtype":
		return got.Qtype == want.Qtype
	case "qname":
		return strings.EqualFold(got.Name, want.Name)
	case "qcase":
		return got.Name == want.Name
	case "subdomain":
		return dns.IsSubDomain(want.Name, got.Name)
	case "question", "all":
		return got.Qtype == want.Qtype && strings.EqualFold(got.Name, want.Name)
	}
	return true
}

// asks reports whether MATCH has "all" or one of the words.
func (e *Entry) asks(words ...string) bool {
	return slices.ContainsFunc(e.Match, func(word string) bool { return word == "all" || slices.Contains(words, word) })
}

// compare holds an answer against the question, rcode, AD bit and answer
// section of e, as far as MATCH asks for them. The other flags and sections,
// TTLs and EDNS options are each resolver's own choice.
func (e *Entry) compare(got *dns.Msg) error {
	want := &e.Msg
	switch {
	case e.asks("rcode") && got.Rcode != want.Rcode:
		return fmt.Errorf("rcode is %s, want %s%s", dns.RcodeToString[got.Rcode], dns.RcodeToString[want.Rcode], reason(got))
	case got.Rcode == dns.RcodeServerFailure && strings.Contains(reason(got), unscripted):
		return fmt.Errorf("SERVFAIL only for want of a scripted reply%s", reason(got))
	case e.asks("flags") && got.AuthenticatedData != want.AuthenticatedData:
		return fmt.Errorf("AD is %t, want %t%s", got.AuthenticatedData, want.AuthenticatedData, reason(got))
	case slices.ContainsFunc(e.Match, func(word string) bool { return !e.sameQuestion(word, got) }):
		return fmt.Errorf("the opcode and question are %d %v, want %d %v", got.Opcode, got.Question, want.Opcode, want.Question)
	case e.asks("answerrrsigs") && !slices.Equal(types(got.Answer, true), types(want.Answer, true)),
		e.asks("answertypes") && !slices.Equal(types(got.Answer, false), types(want.Answer, false)),
		e.asks("answer") && !sameRecords(got.Answer, want.Answer):
		return fmt.Errorf("the answer section is%s\nwant%s", list(got.Answer), list(want.Answer))
	}
	return nil
}

func sameRecords(a, b []dns.RR) bool {
	b = slices.Clone(b)
	for _, rr := range a {
		i := slices.IndexFunc(b, func(other dns.RR) bool { return dns.IsDuplicate(rr, other) })
		if i < 0 {
			return false
		}
		b = slices.Delete(b, i, i+1)
	}
	return len(b) == 0
}

// types returns the set of types among records, with or without those signed.
func types(records []dns.RR, signatures bool) []string {
	var names []string
	for _, rr := range records {
		if sig, ok := rr.(*dns.RRSIG); !ok {
			names = append(names, dns.Type(rr.Header().Rrtype).String())
		} else if signatures {
			names = append(names, "RRSIG "+dns.Type(sig.TypeCovered).String())
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func list(records []dns.RR) string {
	if len(records) == 0 {
		return " empty"
	}
	var text strings.Builder
	for _, rr := range records {
		fmt.Fprintf(&text, "\n\t%.120s", rr)
	}
	return text.String()
}

// reason returns a message's Extended DNS Error, to follow an error message.
func reason(m *dns.Msg) string {
	if opt := m.IsEdns0(); opt != nil {
		for _, option := range opt.Option {
			if ede, ok := option.(*dns.EDNS0_EDE); ok {
				return " (" + ede.ExtraText + ")"
			}
		}
	}
	return ""
}

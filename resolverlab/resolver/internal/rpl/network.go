package rpl

import (
	"context"
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"syscall"

	"github.com/miekg/dns"
)

// unscripted is the Extended DNS Error for a query that the script did not
// foresee. A resolver that passes it on shows that this is why it failed.
const unscripted = "not in the script"

// sent is a query that the resolver made.
type sent struct {
	query   *dns.Msg
	network string
}

// Exchange is the resolver's network. It replies at once, from the script, and
// with SERVFAIL to a query that the script did not foresee.
func (p *Player) Exchange(ctx context.Context, query *dns.Msg, network string, server netip.AddrPort) (*dns.Msg, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	address := server.Addr().Unmap()
	if s := &p.scenario.Settings; address.Is4() && s.NoIPv4 || address.Is6() && s.NoIPv6 {
		return nil, syscall.ENETUNREACH
	}
	query, err := overWire(query)
	if err != nil {
		return nil, fmt.Errorf("the resolver's query: %w", err)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.sent = append(p.sent, sent{query, network})
	entry := p.find(query, network, address)
	if entry == nil {
		p.tracef("%s %s %v: %s", network, address, query.Question, unscripted)
		reply := new(dns.Msg).SetRcode(query, dns.RcodeServerFailure).SetEdns0(ednsSize, false)
		reply.IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_EDE{ExtraText: unscripted}}
		return reply, nil
	}
	p.tracef("%s %s %v: line %d", network, address, query.Question, entry.Line)
	p.used[entry] = true
	return entry.reply(query, p.scenario.Settings.Dialect)
}

// find returns the entry that replies to a query at the current step. Deckard
// consults one range only, and lets any stand in for a server that has none.
func (p *Player) find(query *dns.Msg, network string, server netip.Addr) *Entry {
	deckard := p.scenario.Settings.Dialect == Deckard
	anyRange := deckard && !slices.ContainsFunc(p.scenario.Ranges, func(r Range) bool { return r.serves(server) })
	for _, r := range p.scenario.Ranges {
		if p.step < r.First || p.step > r.Last || !anyRange && len(r.Addresses) > 0 && !r.serves(server) {
			continue
		}
		for _, entry := range r.Entries {
			if entry.selects(query, network) {
				return entry
			}
		}
		if deckard {
			return nil
		}
	}
	for _, step := range p.scenario.Steps {
		if step.Kind == "REPLY" && step.ID >= p.step && !p.used[step.Entry] && step.Entry.selects(query, network) {
			return step.Entry
		}
	}
	return nil
}

// reply makes the entry's reply to a query.
func (e *Entry) reply(query *dns.Msg, dialect Dialect) (*dns.Msg, error) {
	if e.adjusts("do_not_answer") {
		return nil, os.ErrDeadlineExceeded
	}
	if e.Raw != nil {
		wire := slices.Clone(e.Raw)
		if len(wire) >= 2 && (e.adjusts("raw_id") || dialect == Unbound && e.adjusts("copy_id")) {
			binary.BigEndian.PutUint16(wire, query.Id)
		}
		return unpack(wire)
	}
	m := e.Msg.Copy()
	if e.adjusts("copy_id") || dialect == Unbound { // testbound's network has no use for ids
		m.Id = query.Id
	}
	if e.adjusts("copy_query") {
		m.Question = query.Question
	} else if dialect == Deckard && e.adjusts("copy_id") && len(m.Question) > 0 && len(query.Question) > 0 {
		m.Question[0].Name = query.Question[0].Name
	}
	if opt := query.IsEdns0(); opt != nil && (dialect == Deckard || e.DO) {
		m.SetEdns0(ednsSize, opt.Do())
	}
	return overWire(m)
}

// overWire returns a message as its receiver would have it.
func overWire(m *dns.Msg) (*dns.Msg, error) {
	wire, err := m.Pack()
	if err != nil {
		return nil, err
	}
	return unpack(wire)
}

func unpack(wire []byte) (*dns.Msg, error) {
	m := new(dns.Msg)
	if err := m.Unpack(wire); err != nil {
		return nil, err
	}
	return m, nil
}

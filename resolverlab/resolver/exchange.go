package resolver

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
)

// udpSize fits in one packet on any IPv6 path, so replies are not fragmented.
const udpSize = 1232

// An inquiry is one question being put to the servers of one zone.
type inquiry struct {
	*task
	zone     *delegation
	question question
	// asked lists the servers that have been tried or are to be avoided, and silent
	// those that deserve another try.
	asked, silent []netip.AddrPort
	silences      int
	cause         error
}

// ask returns the first usable response from a zone's servers: those with known
// addresses, then those that must be looked up, then again any that were silent.
func (t *task) ask(d *delegation, q question, avoid []netip.AddrPort) (*response, error) {
	in := inquiry{task: t, zone: d, question: q, asked: slices.Clone(avoid)}
	resp := in.tryNew(t.order(d))
	if resp == nil {
		resp = in.tryGlueless()
	}
	for try := 1; resp == nil && try < maxTries; try++ {
		again := in.silent
		in.silent = nil
		resp = in.try(again)
	}
	if resp != nil {
		resp.alternatives = len(d.servers)+len(d.glueless) > len(avoid)+1
		return resp, nil
	}
	if err := t.halted(); err != nil {
		return nil, err
	}
	why := reasonOf(cmp.Or(in.cause, errors.New("none has an address")))
	who := "server of " + d.zone
	if d.recursive {
		who = "forwarder"
	}
	return nil, because(cmp.Or(why.ede, edeNoReachableServer), "no %s answered %s: %s", who, q, why.text)
}

func (in *inquiry) tryGlueless() *response {
	hosts := in.zone.glueless[:min(maxGlueless, len(in.zone.glueless))]
	for _, qtype := range []uint16{dns.TypeA, dns.TypeAAAA} {
		for _, host := range hosts {
			if in.halted() != nil {
				return nil
			}
			servers, err := in.locate(host, qtype)
			in.cause = cmp.Or(in.cause, err)
			if resp := in.tryNew(servers); resp != nil {
				return resp
			}
		}
	}
	return nil
}

func (in *inquiry) tryNew(servers []netip.AddrPort) *response {
	servers = slices.DeleteFunc(servers, func(s netip.AddrPort) bool { return slices.Contains(in.asked, s) })
	in.asked = append(in.asked, servers...)
	return in.try(servers)
}

func (in *inquiry) try(servers []netip.AddrPort) *response {
	for _, server := range servers {
		if in.silences >= maxSilences || in.halted() != nil {
			return nil
		}
		reply, err := in.exchange(in.question, server, in.zone.recursive)
		if err != nil {
			in.silences++
			in.silent = append(in.silent, server)
			// What another server said explains more than silence does.
			in.cause = cmp.Or(in.cause, fmt.Errorf("%s: %w", server.Addr(), err))
			continue
		}
		resp, err := in.scrub(reply, in.question, in.zone)
		if err == nil {
			resp.server = server
			return resp
		}
		in.cause = fmt.Errorf("%s %w", server.Addr(), err)
	}
	return nil
}

// order returns a zone's addresses in the order to try them: forwarders as
// configured, others at random with IPv4 first, as more hosts have a route for it.
func (t *task) order(d *delegation) []netip.AddrPort {
	servers := slices.Clone(d.servers)
	if d.recursive {
		return servers
	}
	for i := len(servers) - 1; i > 0; i-- {
		j := t.random(i + 1)
		servers[i], servers[j] = servers[j], servers[i]
	}
	slices.SortStableFunc(servers, func(a, b netip.AddrPort) int { return a.Addr().BitLen() - b.Addr().BitLen() })
	return servers
}

// exchange puts a question to one server, without EDNS if it knows none
// (RFC 6891 section 7), and over TCP if the reply is truncated (RFC 7766 section 5).
func (t *task) exchange(q question, server netip.AddrPort, recursive bool) (*dns.Msg, error) {
	plain := dns.Msg{
		MsgHdr:   dns.MsgHdr{RecursionDesired: recursive, CheckingDisabled: recursive && t.upstreamCD()},
		Question: []dns.Question{{Name: q.name, Qtype: q.qtype, Qclass: dns.ClassINET}},
	}
	query := plain
	// DO is set whatever the client asked for (RFC 4035 section 3.2.1).
	query.SetEdns0(t.cfg.EDNSSize, true).IsEdns0().Option = t.signals(q)

	reply, err := t.send(query, "udp", server)
	if err == nil && reply.IsEdns0() == nil && (reply.Rcode == dns.RcodeFormatError || reply.Rcode == dns.RcodeNotImplemented) {
		query = plain
		reply, err = t.send(query, "udp", server)
	}
	if err == nil && reply.Truncated {
		if reply, err = t.send(query, "tcp", server); err == nil && reply.Truncated {
			return nil, errors.New("the reply over TCP is truncated")
		}
	}
	return reply, err
}

// send gives a query a fresh id and hands it to the transport.
func (t *task) send(query dns.Msg, network string, server netip.AddrPort) (*dns.Msg, error) {
	if err := t.queries.spend(); err != nil {
		return nil, err
	}
	query.Id = uint16(t.random(1 << 16))
	reply, err := t.cfg.Transport.Exchange(t.ctx, &query, network, server)
	if err != nil {
		return nil, err
	}
	if reply == nil || !dnsclient.IsReplyTo(reply, &query) {
		return nil, errors.New("the reply does not match the query")
	}
	return reply, nil
}

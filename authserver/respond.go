package authserver

import (
	"encoding/hex"
	"errors"
	"net/netip"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/authserver/internal/cookie"
	"github.com/rollcall-dns/rollcall/authserver/internal/rrl"
	"github.com/rollcall-dns/rollcall/authserver/internal/zone"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
)

// maxUDPSize fits the smallest IPv6 packet, so that no reply is fragmented.
const maxUDPSize = 1232

// Respond answers one DNS message as if it had come from that address, and logs
// it. Neither message has TCP's length prefix. It returns nil where no reply is
// due, does not keep packet, never waits, and is safe for concurrent use.
func (s *Server) Respond(packet []byte, from netip.Addr, t event.Transport) []byte {
	if t == event.TCP {
		return s.respond(packet, from, t, s.cfg.Now())
	}
	r := s.newResponder(1)
	defer r.flush()
	return r.reply(0, packet, from)
}

// respond is the general path, which answers any packet through miekg/dns.
func (s *Server) respond(packet []byte, from netip.Addr, t event.Transport, now time.Time) []byte {
	req, q := s.read(packet, from, t, now)
	if q == nil {
		return nil
	}
	return s.replyTo(&req, q)
}

// read returns a packet's request and its event, which is nil if no reply is due.
func (s *Server) read(packet []byte, from netip.Addr, t event.Transport, now time.Time) (request, *event.Query) {
	req, ok := parseRequest(packet)
	if !ok || req.rcode == dns.RcodeFormatError {
		s.metrics.malformed.Inc()
	}
	if !ok {
		return req, nil
	}
	q := &event.Query{Time: now, Source: from.Unmap().WithZone(""), Transport: t}
	s.describe(q, &req)
	// A cookie that comes alone asks whether it is still good (RFC 7873 section 5.4).
	if req.rcode == dns.RcodeSuccess && req.question == nil && cookie.HasServerPart(req.cookie) &&
		!s.cookies.Load().Valid(req.cookie, q.Source, now) {
		req.rcode = dns.RcodeBadCookie
	}
	return req, q
}

func (s *Server) replyTo(req *request, q *event.Query) []byte {
	reply, t := s.newReply(req, q), q.Transport
	switch s.limit(req.cookie, q) {
	case rrl.Drop:
		return nil
	case rrl.Slip:
		reply.Truncated = true
		return s.pack(reply, dns.MinMsgSize)
	case rrl.Answer:
	}
	if req.rcode == dns.RcodeSuccess && req.question != nil && !s.answer(reply, q) {
		return s.pack(overBudget(reply, t), dns.MinMsgSize)
	}
	if reply.Rcode == dns.RcodeSuccess {
		s.metrics.noError[t].Inc()
	} else {
		s.metrics.responses.WithLabelValues(t.String(), rcodeName(reply.Rcode)).Inc()
	}
	if q.Name != "" {
		q.ID, q.Rcode = s.ids.Next(), uint16(reply.Rcode)
		s.cfg.Events.Log(q)
	}
	if t == event.TCP {
		return s.pack(reply, dns.MaxMsgSize)
	}
	if q.DO && zone.IsLarge(q.Name, q.Type, s.cfg.Zone) {
		// As a root server sends its keys: whole, if the client says that it can take them.
		return s.pack(reply, max(int(q.UDPSize), dns.MinMsgSize))
	}
	return s.pack(reply, udpSize(q))
}

func udpSize(q *event.Query) int { return min(max(int(q.UDPSize), dns.MinMsgSize), maxUDPSize) }

// limit lets through whatever has shown that its source is not forged: TCP,
// which [Server.pace] limits, and a valid cookie option.
func (s *Server) limit(option []byte, q *event.Query) rrl.Action {
	if s.limiter == nil || q.Transport == event.TCP || s.cookies.Load().Valid(option, q.Source, q.Time) {
		return rrl.Answer
	}
	action := s.limiter.Take(q.Source, q.Visit, q.Time)
	switch action {
	case rrl.Drop:
		s.metrics.dropped.Inc()
	case rrl.Slip:
		s.metrics.slipped.Inc()
	case rrl.Answer:
	}
	return action
}

// overBudget sends a UDP client to TCP, and fails a TCP client with the reason.
func overBudget(reply *dns.Msg, t event.Transport) *dns.Msg {
	if t == event.UDP {
		reply.Truncated = true
		return reply
	}
	reply.Rcode = dns.RcodeServerFailure
	if opt := reply.IsEdns0(); opt != nil {
		opt.Option = append(opt.Option, &dns.EDNS0_EDE{InfoCode: dns.ExtendedErrorCodeOther, ExtraText: zone.ErrOverBudget.Error()})
	}
	return reply
}

// newReply returns a reply with no records. Of the query's options it answers
// the cookie alone, so no signal is ever echoed.
func (s *Server) newReply(req *request, q *event.Query) *dns.Msg {
	reply := &dns.Msg{Compress: true, Question: req.question, MsgHdr: dns.MsgHdr{
		Id: req.header.Id, Response: true, Opcode: req.header.Opcode, Rcode: req.rcode,
		RecursionDesired: req.header.RecursionDesired, CheckingDisabled: req.header.CheckingDisabled,
	}}
	if req.opt == nil {
		return reply
	}
	opt := reply.SetEdns0(maxUDPSize, req.opt.Do()).IsEdns0()
	opt.SetCo(req.opt.Co())
	if req.cookie != nil {
		fresh := s.cookies.Load().AppendReply(nil, req.cookie, q.Source, q.Time)
		opt.Option = append(opt.Option, &dns.EDNS0_COOKIE{Code: dns.EDNS0COOKIE, Cookie: hex.EncodeToString(fresh)})
	}
	return reply
}

// answer returns false, and leaves the reply alone, if the signing budget is spent.
func (s *Server) answer(reply *dns.Msg, q *event.Query) bool {
	switch {
	case reply.Question[0].Qclass != dns.ClassINET || !dns.IsSubDomain(s.cfg.Zone, q.Name):
		fail(reply, dns.RcodeRefused, dns.ExtendedErrorCodeNotAuthoritative)
	case q.Type == dns.TypeAXFR || q.Type == dns.TypeIXFR:
		fail(reply, dns.RcodeRefused, dns.ExtendedErrorCodeProhibited)
	case q.Type == dns.TypeMAILA || q.Type == dns.TypeMAILB || q.Type == dns.TypeTKEY:
		fail(reply, dns.RcodeNotImplemented, dns.ExtendedErrorCodeNotSupported)
	case q.Type == dns.TypeOPT || dns.TypeNXNAME <= q.Type && q.Type < dns.TypeANY:
		fail(reply, dns.RcodeFormatError, dns.ExtendedErrorCodeInvalidQueryType) // RFC 9824 section 3.5
	default:
		if err := s.answerFromZone(reply, q); errors.Is(err, zone.ErrOverBudget) {
			return false
		} else if err != nil {
			s.cfg.Log.Error("answering a query", "name", q.Name, "error", err)
			fail(reply, dns.RcodeServerFailure, dns.ExtendedErrorCodeOther)
		}
	}
	return true
}

func (s *Server) answerFromZone(reply *dns.Msg, q *event.Query) error {
	z, err := s.zoneAt(q.Time)
	if err != nil {
		return err
	}
	opt := reply.IsEdns0()
	var found dns.Msg
	if err := z.Answer(&found, zone.Query{
		Name: q.Name, Asked: reply.Question[0].Name, Type: q.Type, Source: q.Source,
		DO: q.DO, CO: opt != nil && opt.Co(), Live: !q.Visit.IsZero(), Budget: s.budgets[q.Transport],
		UDP: q.Transport == event.UDP, Cookie: opt != nil && len(opt.Option) > 0,
	}); err != nil {
		return err
	}
	reply.Authoritative, reply.Rcode, reply.Truncated = true, found.Rcode, found.Truncated
	reply.Answer, reply.Ns, reply.Extra = found.Answer, found.Ns, append(found.Extra, reply.Extra...)
	return nil
}

// fail gives the reason too, to a client that has EDNS (RFC 8914).
func fail(reply *dns.Msg, rcode int, reason uint16) {
	reply.Rcode = rcode
	if opt := reply.IsEdns0(); opt != nil {
		opt.Option = append(opt.Option, &dns.EDNS0_EDE{InfoCode: reason})
	}
}

// pack fits a reply in size bytes. Additional records go silently (RFC 2181
// section 9). After them everything goes, as part of a proof is of no use.
func (s *Server) pack(reply *dns.Msg, size int) []byte {
	wire, err := reply.Pack()
	if len(wire) > size {
		opt := reply.IsEdns0()
		if reply.Extra = nil; opt != nil {
			reply.Extra = []dns.RR{opt}
		}
		wire, err = reply.Pack()
	}
	if len(wire) > size {
		reply.Truncated, reply.Answer, reply.Ns = true, nil, nil
		wire, err = reply.Pack()
	}
	if err != nil {
		s.cfg.Log.Error("packing a reply", "question", reply.Question, "error", err)
		return nil
	}
	return wire
}

func rcodeName(rcode int) string {
	if rcode == dns.RcodeBadVers {
		return "BADVERS" // miekg/dns knows 16 by its other name, BADSIG
	}
	return dns.RcodeToString[rcode]
}

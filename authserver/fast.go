package authserver

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/authserver/internal/cookie"
	"github.com/rollcall-dns/rollcall/authserver/internal/rrl"
	"github.com/rollcall-dns/rollcall/authserver/internal/zone"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
)

// maxOPT is the longest OPT record that the fast path sends.
const maxOPT = optLen + optionLen + cookie.ReplyLen

// responder answers a batch of UDP queries for one goroutine. Visits' names take
// the fast path, which builds from prepared bytes the answer that
// [Server.respond] would give, and allocates only to sign.
type responder struct {
	*Server
	slots []slot
	// answered holds the fast path's events until flush.
	answered []event.Event
}

// slot is the memory for one query of a batch.
type slot struct {
	query plainQuery
	reply [maxUDPSize]byte
}

func (s *Server) newResponder(batch int) *responder {
	return &responder{Server: s, slots: make([]slot, batch), answered: make([]event.Event, 0, batch)}
}

// reply answers the ith query of a batch, or returns nil. The reply is good until
// that place is used again, which must not be before flush.
func (r *responder) reply(i int, packet []byte, from netip.Addr) []byte {
	now := r.cfg.Now()
	if reply, ok := r.fast(&r.slots[i], packet, from, now); ok {
		return reply
	}
	return r.respond(packet, from, event.UDP, now)
}

func (r *responder) replySafely(i int, packet []byte, from netip.Addr) []byte {
	defer r.recoverPanic()
	return r.reply(i, packet, from)
}

// flush counts and logs a batch at once, so that cores seldom meet at the log.
func (r *responder) flush() {
	if len(r.answered) == 0 {
		return
	}
	r.metrics.noError[event.UDP].Add(float64(len(r.answered)))
	event.LogAll(r.cfg.Events, r.answered)
	r.answered = r.answered[:0]
}

// fast returns false, having counted nothing, for a query that is not its to answer.
func (r *responder) fast(s *slot, packet []byte, from netip.Addr, now time.Time) ([]byte, bool) {
	p, q := &s.query, &s.query.event
	z, err := r.zoneAt(now)
	if err != nil || !p.parse(packet) {
		return nil, false
	}
	branch, label := p.split(r.cfg.Zone)
	prepared := z.Prepared(branch, label, q.Type, q.DO)
	if prepared == nil || len(p.head)+prepared.MaxSize(label)+maxOPT > udpSize(q) {
		return nil, false
	}
	q.Time, q.Source = now, from.Unmap().WithZone("")
	r.identify(q, label)
	switch r.limit(p.cookie, q) {
	case rrl.Drop:
		return nil, true
	case rrl.Slip:
		return r.truncated(s), true
	case rrl.Answer:
	}
	answers, authority := prepared.Counts()
	reply, err := prepared.Append(s.begin(flagAA, answers, authority),
		zone.Visit{Label: label, Live: !q.Visit.IsZero(), Budget: r.budgets[event.UDP]})
	if err != nil {
		if !errors.Is(err, zone.ErrOverBudget) {
			r.cfg.Log.Error("signing for a visit", "error", err)
		}
		return r.truncated(s), true
	}
	q.ID = r.ids.Next()
	r.answered = append(r.answered, q)
	return r.appendOPT(reply, p), true
}

func (r *responder) truncated(s *slot) []byte { return r.appendOPT(s.begin(flagTC, 0, 0), &s.query) }

// begin starts a reply with the query's own header and question.
func (s *slot) begin(flags uint16, answers, authority int) []byte {
	reply := append(s.reply[:0], s.query.head...)
	binary.BigEndian.PutUint16(reply[2:], flagQR|flags|binary.BigEndian.Uint16(reply[2:])&(flagRD|flagCD))
	binary.BigEndian.PutUint16(reply[6:], uint16(answers))
	binary.BigEndian.PutUint16(reply[8:], uint16(authority))
	return reply
}

func (r *responder) appendOPT(reply []byte, p *plainQuery) []byte {
	if !p.event.EDNS {
		return reply
	}
	add := binary.BigEndian.AppendUint16
	reply = add(add(append(reply, 0), dns.TypeOPT), maxUDPSize)
	reply = add(append(reply, 0, 0), p.ednsFlags)
	if p.cookie == nil {
		return add(reply, 0)
	}
	reply = add(add(add(reply, optionLen+cookie.ReplyLen), dns.EDNS0COOKIE), cookie.ReplyLen)
	return r.cookies.Load().AppendReply(reply, p.cookie, p.event.Source, p.event.Time)
}

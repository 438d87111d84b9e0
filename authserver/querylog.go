package authserver

import (
	"errors"
	"math"
	"net/netip"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/authserver/internal/zone"
	"github.com/rollcall-dns/rollcall/internal/dns/signaling"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/forwarder"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// describe fills in what a request says of itself. It leaves the name empty if
// the request is not a well-formed query, and such a request is not logged.
func (s *Server) describe(q *event.Query, req *request) {
	if req.question == nil || req.header.Opcode != dns.OpcodeQuery || req.rcode == dns.RcodeFormatError {
		return
	}
	q.Name, q.Type = dns.CanonicalName(req.question[0].Name), req.question[0].Qtype
	q.CD = req.header.CheckingDisabled
	if req.opt != nil {
		q.EDNS, q.DO, q.UDPSize = true, req.opt.Do(), req.opt.UDPSize()
		for _, option := range req.opt.Option {
			readSignal(q, option)
		}
	}
	if dns.IsSubDomain(s.cfg.Zone, q.Name) {
		switch first, second := zone.Split(q.Name, s.cfg.Zone); {
		case second == "" && strings.HasPrefix(first, signaling.LabelPrefix):
			addKeyTags(q, signaling.AppendLabelTags(nil, first[len(signaling.LabelPrefix):]))
		case second != "" && (first == measure.ValidBranch || first == measure.BogusBranch):
			s.identify(q, second)
		case second != "" && first == measure.ForwarderBranch:
			s.identify(q, forwarder.TrimTarget(second))
		case second == measure.ValidBranch || second == measure.BogusBranch:
			if _, ok := algotest.Find(first); ok {
				if _, label := zone.Split(q.Name, first+"."+s.cfg.Zone); label != "" {
					s.identify(q, label)
				}
			}
		}
	}
	if q.Malformed > 0 {
		s.metrics.malformedSignals.Add(float64(q.Malformed))
	}
}

func (s *Server) identify(q *event.Query, label string) {
	id, err := s.cfg.Issuer.Verify(visit.TrimRepeat(label), q.Time)
	switch {
	case errors.Is(err, visit.ErrExpired):
		s.metrics.expired.Inc()
	case err != nil:
		s.metrics.invented.Inc()
	default:
		q.Visit = id
		if _, lookup, ok := visit.ParseHost(q.Name, s.cfg.Zone); ok && (q.Type == dns.TypeA || q.Type == dns.TypeAAAA) {
			q.IsTest, q.Test, q.Attempt = true, lookup.Test, lookup.Attempt
		}
	}
}

func readSignal(q *event.Query, option dns.EDNS0) {
	switch o := option.(type) {
	case *dns.EDNS0_DAU:
		q.DAU = signaling.AddCodes(q.DAU, dns.EDNS0DAU, o.AlgCode, q.DO)
	case *dns.EDNS0_DHU:
		q.DHU = signaling.AddCodes(q.DHU, dns.EDNS0DHU, o.AlgCode, q.DO)
	case *dns.EDNS0_N3U:
		q.N3U = signaling.AddCodes(q.N3U, dns.EDNS0N3U, o.AlgCode, q.DO)
	case *dns.EDNS0_SUBNET:
		q.ClientSubnet = clientSubnet(o)
	case *dns.EDNS0_LOCAL:
		if o.Code == signaling.OptionKeyTag {
			addKeyTags(q, signaling.AppendOptionTags(nil, o.Data))
		}
	}
}

func clientSubnet(o *dns.EDNS0_SUBNET) netip.Prefix {
	addr, ok := netip.AddrFromSlice(o.Address)
	if ok && o.Family == 1 {
		addr = addr.Unmap()
	}
	return cutSubnet(addr, o.SourceNetmask)
}

func cutSubnet(addr netip.Addr, bits uint8) netip.Prefix {
	if !addr.IsValid() || bits == 0 { // the client asked not to be placed
		return netip.Prefix{}
	}
	return event.CutPrefix(netip.PrefixFrom(addr, int(bits)).Masked())
}

// addKeyTags counts an empty list as malformed.
func addKeyTags(q *event.Query, tags []uint16) {
	if signaling.Acceptable(tags, len(q.KeyTags)) {
		q.KeyTags = append(q.KeyTags, tags)
	} else if q.Malformed < math.MaxUint8 {
		q.Malformed++
	}
}

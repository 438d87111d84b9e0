package simnet

import (
	"context"
	"errors"
	"net/netip"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
)

var errSilent = errors.New("no reply")

// A link is one resolver's way to the lab's servers, and to nothing else.
type link struct{ from *Resolver }

func (l link) Exchange(ctx context.Context, query *dns.Msg, network string, server netip.AddrPort) (*dns.Msg, error) {
	r, cfg := l.from, &l.from.internet.cfg
	var reply *dns.Msg
	switch {
	case r.upstream != nil:
		reply = r.upstream.Answer(ctx, query)
	case server.Addr() == cfg.ZoneAddress:
		return l.askZone(query, network)
	default:
		reply = cfg.Root.Answer(server.Addr(), r.address, query)
	}
	if reply == nil {
		return nil, errSilent
	}
	return reply, nil
}

// askZone goes by way of the wire format, since the test zone is what is measured.
func (l link) askZone(query *dns.Msg, network string) (*dns.Msg, error) {
	packet, err := query.Pack()
	if err != nil {
		return nil, err
	}
	transport := event.UDP
	if network == "tcp" {
		transport = event.TCP
	}
	if packet = l.from.internet.cfg.Zone.Respond(packet, l.from.address, transport); packet == nil {
		return nil, errSilent
	}
	reply := new(dns.Msg)
	return reply, reply.Unpack(packet)
}

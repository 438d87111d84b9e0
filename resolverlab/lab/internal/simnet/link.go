package simnet

import (
	"context"
	"errors"
	"net/netip"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/scenario"
)

var (
	errSilent = errors.New("no reply")
	errNoTCP  = errors.New("TCP is blocked")
)

// A link is one resolver's way to the lab's servers, and to nothing else. Over UDP it
// truncates what exceeds the EDNS size, as a server would.
type link struct{ from *Resolver }

func (l link) Exchange(ctx context.Context, query *dns.Msg, network string, server netip.AddrPort) (*dns.Msg, error) {
	kind := l.from.kind
	if network == dnsclient.TCP && kind.NoTCP {
		return nil, errNoTCP
	}
	reply, err := l.deliver(ctx, query, network, server)
	if err != nil {
		return nil, err
	}
	size := dns.MinMsgSize
	if opt := query.IsEdns0(); opt != nil {
		size = int(opt.UDPSize())
	}
	if network != dnsclient.TCP && exceeds(reply, size) {
		reply = new(dns.Msg).SetReply(query)
		reply.Truncated = true
	}
	if in := l.from.internet; in.AtRoot != nil && l.from.heard && server.Addr() == in.cfg.Root.Address() {
		in.AtRoot(l.from.address, network, query, reply)
	}
	if network != dnsclient.TCP && kind.LosesFragments && exceeds(reply, scenario.Unfragmented) {
		return nil, errSilent
	}
	return reply, nil
}

// exceeds compresses names only where that could matter, which is seldom.
func exceeds(reply *dns.Msg, size int) bool {
	if reply.Len() <= size {
		return false
	}
	compressed := *reply
	compressed.Compress = true
	packet, err := compressed.Pack()
	return err != nil || len(packet) > size
}

func (l link) deliver(ctx context.Context, query *dns.Msg, network string, server netip.AddrPort) (*dns.Msg, error) {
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
	if network == dnsclient.TCP {
		transport = event.TCP
	}
	if packet = l.from.internet.cfg.Zone.Respond(packet, l.from.address, transport); packet == nil {
		return nil, errSilent
	}
	reply := new(dns.Msg)
	return reply, reply.Unpack(packet)
}

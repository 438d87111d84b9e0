package live

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/authserver"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/root"
)

// dnsPort is the only one to which resolvers follow a delegation.
const dnsPort = 53

// addresses are those of the lab's three name servers.
type addresses struct{ root, lab, zone netip.Addr }

var loopback = addresses{netip.MustParseAddr("127.53.0.1"), netip.MustParseAddr("127.53.0.2"), netip.MustParseAddr("127.53.0.3")}

// addressesFor gives all three zones one server if an address is named, since a
// container has no more than one.
func addressesFor(listen netip.Addr) (addresses, error) {
	switch {
	case !listen.IsValid():
		return loopback, nil
	case !listen.Is4() || !listen.IsGlobalUnicast() && !listen.IsLoopback():
		return addresses{}, fmt.Errorf("the lab cannot listen on %s: the address goes into the root hints, so give one IPv4 address of this host that the resolver can reach", listen)
	}
	return addresses{listen, listen, listen}, nil
}

// serveDNS serves one of the lab's addresses until ctx ends.
func (l *lab) serveDNS(ctx context.Context, address netip.Addr, zone *authserver.Server) error {
	at := netip.AddrPortFrom(address, dnsPort).String()
	udp, err := net.ListenPacket("udp", at)
	if err != nil {
		return err
	}
	tcp, err := net.Listen("tcp", at)
	if err != nil {
		return errors.Join(err, udp.Close())
	}
	context.AfterFunc(ctx, func() { _, _ = udp.Close(), tcp.Close() })
	// A resolver that gets nothing asks again, so errors in writing are of no interest.
	handler := dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		from, _ := netip.ParseAddrPort(w.RemoteAddr().String())
		transport := event.TCP
		if w.LocalAddr().Network() == "udp" {
			transport = event.UDP
		}
		if address == l.at.zone && root.Holds(testZone+".", query) {
			if packet, err := query.Pack(); err == nil {
				if reply := zone.Respond(packet, from.Addr(), transport); reply != nil {
					_, _ = w.Write(reply)
				}
			}
			return
		}
		reply := l.answer(address, from.Addr(), query)
		if transport == event.UDP {
			size := dns.MinMsgSize
			if opt := query.IsEdns0(); opt != nil {
				size = int(opt.UDPSize())
			}
			reply.Truncate(size)
		}
		_ = w.WriteMsg(reply)
	})
	// Both end, with an error of no interest, when their sockets close.
	go func() { _ = dns.ActivateAndServe(nil, udp, handler) }()
	go func() { _ = dns.ActivateAndServe(tcp, nil, handler) }()
	return nil
}

// explain adds the way out to a failure to bind.
func (l *lab) explain(err error) error {
	const namespace = `A network namespace gives you port 53 without root, and lets nothing out:
  unshare -rn sh -c 'ip link set lo up && exec "$SHELL"'
Run the lab and the resolver in that shell.`
	switch missing := errors.Is(err, syscall.EADDRNOTAVAIL); {
	case l.at != loopback && missing:
		return fmt.Errorf("%w\nNo interface here has that address. Give the one by which the resolver reaches this host or container", err)
	case l.at != loopback:
		return fmt.Errorf("%w\nResolvers look for the root on port 53, which must be free, and needs root or CAP_NET_BIND_SERVICE", err)
	case missing:
		return fmt.Errorf("%w\nLoopback lacks that address. In a new network namespace, run: ip link set lo up", err)
	}
	return fmt.Errorf("%w\nResolvers look for the root on port 53. %s", err, namespace)
}

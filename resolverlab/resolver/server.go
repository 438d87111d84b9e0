package resolver

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"
)

const (
	// maxInFlight bounds the sockets and memory that clients can tie up.
	maxInFlight = 1000
	// maxRefreshWait is how long the refresh timer goes unchecked. An ordinary query
	// can bring a probe forward, and a suspended host's timers stand still.
	maxRefreshWait = time.Minute
	// minRefreshWait keeps a probe that is always due from spinning.
	minRefreshWait = 100 * time.Millisecond
)

// Serve answers clients and keeps the trust anchors fresh until the context ends,
// when it closes both sockets and returns nil. Either socket may be nil. Clients
// outside allow are refused; nil allows loopback only.
func (r *Resolver) Serve(ctx context.Context, udp net.PacketConn, tcp net.Listener, allow []netip.Prefix) error {
	if udp == nil && tcp == nil {
		return errors.New("serving DNS: there is no socket to serve")
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	h := &handler{resolver: r, ctx: ctx, allow: allow, slots: make(chan struct{}, maxInFlight)}

	var wg sync.WaitGroup
	var udpErr, tcpErr error
	if udp != nil {
		wg.Go(func() {
			defer cancel()
			udpErr = run(ctx, &dns.Server{PacketConn: udp, Handler: h, UDPSize: dns.DefaultMsgSize})
		})
	}
	if tcp != nil {
		wg.Go(func() {
			defer cancel()
			tcpErr = run(ctx, &dns.Server{Listener: tcp, Handler: h})
		})
	}
	r.keepFresh(ctx)
	wg.Wait()
	if err := errors.Join(udpErr, tcpErr); err != nil {
		return fmt.Errorf("serving DNS: %w", err)
	}
	return nil
}

// run serves until the context ends. A server cannot be stopped before it starts.
func run(ctx context.Context, server *dns.Server) error {
	server.NotifyStartedFunc = func() {
		context.AfterFunc(ctx, func() { _ = server.Shutdown() })
	}
	return server.ActivateAndServe()
}

func (r *Resolver) keepFresh(ctx context.Context) {
	for {
		wait := maxRefreshWait
		if next := r.Refresh(ctx); !next.IsZero() {
			wait = min(wait, max(next.Sub(r.cfg.Now()), minRefreshWait))
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
	}
}

type handler struct {
	resolver *Resolver
	ctx      context.Context
	allow    []netip.Prefix
	slots    chan struct{}
}

func (h *handler) ServeDNS(w dns.ResponseWriter, query *dns.Msg) {
	reply := h.reply(w.RemoteAddr(), query)
	size := dns.MaxMsgSize
	if w.RemoteAddr().Network() == "udp" {
		size = dns.MinMsgSize
		if opt := query.IsEdns0(); opt != nil {
			size = min(max(size, int(opt.UDPSize())), udpSize)
		}
	}
	reply.Truncate(size)
	if opt := reply.IsEdns0(); opt != nil && reply.Len() > size {
		opt.Option = nil // A long name has left no room for the explanation (RFC 8914 section 3).
	}
	if err := w.WriteMsg(reply); err != nil {
		h.resolver.cfg.Log.DebugContext(h.ctx, "could not send a reply", "reason", err)
	}
}

func (h *handler) reply(from net.Addr, query *dns.Msg) *dns.Msg {
	if !h.allows(from) {
		reply := render(query, Result{Rcode: dns.RcodeRefused, EDE: edeProhibited, Reason: "client not allowed"})
		reply.RecursionAvailable = false
		return reply
	}
	select {
	case h.slots <- struct{}{}:
		defer func() { <-h.slots }()
		return h.resolver.Answer(h.ctx, query)
	default:
		return render(query, Result{Rcode: dns.RcodeServerFailure, Reason: "too many queries are in progress"})
	}
}

func (h *handler) allows(from net.Addr) bool {
	peer, err := netip.ParseAddrPort(from.String())
	if err != nil {
		return false
	}
	addr := peer.Addr().Unmap().WithZone("")
	if h.allow == nil {
		return addr.IsLoopback()
	}
	return slices.ContainsFunc(h.allow, func(p netip.Prefix) bool { return p.Contains(addr) })
}

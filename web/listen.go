package web

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	// readTimeout is ample for a handshake and a request of a few hundred bytes.
	readTimeout = 15 * time.Second
	// writeTimeout outlasts the slowest handler, which is a stalled witness.
	writeTimeout = time.Minute
	// idleTimeout keeps a beacon's connection from its visit to its report.
	idleTimeout = 30 * time.Second
	// drainTimeout lets a store under way finish, and keeps a stalled witness
	// open for long enough that its fetch counts as a time-out.
	drainTimeout = 2 * storeTimeout

	// maxHeaderBytes leaves room for cookies set by the zone's parent domain.
	maxHeaderBytes = 32 << 10
)

// Listen binds every address or none. Port 0 picks a free port, and "::" alone
// takes IPv4 too. Call it once, before [Server.Serve].
func (s *Server) Listen(plain, secure []netip.AddrPort) error {
	if len(secure) > 0 && s.cfg.GetCertificate == nil {
		return errors.New("listening for HTTPS: there is no certificate")
	}
	var err error
	if s.plain, err = listenAll("HTTP", plain); err != nil {
		return err
	}
	if s.secure, err = listenAll("HTTPS", secure); err != nil {
		closeAll(s.plain)
		s.plain = nil
	}
	return err
}

func listenAll(scheme string, addrs []netip.AddrPort) ([]net.Listener, error) {
	var listeners []net.Listener
	for _, addr := range addrs {
		// Most connections last one exchange, and time-outs or pings end the rest.
		// Keep-alives would cost each of them four system calls.
		config := net.ListenConfig{KeepAlive: -1}
		config.SetMultipathTCP(false)
		l, err := config.Listen(context.Background(), networkFor(addr, addrs), net.TCPAddrFromAddrPort(addr).String())
		if err != nil {
			closeAll(listeners)
			return nil, fmt.Errorf("listening for %s: %w%s", scheme, err, listenHint(err))
		}
		listeners = append(listeners, l)
	}
	return listeners, nil
}

// networkFor lets "::" take IPv4 too, unless an IPv4 address has its port.
func networkFor(addr netip.AddrPort, all []netip.AddrPort) string {
	if addr.Addr().Unmap().Is4() {
		return "tcp4"
	}
	for _, other := range all {
		if other.Addr().Unmap().Is4() && other.Port() == addr.Port() {
			return "tcp6"
		}
	}
	return "tcp"
}

func listenHint(err error) string {
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return "; stop the program that has the port, or choose another"
	case errors.Is(err, syscall.EACCES):
		return "; a port below 1024 needs root or CAP_NET_BIND_SERVICE"
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return "; listen on an address that this host has"
	}
	return ""
}

func closeAll(listeners []net.Listener) {
	for _, l := range listeners {
		_ = l.Close()
	}
}

// HTTPAddrs returns the addresses bound for HTTP.
func (s *Server) HTTPAddrs() []netip.AddrPort { return addrsOf(s.plain) }

// HTTPSAddrs returns the addresses bound for HTTPS.
func (s *Server) HTTPSAddrs() []netip.AddrPort { return addrsOf(s.secure) }

func addrsOf(listeners []net.Listener) []netip.AddrPort {
	var addrs []netip.AddrPort
	for _, l := range listeners {
		if addr, ok := l.Addr().(*net.TCPAddr); ok {
			addrs = append(addrs, netip.AddrPortFrom(addr.AddrPort().Addr().Unmap(), addr.AddrPort().Port()))
		}
	}
	return addrs
}

// firstPort returns 0 if there is no listener.
func firstPort(listeners []net.Listener) uint16 {
	if addrs := addrsOf(listeners); len(addrs) > 0 {
		return addrs[0].Port()
	}
	return 0
}

// Serve answers until ctx ends, lets the requests under way finish, and then
// returns nil.
func (s *Server) Serve(ctx context.Context) error {
	if len(s.plain)+len(s.secure) == 0 {
		return errors.New("web: there is no address to serve on")
	}
	// Shutdown does not know about WebSockets; ending this context closes them.
	requests, endRequests := context.WithCancel(context.WithoutCancel(ctx))
	defer endRequests()
	group, ctx := errgroup.WithContext(ctx)
	if s.gateway != nil {
		group.Go(func() error { return s.gateway.Run(ctx) })
	}
	if peers := s.cfg.Peers; peers != nil {
		host, _ := os.Hostname() // the addresses alone will do
		name := fmt.Sprint(host, " ", slices.Concat(s.HTTPAddrs(), s.HTTPSAddrs()))
		group.Go(func() error { return peers.Serve(ctx, name, s.book.Answer) })
		group.Go(func() error { s.waiting.Run(ctx); return nil })
	}
	for i, l := range slices.Concat(s.plain, s.secure) {
		server := s.httpServer(requests)
		l := proxies(s.cfg.TrustedProxies).listener(s.limitConns(l), i >= len(s.plain))
		group.Go(func() error {
			defer func() { _ = l.Close() }()
			var err error
			if i < len(s.plain) {
				err = server.Serve(l)
			} else {
				server.TLSConfig = &tls.Config{
					MinVersion:         tls.VersionTLS12,
					GetCertificate:     s.cfg.GetCertificate,
					GetConfigForClient: s.witnessHello,
				}
				err = server.ServeTLS(l, "", "")
			}
			if errors.Is(err, http.ErrServerClosed) {
				return nil
			}
			return fmt.Errorf("web: serving on %s: %w", l.Addr(), err)
		})
		group.Go(func() error {
			<-ctx.Done()
			drain, cancel := context.WithTimeout(requests, drainTimeout)
			defer cancel()
			if server.Shutdown(drain) != nil {
				_ = server.Close()
			}
			return nil
		})
	}
	return group.Wait()
}

func (s *Server) httpServer(requests context.Context) *http.Server {
	return &http.Server{
		Handler:           s.handler,
		BaseContext:       func(net.Listener) context.Context { return requests },
		ReadHeaderTimeout: readTimeout,
		ReadTimeout:       readTimeout,
		WriteTimeout:      writeTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		ErrorLog:          log.New(anonymousLog{s.cfg.Log}, "", 0),
	}
}

// anonymousLog takes net/http's own messages, which name the visitor's address.
type anonymousLog struct{ log *slog.Logger }

var addressSyntax = regexp.MustCompile(`\[[0-9a-fA-F:.]+(%[^\]]+)?\]:\d+|\d+(\.\d+){3}(:\d+)?`)

func (a anonymousLog) Write(line []byte) (int, error) {
	message := strings.TrimSpace(string(line))
	if strings.HasSuffix(message, errTestName.Error()) {
		return len(line), nil // how every HTTPS test ends
	}
	level := slog.LevelDebug // any client can cause the rest
	if strings.Contains(message, "panic serving") || strings.Contains(message, "Accept error") {
		level = slog.LevelError
	}
	a.log.Log(context.Background(), level, "http server", "message", addressSyntax.ReplaceAllString(message, "(address)"))
	return len(line), nil
}

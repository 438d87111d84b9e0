//go:build !linux

package authserver

import (
	"context"
	"net"
	"net/netip"
	"runtime"
	"sync"
)

// listenUDP opens one socket, since only Linux spreads packets over several.
func listenUDP(network string, addr netip.AddrPort) ([]*net.UDPConn, error) {
	conn, err := openUDP(net.ListenConfig{}, network, addr)
	if err != nil {
		return nil, err
	}
	return []*net.UDPConn{conn}, nil
}

func (s *Server) serveUDP(ctx context.Context, conn *net.UDPConn) {
	var wg sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		wg.Go(func() { s.serveSingly(ctx, conn) })
	}
	wg.Wait()
}

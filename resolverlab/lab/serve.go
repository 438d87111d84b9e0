package lab

import (
	"context"
	"log/slog"
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/live"
)

// Setup names the files that [Serve] wrote, and the commands that start resolvers with them.
type Setup = live.Setup

// ServeConfig says where and how fast a lab runs on real sockets.
type ServeConfig struct {
	// Dir is a folder that is new, empty or an earlier lab's.
	Dir string
	// HoldDown stands for RFC 5011's 30 days. Zero means 15 seconds.
	HoldDown time.Duration
	// Rollover is what [Certify] will play. With "ksk" or "", one ECDSA key replaces
	// another. With "algorithm", an RSA root goes through a revocation and on to ECDSA.
	Rollover string
	// Ready, if set, is called at the start and after each rollover. An error from the
	// first call stops the lab.
	Ready func(Setup) error
	// Log gets the RFC 8145 and RFC 6975 signals that the root sees. It may be nil.
	Log *slog.Logger
	// Listen, if set, is the one IPv4 address on which all three zones are served, for a
	// resolver in another container or on another host.
	Listen netip.Addr
}

// Serve runs a root, lab. and a test zone on port 53 of three loopback addresses or of
// cfg.Listen, until ctx ends.
func Serve(ctx context.Context, cfg ServeConfig) error {
	return live.Serve(ctx, live.Config(cfg))
}

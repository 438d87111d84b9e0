package engine

import (
	"context"
	"net"
	"net/netip"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/internal/platform/addrfile"
)

const (
	appUser = "rollcall"

	// dialTimeout also bounds the wait for a pooled connection, so it allows for a busy host.
	dialTimeout = 30 * time.Second
)

// Options connects to the server that runs in dir, whichever process started
// it. The address is looked up at every dial, so ClickHouse may start later, or
// move to another port.
func Options(dir, password, database string) *clickhouse.Options {
	return options(password, database, func() (netip.AddrPort, error) { return addrfile.Read(dir) })
}

func options(password, database string, find func() (netip.AddrPort, error)) *clickhouse.Options {
	return &clickhouse.Options{
		Addr:        []string{"embedded"}, // never resolved, but the driver wants one
		Auth:        clickhouse.Auth{Database: database, Username: appUser, Password: password},
		DialTimeout: dialTimeout,
		DialContext: func(ctx context.Context, _ string) (net.Conn, error) {
			address, err := find()
			if err != nil {
				return nil, err
			}
			return new(net.Dialer).DialContext(ctx, "tcp", address.String())
		},
	}
}

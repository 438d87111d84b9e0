package engine

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/internal/atomicfile"
)

const (
	addressFile    = "address.json"
	addressVersion = 1

	appUser = "rollcall"

	// dialTimeout also bounds the wait for a pooled connection, so it allows for a busy host.
	dialTimeout = 30 * time.Second
)

type published struct {
	Version int            `json:"version"`
	Address netip.AddrPort `json:"address"`
}

func publish(dir string, address netip.AddrPort) error {
	data, err := json.Marshal(published{addressVersion, address})
	if err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(dir, addressFile), append(data, '\n'), 0o600)
}

func withdraw(dir string) error {
	if err := os.Remove(filepath.Join(dir, addressFile)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func lookUp(dir string) (netip.AddrPort, error) {
	path := filepath.Join(dir, addressFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return netip.AddrPort{}, fmt.Errorf("no ClickHouse engine is running in %s", dir)
	}
	if err != nil {
		return netip.AddrPort{}, err
	}
	var p published
	err = json.Unmarshal(data, &p)
	switch {
	case p.Version > addressVersion:
		err = fmt.Errorf("it has version %d, from a newer Rollcall; this one reads version %d", p.Version, addressVersion)
	case err == nil && !p.Address.Addr().IsLoopback(): // the password is sent in the clear
		err = errors.New("it holds no loopback address")
	}
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("reading %s: %w", path, err)
	}
	return p.Address, nil
}

// Options connects to the engine that runs in dir, whichever process started
// it. The address is looked up at every dial, so the engine may start later, or
// move to another port.
func Options(dir, password, database string) *clickhouse.Options {
	return options(password, database, func() (netip.AddrPort, error) { return lookUp(dir) })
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

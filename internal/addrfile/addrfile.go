// Package addrfile lets processes that share a folder find the embedded server
// that one of them runs, on whatever port it got this time.
package addrfile

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"

	"github.com/rollcall-dns/rollcall/internal/atomicfile"
)

const (
	name    = "address.json"
	version = 1
)

type content struct {
	Version int    `json:"version"`
	Address string `json:"address"`
}

// Publish says that the server that owns dir listens at a TCP address.
func Publish(dir, address string) error {
	data, err := json.Marshal(content{Version: version, Address: address})
	if err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(dir, name), append(data, '\n'), 0o600)
}

// Withdraw says that the server has stopped. A file left by a crash does no
// harm, since dialling it fails.
func Withdraw(dir string) { _ = os.Remove(filepath.Join(dir, name)) }

// Read returns the address last published in dir.
func Read(dir string) (string, error) {
	path := filepath.Join(dir, name)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("no server is running in %s", dir)
	} else if err != nil {
		return "", err
	}
	var c content
	if err := json.Unmarshal(data, &c); err != nil {
		return "", fmt.Errorf("reading %s: %w", path, err)
	}
	if c.Version != version {
		return "", fmt.Errorf("%s has format %d, and this release reads %d", path, c.Version, version)
	}
	return c.Address, nil
}

// Dial connects to the server that owns dir.
func Dial(ctx context.Context, dir string) (net.Conn, error) {
	address, err := Read(dir)
	if err != nil {
		return nil, err
	}
	return new(net.Dialer).DialContext(ctx, "tcp", address)
}

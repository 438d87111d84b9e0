// Package addrfile lets processes that share a folder find the embedded server
// that one of them runs, on whatever port it got this time.
package addrfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"

	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
)

const (
	addressFile    = "address.json"
	addressVersion = 1
)

type published struct {
	Version int            `json:"version"`
	Address netip.AddrPort `json:"address"`
}

// Publish says that the server that owns dir listens at a TCP address.
func Publish(dir string, address netip.AddrPort) error {
	data, err := json.Marshal(published{addressVersion, address})
	if err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(dir, addressFile), append(data, '\n'), 0o600)
}

// Withdraw says that the server has stopped.
func Withdraw(dir string) error {
	if err := os.Remove(filepath.Join(dir, addressFile)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Read returns the address last published in dir.
func Read(dir string) (netip.AddrPort, error) {
	path := filepath.Join(dir, addressFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return netip.AddrPort{}, fmt.Errorf("no server is running in %s", dir)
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

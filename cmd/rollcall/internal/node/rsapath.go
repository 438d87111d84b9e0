package node

import (
	"errors"
	"io/fs"
	"path/filepath"
	"sync/atomic"

	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure/rsapath"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

// followRSAPath tells the web role how far a validator without ECDSA can be seen.
func (n *node) followRSAPath() (func() rsapath.State, error) {
	var onRSA atomic.Bool
	dir := n.Folder.Path(config.KeysDir)
	err := follow(n, config.RoleWeb, filepath.Join(dir, zonekeys.File), func(string) (*zonekeys.Keys, error) {
		return zonekeys.LoadApex(dir, n.Settings.Zone)
	}, func(keys *zonekeys.Keys) error {
		onRSA.Store(keys.OnRSA())
		return nil
	})
	if errors.Is(err, fs.ErrNotExist) { // a web node needs no keys
		err = nil
		onRSA.Store(zonekeys.CheckRSAZone(n.Settings.Zone) == nil)
	}
	return func() rsapath.State {
		if onRSA.Load() {
			return rsapath.Unverified
		}
		return rsapath.None
	}, err
}

package node

import (
	"context"
	"path/filepath"

	"github.com/rollcall-dns/rollcall/authserver"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/platform/reload"
)

// followIssuer returns an issuer that keeps up with the secrets file.
func (n *node) followIssuer(role string) (*visit.Issuer, error) {
	issuer, err := n.secrets.Issuer()
	if err != nil {
		return nil, err
	}
	return issuer, follow(n, role, n.Folder.Path(config.SecretsFile), func(string) (*visit.Issuer, error) {
		secrets, err := n.Folder.Secrets()
		if err != nil {
			return nil, err
		}
		return secrets.Issuer()
	}, func(next *visit.Issuer) error {
		issuer.Adopt(next)
		return nil
	})
}

// followKeys returns a name server that keeps up with the zone's keys.
func (n *node) followKeys(cfg authserver.Config) (server *authserver.Server, err error) {
	dir := n.Folder.Path(config.KeysDir)
	err = follow(n, config.RoleDNS, filepath.Join(dir, zonekeys.File), func(string) (*zonekeys.Keys, error) {
		return zonekeys.Load(dir, n.Settings.Zone)
	}, func(keys *zonekeys.Keys) (err error) {
		if server != nil {
			return server.SetKeys(keys)
		}
		cfg.Keys = keys
		server, err = authserver.New(cfg)
		return err
	})
	return server, err
}

// follow passes each good reading of a file to use, the first included. The
// log's word that the file was read again therefore means that it is in use.
func follow[T any](n *node, role, path string, read func(string) (*T, error), use func(*T) error) error {
	file, err := reload.Open(path, func(path string) (*T, error) {
		value, err := read(path)
		if err != nil {
			return nil, err
		}
		return value, use(value)
	}, n.roleLog(role))
	if err != nil {
		return err
	}
	n.spawn(func(ctx context.Context) error {
		reload.Run(ctx, file.Refresh)
		return nil
	})
	return nil
}

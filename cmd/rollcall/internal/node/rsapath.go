package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"path/filepath"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/rollcall-dns/rollcall/internal/dns/rsachain"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure/rsapath"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/probe-agent/hostdns"
)

// followRSAPath tells the web role how far a validator without ECDSA can be seen.
func (n *node) followRSAPath() (func() rsapath.State, error) {
	log, dir := n.roleLog(config.RoleWeb), n.Folder.Path(config.KeysDir)
	monitor := rsachain.NewMonitor(n.verifyChain, log)
	err := follow(n, config.RoleWeb, filepath.Join(dir, zonekeys.File), func(string) (*zonekeys.Keys, error) {
		return zonekeys.LoadApex(dir, n.Settings.Zone)
	}, func(keys *zonekeys.Keys) error {
		monitor.SetApex(keys.OnRSA())
		return nil
	})
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, fs.ErrPermission):
		// A web node needs no keys. The chain itself then shows what the apex has.
		monitor.SetApex(zonekeys.CheckRSAZone(n.Settings.Zone) == nil)
	case err != nil:
		return nil, err
	}
	if monitor.State() == rsapath.None {
		log.Info("the zone's apex is signed with ECDSA, so algorithm 13 cannot be measured: 'rollcall doctor' says how to move it to RSA")
	}
	promauto.With(n.registry).NewGaugeFunc(prometheus.GaugeOpts{
		Name: "rollcall_rsa_path", Help: "0 for an ECDSA apex, 1 for an RSA apex whose chain from the root is not verified, and 2 if it is.",
	}, func() float64 { return float64(monitor.State()) })
	if n.Settings.Web.ChainResolver != config.ChainOff {
		n.edges = append(n.edges, func(ctx context.Context) error {
			monitor.Run(ctx)
			return nil
		})
	}
	return monitor.State, nil
}

// verifyChain tries each resolver, since one that strips signatures shows no chain.
func (n *node) verifyChain(ctx context.Context) error {
	resolvers, err := n.chainResolvers()
	if err != nil {
		return err
	}
	var errs []error
	for _, resolver := range resolvers {
		err := rsachain.Verify(ctx, rsachain.Through(resolver), n.Settings.Zone, time.Now())
		if err == nil {
			return nil
		}
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

func (n *node) chainResolvers() (resolvers []netip.AddrPort, err error) {
	if named, ok := n.Settings.Web.ChainAddress(); ok {
		return []netip.AddrPort{named}, nil
	}
	found, err := hostdns.Find()
	for _, r := range found {
		resolvers = append(resolvers, r.Address)
	}
	if len(resolvers) == 0 {
		return nil, fmt.Errorf("set web.chain_resolver: %w", errors.Join(errors.New("this host has no resolver"), err))
	}
	return resolvers, nil
}

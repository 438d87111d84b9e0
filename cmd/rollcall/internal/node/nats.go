package node

import (
	"context"
	"log/slog"

	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

// WithBus lends use a link to a deployment's NATS, which need not be up. The log may be nil.
func WithBus(ctx context.Context, folder config.Folder, s config.Settings, log *slog.Logger, use func(*bus.Bus) error) error {
	secrets, err := folder.Secrets()
	if err != nil {
		return err
	}
	cfg, err := busConfig(folder, s, secrets)
	if err != nil {
		return err
	}
	cfg.Log = log
	b, err := bus.Connect(cfg)
	if err != nil {
		return err
	}
	defer func() { _ = b.Close(ctx) }() // no event was queued
	return use(b)
}

// busConfig reaches the NATS that all of a deployment's nodes share.
func busConfig(folder config.Folder, s config.Settings, secrets config.Secrets) (cfg bus.Config, err error) {
	cfg = bus.Config{URL: s.NATS.URL, MaxBytes: s.NATS.StreamMiB << 20, Replicas: s.NATS.Replicas}
	if cfg.URL == "" {
		cfg.Options = bus.EmbeddedOptions(folder.Path(config.NATSDir), secrets.NATSPassword)
		return cfg, nil
	}
	path := func(name string) string {
		if name == "" {
			return ""
		}
		return folder.Path(name)
	}
	cfg.Options, err = bus.Access{
		CredentialsFile: path(s.NATS.CredentialsFile), CAFile: path(s.NATS.CAFile),
		CertFile: path(s.NATS.CertFile), KeyFile: path(s.NATS.KeyFile),
	}.Options()
	return cfg, err
}

// edge returns nil unless this node keeps its events on its own disk.
func (n *node) edge() *bus.Edge {
	if n.Settings.NATS.EdgeMiB == 0 {
		return nil
	}
	return &bus.Edge{
		Options:  bus.EmbeddedOptions(n.Folder.Path(config.NATSDir), n.secrets.NATSPassword),
		MaxBytes: n.Settings.NATS.EdgeMiB << 20,
	}
}

package node

import (
	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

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

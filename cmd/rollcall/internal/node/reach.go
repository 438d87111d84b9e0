package node

import (
	"context"
	"log/slog"

	"github.com/nats-io/nats.go"

	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

// ReachNATS returns nil if a deployment's NATS would hold an event now.
func ReachNATS(ctx context.Context, folder config.Folder, s config.Settings) error {
	secrets, err := folder.Secrets()
	if err != nil {
		return err
	}
	cfg, err := busConfig(folder, s, secrets)
	if err != nil {
		return err
	}
	// Trying again would use up the time, and hide why the server was not reached.
	cfg.Options = append(cfg.Options, nats.RetryOnFailedConnect(false))
	b, err := bus.Connect(cfg)
	if err != nil {
		return err
	}
	defer func() { _ = b.Close(ctx) }() // nothing was queued
	return b.Ready(ctx)
}

// ReachClickHouse returns nil if a deployment's ClickHouse answers and has this
// release's schema.
func ReachClickHouse(ctx context.Context, folder config.Folder, s config.Settings) error {
	s.Roles = []string{config.RoleWeb} // which reads the store and starts no engine
	n := &node{Config: Config{Folder: folder, Settings: s, Log: slog.New(slog.DiscardHandler)}}
	if err := n.readSecrets(ctx); err != nil {
		return err
	}
	if err := n.openStore(ctx); err != nil {
		return err
	}
	defer func() { _ = n.store.Close() }()
	return n.store.Ping(ctx)
}

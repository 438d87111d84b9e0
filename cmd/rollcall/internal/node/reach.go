package node

import (
	"context"
	"log/slog"
	"time"

	"github.com/rollcall-dns/rollcall/internal/bus"
	"github.com/rollcall-dns/rollcall/internal/config"
	"github.com/rollcall-dns/rollcall/internal/pause"
)

// connectPause is how often a link that is being made is looked at.
const connectPause = 50 * time.Millisecond

// ReachNATS returns nil if a deployment's NATS would hold an event now. It
// keeps trying until ctx ends.
func ReachNATS(ctx context.Context, folder config.Folder, s config.Settings) error {
	secrets, err := folder.Secrets()
	if err != nil {
		return err
	}
	cfg, err := busConfig(folder, s, secrets)
	if err != nil {
		return err
	}
	b, err := bus.Connect(cfg)
	if err != nil {
		return err
	}
	defer func() { _ = b.Close(ctx) }() // nothing was queued
	for {
		if err := b.Ready(ctx); err == nil || !pause.For(ctx, connectPause) {
			return err
		}
	}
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

package node

import (
	"context"
	"errors"
	"fmt"

	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/platform/fleet"
)

// WithFleet lends use the registry of a deployment that is running.
func WithFleet(ctx context.Context, folder config.Folder, s config.Settings, use func(*fleet.Registry) error) error {
	err := WithBus(ctx, folder, s, nil, func(b *bus.Bus) error { return use(fleet.New(fleet.Config{Bus: b})) })
	switch {
	case !errors.Is(err, bus.ErrAway):
		return err
	case s.NATS.URL != "":
		return fmt.Errorf("the fleet is kept in NATS, and no server in nats.url answers: %w", err)
	}
	return fmt.Errorf("the deployment in %s is not running: start it with 'rollcall serve', and try again", folder)
}

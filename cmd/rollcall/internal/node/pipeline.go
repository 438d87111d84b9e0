package node

import (
	"context"
	"errors"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/collector"
	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/platform/engine"
	"github.com/rollcall-dns/rollcall/internal/platform/pause"
)

const (
	// drainTimeout bounds the wait for NATS at shutdown, well inside the time
	// that service managers allow.
	drainTimeout = 5 * time.Second
	// retryPause is how often a server that is away, or another's, is tried.
	retryPause = time.Second

	day = 24 * time.Hour
)

func (n *node) startNATS(ctx context.Context) error {
	if n.edge() == nil && (!n.Settings.Runs(config.RoleNATS) || n.Settings.NATS.URL != "") {
		return nil
	}
	return n.runOrStandBy(ctx, "NATS", bus.ErrRunning, func(context.Context) (func(), error) {
		server, err := bus.StartServer(bus.ServerConfig{
			Dir: n.Folder.Path(config.NATSDir), Password: n.secrets.NATSPassword, Log: n.roleLog(config.RoleNATS),
		})
		return func() { server.Close() }, err
	})
}

func (n *node) connectBus(context.Context) error {
	cfg, err := busConfig(n.Folder, n.Settings, n.secrets)
	if err != nil {
		return err
	}
	cfg.Log, cfg.Metrics, cfg.Edge = n.Log, n.registry, n.edge()
	if n.bus, err = bus.Connect(cfg); err != nil {
		return err
	}
	n.onStop(func() {
		ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
		defer cancel()
		if err := n.bus.Close(ctx); err != nil {
			n.Log.Error("events were lost at shutdown", "error", err)
		}
	})
	return nil
}

func (n *node) openStore(context.Context) (err error) {
	s := n.Settings
	if !s.Runs(config.RoleCollector) && !s.Runs(config.RoleWeb) {
		return nil
	}
	options := engine.Options(n.Folder.Path(config.ClickHouseDir), n.secrets.ClickHousePassword, s.ClickHouse.Database)
	if s.ClickHouse.URL != "" {
		if options, err = clickhouse.ParseDSN(s.ClickHouse.URL); err != nil {
			// The cause is left out because it quotes the password.
			return errors.New("clickhouse.url is not of the form clickhouse://user:password@host:9000")
		}
		if options.Auth.Database == "" {
			options.Auth.Database = s.ClickHouse.Database
		}
	}
	n.store, err = collector.Open(collector.StoreConfig{
		Options: options, Cluster: s.ClickHouse.Cluster, Replicated: s.ClickHouse.Replicated,
		Retention: collector.Retention{
			Queries: time.Duration(s.Retention.QueriesDays) * day,
			Visits:  time.Duration(s.Retention.VisitsDays) * day,
			Rollups: time.Duration(s.Retention.RollupsDays) * day,
		},
		Log: n.roleLog(config.RoleCollector),
	})
	if err == nil {
		n.onStop(func() { _ = n.store.Close() })
	}
	return err
}

func (n *node) startCollector(ctx context.Context) error {
	if !n.Settings.Runs(config.RoleCollector) {
		return nil
	}
	if n.Settings.ClickHouse.URL == "" {
		if err := n.runOrStandBy(ctx, "ClickHouse", engine.ErrRunning, n.startEngine); err != nil {
			return err
		}
	}
	c := collector.New(collector.Config{
		Source: n.bus, Store: n.store, Locate: n.atlas.Locate, Log: n.roleLog(config.RoleCollector), Metrics: n.registry,
	})
	n.spawn(func(ctx context.Context) error {
		if err := n.migrate(ctx); err != nil || ctx.Err() != nil {
			return err
		}
		return c.Run(ctx)
	})
	// Runs before the collector stops, so that it sees the last events.
	n.onStop(func() {
		ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
		defer cancel()
		_ = n.bus.Flush(ctx) // closing the bus reports what is left
	})
	return nil
}

// migrate waits for ClickHouse. The other roles serve meanwhile: what they see
// cannot be measured again, and NATS holds it.
func (n *node) migrate(ctx context.Context) error {
	for reported := ""; ; {
		err := n.store.Migrate(ctx)
		if err == nil || errors.Is(err, collector.ErrNewerSchema) || errors.Is(err, collector.ErrLayout) {
			return err
		}
		if !pause.For(ctx, retryPause) {
			return nil
		}
		if err.Error() != reported {
			reported = err.Error()
			n.Log.Warn("waiting for ClickHouse", "error", err)
		}
	}
}

func (n *node) startEngine(ctx context.Context) (stop func(), err error) {
	library, err := engine.Install(ctx, n.Progress)
	if err != nil {
		return nil, err
	}
	e, err := engine.Start(ctx, engine.Config{
		Dir: n.Folder.Path(config.ClickHouseDir), Library: library,
		Password: n.secrets.ClickHousePassword, Log: n.roleLog(config.RoleCollector),
	})
	return func() {
		if err := e.Close(); err != nil {
			n.Log.Warn("stopping ClickHouse", "error", err)
		}
	}, err
}

// runOrStandBy runs one of the folder's embedded servers. If start returns taken, another
// process has it: this one uses that, and takes over when it goes.
func (n *node) runOrStandBy(ctx context.Context, name string, taken error, start func(context.Context) (stop func(), err error)) error {
	stop, err := start(ctx)
	if err == nil {
		n.onStop(stop)
		return nil
	} else if !errors.Is(err, taken) {
		return err
	}
	n.Log.Info("another process runs " + name + " for this folder; standing by")
	n.spawn(func(ctx context.Context) error {
		for pause.For(ctx, retryPause) {
			if stop, err := start(ctx); err == nil {
				n.Log.Info("took over " + name)
				<-ctx.Done()
				stop()
			} else if !errors.Is(err, taken) && ctx.Err() == nil {
				return err
			}
		}
		return nil
	})
	return nil
}

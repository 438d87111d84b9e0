package bus

import (
	"context"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/rollcall-dns/rollcall/internal/platform/pause"
)

const (
	// healthInterval is how soon after its disk has room a server is back.
	healthInterval = time.Second
	// healthStrikes is how many checks in a row must fail. A sound server fails
	// one while it is making a stream.
	healthStrikes = 4
)

// restartOnFailure restarts the server whenever it cannot store. After a failed write,
// as on a full disk, JetStream refuses everything until it is started again.
func (s *Server) restartOnFailure(ctx context.Context, cfg ServerConfig) {
	for running, strikes := true, 0; pause.For(ctx, healthInterval); {
		if running {
			health := s.nats.Healthz(&server.HealthzOptions{})
			if health.Error == "" && s.nats.JetStreamEnabled() {
				strikes = 0
				continue
			}
			if strikes++; strikes < healthStrikes {
				continue
			}
			strikes = 0
			cfg.Log.Error("the embedded NATS server cannot store events; restarting it. Is the disk full?", "error", health.Error)
		}
		s.shutDown()
		err := s.start(cfg)
		if running = err == nil; !running {
			cfg.Log.Error("cannot restart the embedded NATS server; trying again", "error", err)
		}
	}
}

func (s *Server) shutDown() {
	if s.nats != nil {
		s.nats.Shutdown()
		s.nats.WaitForShutdown()
	}
}

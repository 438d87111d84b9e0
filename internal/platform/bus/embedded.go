package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/rollcall-dns/rollcall/internal/platform/addrfile"
)

const (
	embeddedUser = "rollcall"
	// syncInterval is the most that a power cut can take of acknowledged events.
	// A crash of the process alone takes none.
	syncInterval = time.Second
	// startTimeout allows for reading back a full stream after a crash.
	startTimeout = 2 * time.Minute
	startPoll    = 50 * time.Millisecond

	// maxPayload is several times the largest batch.
	maxPayload = 1 << 20
	// maxConnections is ample: a process or a command that shares the folder makes one.
	maxConnections = 256
	// authTimeout frees the place of a client that does not log in, and allows
	// for a busy host.
	authTimeout = 5 * time.Second
	// writeDeadline and maxPending end a client that has stopped reading.
	// maxPending is several times what a collector fetches at once.
	writeDeadline = 10 * time.Second
	maxPending    = 64 << 20
)

// ErrRunning means that another live process runs the folder's NATS server.
var ErrRunning = errors.New("another process runs this folder's NATS server")

// ServerConfig describes an embedded NATS server.
type ServerConfig struct {
	// Dir holds its streams and its address.
	Dir      string
	Password string
	Log      *slog.Logger
}

// Server is a NATS server inside this process, on loopback.
type Server struct {
	nats *server.Server
	dir  string
	lock *flock.Flock

	stop    context.CancelFunc
	reviver sync.WaitGroup
}

// StartServer returns once the server takes connections.
func StartServer(cfg ServerConfig) (*Server, error) {
	if cfg.Password == "" {
		return nil, errors.New("the embedded NATS server needs a password")
	}
	if err := os.MkdirAll(cfg.Dir, 0o700); err != nil {
		return nil, err
	}
	s := &Server{dir: cfg.Dir, lock: flock.New(filepath.Join(cfg.Dir, "lock"))}
	if ours, err := s.lock.TryLock(); err != nil {
		return nil, fmt.Errorf("locking %s: %w", cfg.Dir, err)
	} else if !ours {
		return nil, ErrRunning
	}
	cfg.Log = cmp.Or(cfg.Log, slog.New(slog.DiscardHandler))
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	if err := s.start(cfg); err != nil {
		s.Close()
		return nil, fmt.Errorf("starting the embedded NATS server: %w", err)
	}
	s.reviver.Go(func() { s.restartOnFailure(ctx, cfg) })
	return s, nil
}

func (s *Server) start(cfg ServerConfig) (err error) {
	s.nats, err = server.NewServer(&server.Options{
		ServerName: "rollcall",
		Host:       "127.0.0.1",
		Port:       server.RANDOM_PORT,
		Username:   embeddedUser,
		Password:   cfg.Password,
		NoSigs:     true,

		MaxPayload:    maxPayload,
		MaxConn:       maxConnections,
		AuthTimeout:   authTimeout.Seconds(),
		WriteDeadline: writeDeadline,
		MaxPending:    maxPending,

		JetStream: true,
		StoreDir:  cfg.Dir,
		// The streams carry the real bounds. This one only has to admit them,
		// including one made when the setting was larger.
		JetStreamMaxStore:      1 << 50,
		JetStreamMaxMemory:     1 << 20,
		SyncInterval:           syncInterval,
		DisableJetStreamBanner: true,
	})
	if err != nil {
		return err
	}
	log := &serverLog{log: cfg.Log}
	s.nats.SetLogger(log, false, false)
	s.nats.Start()
	for deadline := time.Now().Add(startTimeout); !s.nats.ReadyForConnections(startPoll); {
		if fatal := log.fatal.Load(); fatal != nil {
			return errors.New(*fatal)
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("not ready after %v", startTimeout)
		}
	}
	return addrfile.Publish(s.dir, s.nats.Addr().(*net.TCPAddr).AddrPort())
}

// Close stops the server and frees the folder for another.
func (s *Server) Close() {
	s.stop()
	s.reviver.Wait()
	_ = addrfile.Withdraw(s.dir) // one left behind only fails to dial
	s.shutDown()
	_ = s.lock.Unlock()
}

// EmbeddedOptions reach the server in dir, whichever process runs it and
// however often it restarts.
func EmbeddedOptions(dir, password string) []nats.Option {
	return []nats.Option{nats.UserInfo(embeddedUser, password), nats.SetCustomDialer(folderDialer(dir))}
}

type folderDialer string

func (dir folderDialer) Dial(_, _ string) (net.Conn, error) {
	address, err := addrfile.Read(string(dir))
	if err != nil {
		return nil, err
	}
	return net.DialTimeout("tcp", address.String(), requestTimeout)
}

// serverLog passes on the server's warnings and errors, and keeps a fatal one
// for the caller instead of exiting.
type serverLog struct {
	log   *slog.Logger
	fatal atomic.Pointer[string]
}

func (l *serverLog) Noticef(string, ...any)         {}
func (l *serverLog) Debugf(string, ...any)          {}
func (l *serverLog) Tracef(string, ...any)          {}
func (l *serverLog) Errorf(format string, v ...any) { l.log.Error(fmt.Sprintf(format, v...)) }

func (l *serverLog) Warnf(format string, v ...any) {
	// The password is random and read from a private file; hashing adds nothing.
	if format != "Plaintext passwords detected, use nkeys or bcrypt" {
		l.log.Warn(fmt.Sprintf(format, v...))
	}
}

func (l *serverLog) Fatalf(format string, v ...any) {
	message := fmt.Sprintf(format, v...)
	l.fatal.Store(&message)
	l.log.Error(message)
}

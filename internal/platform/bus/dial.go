package bus

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/url"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/time/rate"
)

const (
	// reconnectWait is short because a visitor's report waits for the link.
	reconnectWait = 250 * time.Millisecond
	// pingInterval finds a link that died silently within three of itself.
	pingInterval = 5 * time.Second
	// dialTimeout bounds the lookup of one server's name, and again the dialling
	// of its addresses. A start and a shutdown both wait for them.
	dialTimeout = 2 * time.Second
)

func dial(cfg Config, m metrics) (*Bus, error) {
	conn, err := nats.Connect(cfg.URL, append(connectOptions(cfg.Log), cfg.Options...)...)
	if quoting := new(*url.Error); errors.As(err, quoting) {
		// The cause is left out because it quotes the password.
		return nil, errors.New("a NATS server's address is not of the form nats://user:password@host:4222")
	} else if err != nil {
		return nil, fmt.Errorf("connecting to NATS: %w", err)
	}
	js, err := jetstream.New(conn)
	if err != nil {
		conn.Close()
		return nil, fmt.Errorf("opening JetStream: %w", err)
	}
	return &Bus{
		cfg: cfg, conn: conn, js: js, metrics: m,
		publishWarning: rate.Sometimes{Interval: warningInterval}, requeueWarning: rate.Sometimes{Interval: warningInterval},
	}, nil
}

func connectOptions(log *slog.Logger) []nats.Option {
	// One server that is down must not hide why another refuses.
	unreachable, refused := &rate.Sometimes{Interval: warningInterval}, &rate.Sometimes{Interval: warningInterval}
	return []nats.Option{
		nats.Name("rollcall"),
		nats.SkipHostLookup(),
		nats.SetCustomDialer(hostDialer{net.DefaultResolver}),
		nats.RetryOnFailedConnect(true),
		nats.MaxReconnects(-1),
		nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(reconnectWait),
		nats.ReconnectJitter(reconnectWait/2, reconnectWait),
		nats.PingInterval(pingInterval),
		// A write holds the connection's lock, and so would hold up a shutdown.
		nats.FlusherTimeout(requestTimeout),
		// Batches wait in our own queue, where they are bounded and counted.
		nats.ReconnectBufSize(-1),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			if err != nil {
				log.Warn("lost NATS; reconnecting", "error", err)
			}
		}),
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) {
			warning := refused
			if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
				warning = unreachable
			}
			// ErrNoServers names no cause; the next try will.
			if !errors.Is(err, nats.ErrNoServers) {
				warning.Do(func() { log.Warn("cannot connect to NATS; trying again", "error", err) })
			}
		}),
		nats.ReconnectHandler(func(*nats.Conn) { log.Info("connected to NATS") }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			log.Warn("NATS reported an error", "error", err)
		}),
	}
}

// hostDialer stands in for the client's own, which looks names up with no time
// limit. A node that is cut off has often lost its resolver too.
type hostDialer struct{ resolver *net.Resolver }

func (d hostDialer) Dial(network, address string) (conn net.Conn, err error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), dialTimeout)
	defer cancel()
	addresses, err := d.resolver.LookupIPAddr(ctx, host)
	if err != nil {
		return nil, &net.OpError{Op: "dial", Net: network, Err: err}
	}
	for _, i := range rand.Perm(len(addresses)) {
		conn, err = net.DialTimeout(network, net.JoinHostPort(addresses[i].String(), port), dialTimeout/time.Duration(len(addresses)))
		if err == nil {
			break
		}
	}
	return conn, err
}

package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

// dnsRole is the built command serving DNS, with NATS in a second process and
// this one draining the stream.
type dnsRole struct {
	*dnsServer
	nats   *process
	issuer *visit.Issuer
	// logged counts the queries of genuine, live visits that came out of the stream.
	logged atomic.Int64
	stops  []func()
}

func startDNSRole(ctx context.Context, e env, args ...string) (*dnsRole, error) {
	r := new(dnsRole)
	if err := r.start(ctx, e, args); err != nil {
		r.stop()
		return nil, err
	}
	return r, nil
}

func (r *dnsRole) start(ctx context.Context, e env, args []string) error {
	dir := filepath.Join(e.dir, "rollcall")
	if _, err := output(ctx, e.binary, "init", "--dir", dir, "--zone", dnsZone,
		"--address", "127.0.0.1", "--address", "::1", "--listen", "127.0.0.1", "--tls", "self-signed"); err != nil {
		return err
	}
	secrets, err := config.Folder(dir).Secrets()
	if err != nil {
		return err
	}
	if r.issuer, err = secrets.Issuer(); err != nil {
		return err
	}
	if r.nats, err = e.start(ctx, e.binary, "serve", "--dir", dir, "--roles", "nats"); err != nil {
		return err
	}
	r.stops = append(r.stops, r.nats.stop)
	if err := r.startDraining(ctx, config.Folder(dir), secrets); err != nil {
		return err
	}
	port, err := freePort()
	if err != nil {
		return err
	}
	args = append([]string{"serve", "--dir", dir, "--roles", "dns", "--dns-port", port}, args...)
	if r.dnsServer, err = startDNSServer(ctx, e, port, e.binary, args...); err != nil {
		return err
	}
	r.stops = append(r.stops, r.dnsServer.stop)
	return nil
}

func (r *dnsRole) startDraining(ctx context.Context, folder config.Folder, secrets config.Secrets) error {
	link, err := bus.Connect(bus.Config{
		Options: bus.EmbeddedOptions(folder.Path(config.NATSDir), secrets.NATSPassword), Log: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	r.stops = append(r.stops, func() {
		cancel()
		<-done
		_ = link.Close(ctx)
	})
	err = r.nats.await(func() error { return link.Ready(ctx) })
	go func() {
		defer close(done)
		for ctx.Err() == nil {
			r.drain(ctx, link)
		}
	}()
	return err
}

// drain passes over errors, which show as events that are missing.
func (r *dnsRole) drain(ctx context.Context, link *bus.Bus) {
	deliveries, err := link.Fetch(ctx, 4<<20, 2*waitPoll)
	if err != nil {
		time.Sleep(waitPoll)
	}
	for _, delivery := range deliveries {
		events, _ := event.Decode(delivery.Batch())
		for _, e := range events {
			if q, ok := e.(*event.Query); ok && !q.Visit.IsZero() {
				r.logged.Add(1)
			}
		}
		_ = delivery.Ack()
	}
}

func (r *dnsRole) stop() {
	for _, stop := range slices.Backward(r.stops) {
		stop()
	}
}

// answer also waits until every query has come out of the stream.
func (r *dnsRole) answer(ctx context.Context, file queryFile, perfArgs ...string) (perfResult, error) {
	want := r.logged.Load() + int64(file.queries)
	result, err := r.dnsServer.answer(ctx, file, perfArgs...)
	if err != nil {
		return result, err
	}
	return result, r.awaitLogged(want)
}

func (r *dnsRole) awaitLogged(want int64) error {
	return r.await(func() error {
		if got := r.logged.Load(); got != want {
			return fmt.Errorf("%d queries were answered, and %d logged", want, got)
		}
		return nil
	})
}

// cpu includes NATS, whose work is part of the cost of the log.
func (r *dnsRole) cpu() (time.Duration, error) {
	server, err := r.dnsServer.cpu()
	log, logErr := r.nats.cpu()
	return server + log, errors.Join(err, logErr)
}

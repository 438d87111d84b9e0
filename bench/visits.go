package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/platform/engine"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

const (
	// largestKnown is 25 million visits a day.
	largestKnown = 290
	// offeredRate is a little above the aim, since the rate that counts includes
	// the wait for the last visit to be stored.
	offeredRate = busyRate * 1.05
	// visitors is the most visits under way. When all wait, the rate falls.
	visitors = 128
	// pace is how often visits set off, several at a time.
	pace = 10 * time.Millisecond
)

// served is the built command in all its roles.
type served struct {
	*process
	db    database
	crowd *crowd
}

// benchVisits sustains a load of visits on the built command.
func benchVisits(ctx context.Context, e env) ([]row, error) {
	s, err := serve(ctx, e)
	if s.process != nil {
		defer s.stop()
		defer s.db.close()
	}
	if err != nil {
		return nil, err
	}
	defer s.crowd.close()
	before, err := s.cpu()
	if err != nil {
		return nil, err
	}
	length, began := sized(e, 5*time.Minute, 15*time.Second), time.Now()
	visits, err := s.crowd.sustain(ctx, length)
	if err != nil {
		return nil, err
	}
	if err := s.await(func() error { return s.db.holds(ctx, visits, s.crowd.queries.Load()) }); err != nil {
		return nil, err
	}
	rate := float64(visits) / time.Since(began).Seconds()
	// The breakdowns' work is the server's too, and may still be due.
	if err := s.db.CatchUp(ctx); err != nil {
		return nil, err
	}
	after, err := s.cpu()
	if err != nil {
		return nil, err
	}
	if q, err := s.db.Quality(ctx, figures.Filter{}); err != nil || len(q.Dropped) > 0 {
		return nil, errors.Join(err, fmt.Errorf("events dropped: %v", q.Dropped))
	}
	cost := (after - before).Seconds() / float64(visits)
	capacity := float64(runtime.NumCPU()) / cost
	disk, err := diskRows(ctx, s.db, visits)
	return append([]row{{
		work: fmt.Sprintf("visits, sustained for %v with nothing dropped and the load generator on the same cores", length), peer: "25 million a day",
		ours: fmt.Sprintf("%.0f a second", rate), theirs: "290 a second", ratio: rate / largestKnown, must: atLeast(3), aim: atLeast(10),
	}, {
		work: "the same by the CPU time of the server and ClickHouse, without the load generator", peer: "25 million a day",
		ours:   fmt.Sprintf("%.0f µs a visit, which is %.0f a second on %d cores", cost*1e6, capacity, runtime.NumCPU()),
		theirs: "290 a second", ratio: capacity / largestKnown, must: atLeast(3), aim: atLeast(10),
	}}, disk...), err
}

// serve returns what it started, even with an error.
func serve(ctx context.Context, e env) (s served, err error) {
	folder := config.Folder(filepath.Join(e.dir, "rollcall"))
	if _, err := output(ctx, e.binary, "init", "--dir", string(folder), "--zone", dnsZone, "--address", "127.0.0.1", "--address", "::1",
		"--listen", "127.0.0.1", "--tls", "self-signed",
		"--current-key", fmt.Sprint(question.Current), "--watch-key", fmt.Sprint(question.Watch)); err != nil {
		return s, err
	}
	secrets, err := folder.Secrets()
	if err != nil {
		return s, err
	}
	var ports [3]string
	for i := range ports {
		if ports[i], err = freePort(); err != nil {
			return s, err
		}
	}
	if s.db, err = openDatabase(engine.Options(folder.Path(config.ClickHouseDir), secrets.ClickHousePassword, "rollcall")); err != nil {
		return s, err
	}
	if s.process, err = e.start(ctx, e.binary, "serve", "--dir", string(folder), "--rate-limit", "0", "--chain-resolver", "off",
		"--dns-port", ports[0], "--http-port", ports[1], "--https-port", ports[2]); err != nil {
		return s, err
	}
	if err := s.await(func() error { return s.db.Ping(ctx) }); err != nil {
		return s, err
	}
	s.crowd, err = newCrowd(question, ports[0], ports[1], ports[2])
	return s, err
}

// sustain makes visits for a time, and returns how many. One that fails ends it.
func (c *crowd) sustain(ctx context.Context, length time.Duration) (uint64, error) {
	var begun, reported atomic.Uint64
	group, ctx := errgroup.WithContext(ctx)
	start := time.Now()
	for range visitors {
		group.Go(func() error {
			in := bufio.NewReader(nil)
			for {
				due := time.Duration(float64(begun.Add(1)) / offeredRate * float64(time.Second)).Truncate(pace)
				time.Sleep(due - time.Since(start))
				if time.Since(start) >= length {
					return nil
				}
				if err := c.visit(ctx, in); err != nil {
					return err
				}
				reported.Add(1)
			}
		})
	}
	err := group.Wait()
	return reported.Load(), err
}

package main

import (
	"context"
	"crypto/rand"
	"embed"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/template"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-dns/rollcall/collector"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/engine"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

//go:embed sql
var sqlFiles embed.FS

var statements = template.Must(template.ParseFS(sqlFiles, "sql/*.sql"))

// statement returns SQL whose template is fixed at build time, so a failure is a bug.
func statement(name string, data any) string {
	var text strings.Builder
	if err := statements.ExecuteTemplate(&text, name, data); err != nil {
		panic(err)
	}
	return strings.TrimSpace(text.String())
}

// pipeline is NATS in this process and the engine in a child, as in "serve".
type pipeline struct {
	bus           *bus.Bus
	dir, password string
	stops         []func()
}

func startPipeline(ctx context.Context, e env) (*pipeline, error) {
	p := &pipeline{dir: filepath.Join(e.dir, "clickhouse"), password: rand.Text()}
	if err := p.start(ctx, filepath.Join(e.dir, "nats")); err != nil {
		p.stop()
		return nil, err
	}
	return p, nil
}

func (p *pipeline) start(ctx context.Context, natsDir string) error {
	library, err := engine.Install(ctx, os.Stderr)
	if err != nil {
		return err
	}
	child, err := engine.Start(ctx, engine.Config{Dir: p.dir, Library: library, Password: p.password})
	if err != nil {
		return err
	}
	p.stops = append(p.stops, func() { _ = child.Close() })
	server, err := bus.StartServer(bus.ServerConfig{Dir: natsDir, Password: p.password})
	if err != nil {
		return err
	}
	p.stops = append(p.stops, server.Close)
	if p.bus, err = bus.Connect(bus.Config{Options: bus.EmbeddedOptions(natsDir, p.password)}); err != nil {
		return err
	}
	p.stops = append(p.stops, func() { _ = p.bus.Close(ctx) })
	return nil
}

func (p *pipeline) stop() {
	for _, stop := range slices.Backward(p.stops) {
		stop()
	}
}

// database is Rollcall's store, and a plain connection to the same tables.
type database struct {
	*collector.Store
	conn driver.Conn
}

func openDatabase(options *clickhouse.Options) (db database, err error) {
	if db.Store, err = collector.Open(collector.StoreConfig{Options: options}); err != nil {
		return db, err
	}
	db.conn, err = clickhouse.Open(options)
	return db, err
}

func (db database) close() { _ = errors.Join(db.Close(), db.conn.Close()) }

func (p *pipeline) newDatabase(ctx context.Context, name string) (database, error) {
	db, err := openDatabase(engine.Options(p.dir, p.password, name))
	if err != nil {
		return db, err
	}
	p.stops = append(p.stops, db.close)
	return db, db.Migrate(ctx)
}

// holds returns nil if the figures show exactly that many reported visits and queries.
func (db database) holds(ctx context.Context, visits, queries uint64) error {
	all := figures.Filter{AnyQuestion: true}
	r, err := db.Readiness(ctx, all)
	if err != nil {
		return err
	}
	a, err := db.Algorithms(ctx, all)
	if err == nil && (r.Visits != visits || a.Queries != queries) {
		err = fmt.Errorf("the figures show %d of %d visits and %d of %d queries", r.Visits, visits, a.Queries, queries)
	}
	return err
}

// batchBytes is where a busy node closes a batch.
const batchBytes = 256 << 10

// traffic counts what was published.
type traffic struct{ events, reports, queries uint64 }

// publish puts each visit's events in the stream.
func (p *pipeline) publish(ctx context.Context, visits []plannedVisit) (t traffic, err error) {
	var batch []byte
	ids := event.NewIDs()
	for i, v := range visits {
		for _, e := range v.events(ids) {
			batch = event.Append(batch, e)
			t.events++
			switch e := e.(type) {
			case *event.Report:
				if e.Observations[0].Lookup.Test == measure.Control {
					t.reports++
				}
			case *event.Query:
				t.queries++
			}
		}
		if len(batch) >= batchBytes || i == len(visits)-1 {
			if err := p.bus.Publish(ctx, batch); err != nil {
				return t, err
			}
			batch = batch[:0]
		}
	}
	return t, nil
}

// collect runs a collector, and returns how long it took to empty the stream.
// It acknowledges a batch only once the figures show it.
func (p *pipeline) collect(ctx context.Context, db database, t traffic) (took time.Duration, err error) {
	running, stop := context.WithTimeout(ctx, waitTimeout)
	done := make(chan error)
	began := time.Now()
	go func() {
		done <- collector.New(collector.Config{Source: p.bus, Store: db.Store, Locate: world{}.Locate}).Run(running)
	}()
	for left := uint64(1); left > 0 && err == nil; took = time.Since(began) {
		time.Sleep(waitPoll)
		left, err = p.bus.Backlog(running)
	}
	stop()
	return took, errors.Join(err, <-done, db.holds(ctx, t.reports, t.queries))
}

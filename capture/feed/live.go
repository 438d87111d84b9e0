package feed

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
)

const (
	// sendInterval is the most that a listener's crash loses while NATS is in reach.
	sendInterval = 5 * time.Second
	// warningInterval keeps a flood from flooding the log.
	warningInterval = 30 * time.Second
)

// Totals counts what a listener has seen.
type Totals struct {
	Queries uint64 `json:"queries"`
	// Lost counts the queries for which there was no room. They are among Queries.
	Lost       uint64 `json:"lost"`
	Unreadable uint64 `json:"unreadable"`
}

// live holds one run's counts until NATS has them. It never makes a name server wait
// for NATS. It holds the open part, one that has ended, and those being sent.
type live struct {
	log     *slog.Logger
	wake    chan struct{}
	warning rate.Sometimes

	mu     sync.Mutex
	table  *table
	opened time.Time
	ended  *parcel
	totals Totals
}

func newLive(vantage string, log *slog.Logger) *live {
	var run [16]byte
	_, _ = rand.Read(run[:]) // never fails
	return &live{
		log: log, wake: make(chan struct{}, 1), warning: rate.Sometimes{Interval: warningInterval},
		table: newTable(vantage, run), opened: time.Now(),
	}
}

func (l *live) add(q *traffic.Query) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.totals.Queries++
	if l.table.full() && l.ended == nil {
		l.ended, l.opened = new(l.table.endPart()), time.Now()
		select {
		case l.wake <- struct{}{}:
		default:
		}
	}
	if !l.table.full() {
		l.totals.Unreadable += uint64(q.MalformedSignals)
		l.table.add(q)
		return
	}
	// By our clock this takes one count in five minutes, whatever times a sender claims.
	l.table.count(time.Now(), netip.Addr{}, event.TrafficLost, nil, 1)
	l.totals.Lost++
	l.warning.Do(func() {
		l.log.Warn("losing queries: they come faster than NATS takes their counts", "lost", l.totals.Lost)
	})
}

func (l *live) unreadable(n uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.table.count(time.Now(), netip.Addr{}, event.TrafficUnreadable, ofRecords, n)
	l.totals.Unreadable += n
}

func (l *live) take() (parcels []parcel) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ended != nil {
		parcels, l.ended = append(parcels, *l.ended), nil
	}
	if time.Since(l.opened) < event.TrafficStep && !l.table.full() {
		return append(parcels, l.table.take())
	}
	l.opened = time.Now()
	return append(parcels, l.table.endPart())
}

// send runs until last is closed, and then sends what is left. It gives up when ctx ends.
func (l *live) send(ctx context.Context, to Publisher, last <-chan struct{}) error {
	var sent uint64
	tick := time.Tick(sendInterval)
	for ending := false; !ending; {
		select {
		case <-tick:
		case <-l.wake:
		case <-last:
			ending = true
		}
		for _, p := range l.take() {
			for _, batch := range p.batches {
				if err := to.Publish(ctx, batch); err != nil {
					return fmt.Errorf("the counts of up to %d queries are lost: %w", l.seen().Queries-sent, err)
				}
			}
			sent += p.queries
		}
	}
	return nil
}

func (l *live) seen() Totals {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.totals
}

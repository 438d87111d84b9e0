// Package evidence says what the store needs to know of one kind of evidence.
package evidence

import (
	"context"
	"net/netip"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
)

// Kind declares a kind of evidence. Its reads are functions of its own package.
type Kind struct {
	// Tables holds those of raw rows, the one that Write counts first.
	Tables  []schema.Table
	Views   []string
	Rollups []*rollup.Rollup
	// Arrivals is this kind's part of [rollup.Engine.Arrivals], if it has one.
	Arrivals string
	// Fill may be set to write rows that every server needs, at each start.
	Fill func(ctx context.Context, server *db.DB) error
	// Write stores what a batch has of this kind, updates the live rollups, and
	// returns the number of rows. It must be safe to repeat after a failure at any
	// point, and to run beside other writers. It is nil for a kind that only rolls
	// up the rows of those before it.
	Write func(ctx context.Context, conn *db.DB, b Batch) (rows int, err error)
}

// Batch is the events of one write.
type Batch struct {
	Events []event.Event
	// Locate places a resolver's address, and may be nil.
	Locate func(netip.Addr) (asn uint32, country string)
}

// Pick returns the batch's events of one type.
func Pick[E event.Event](b Batch) (picked []E) {
	for _, e := range b.Events {
		if e, ok := e.(E); ok {
			picked = append(picked, e)
		}
	}
	return picked
}

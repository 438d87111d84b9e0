// Package dashboard computes what each page shows. One view serves as the page's
// data, its JSON and its CSV, so that the three always agree.
package dashboard

import (
	"context"
	"fmt"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/analysis/population"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/rsapath"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/web/internal/memo"
	"github.com/rollcall-dns/rollcall/web/internal/table"
)

const (
	// readTimeout is how far behind a figure may be, so a slower one is no use.
	readTimeout = 10 * time.Second
	// readCacheTime bounds the load that readers cause, and leaves most of those ten
	// seconds to the pipeline.
	readCacheTime = time.Second
	// parallelReads leaves the store connections for visits.
	parallelReads = 4
)

// ErrTooFew refuses to single out a place whose visitors could be told apart.
var ErrTooFew = fmt.Errorf("a place with fewer than %d visits is shown only to the operator; try a longer period", estimate.PublicMinimum)

// View is the figures of one page. It is also their JSON.
type View interface {
	// Sheets returns its tables, the main one first.
	Sheets() []table.Sheet
}

// Page is a view that people read too.
type Page interface {
	// Titles returns its title, and the navigation entry to mark.
	Titles() (title, section string)
}

var _ = []Page{Overview{}, Places{}, Place{}, Resolvers{}, Dark{}, Passive{}, Algorithms{}, Losses{}, Quality{}}

// Atlas knows the networks.
type Atlas interface {
	HasPlaces() bool
	Name(asn uint32) string
	// Population may be nil.
	Population() *population.Table
}

// Config is what a [Board] needs.
type Config struct {
	Store Store
	Atlas Atlas
	// Campaigns returns at least one, in the order of their starts.
	Campaigns func() visit.Campaigns
	// Plan returns the root's keys, by which signals are judged.
	Plan func() rollover.Plan
	// RSAPath tells whether a validator without ECDSA can be seen.
	RSAPath func() rsapath.State
	// Public lets anyone see the breakdowns by place.
	Public, Simulated bool
	Now               func() time.Time
}

// Board makes the views.
type Board struct {
	cfg   Config
	reads *memo.Group
}

// New returns a board.
func New(cfg Config) *Board {
	return &Board{
		cfg:   cfg,
		reads: memo.New(memo.Config{Keep: readCacheTime, Timeout: readTimeout, Parallel: parallelReads}),
	}
}

// read runs one query for all who want it at about the same time.
func read[T any](ctx context.Context, b *Board, name string, f figures.Filter, query func(context.Context, figures.Filter) (T, error)) (T, error) {
	key := fmt.Sprintf("%s %v %v %v %v %q %d %v", name, f.Campaign, f.From, f.Until, f.Sources, f.Country, f.ASN, f.Periods)
	return memo.Do(ctx, b.reads, key, func(ctx context.Context) (T, error) { return query(ctx, f) })
}

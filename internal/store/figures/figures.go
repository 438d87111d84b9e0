// Package figures defines the figures that the store computes and
// the web role shows. It lets the two meet without importing each other.
package figures

import (
	"errors"
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// ErrNotFound means that the store has no fact about a visit, or none yet.
var ErrNotFound = errors.New("nothing is stored about that visit")

// Filter selects the data that a figure is computed from.
type Filter struct {
	// Campaign selects visits by its question and its dates.
	Campaign visit.Campaign
	// From and Until narrow the half-open time. Zero means no bound.
	From, Until time.Time
	// Sources selects kinds of client. Empty means those that sample users:
	// the beacon and the /check page.
	Sources []visit.Source
	// Country and ASN select visitors by place. Zero means any.
	Country string
	ASN     uint32
	// AnyQuestion ignores the campaign, and judges each visit by its own question.
	AnyQuestion bool
	// Periods, unless empty, takes the place of From and Until with their union.
	Periods []Period
}

// Readiness counts visits by what they showed.
type Readiness struct {
	// Visits counts those that were reported. It is the sum of Verdicts.
	Visits   uint64                      `json:"visits"`
	Verdicts map[sentinel.Verdict]uint64 `json:"verdicts"`
	Classes  map[sentinel.Class]uint64   `json:"classes"`
	// Mixed counts the visits whose resolvers disagree.
	Mixed uint64 `json:"mixed"`
	// Untested counts by reason. Its no-report visits are not in Visits.
	Untested map[sentinel.Reason]uint64 `json:"untested"`
}

// NewReadiness returns a count of nothing, with every verdict and class at 0.
func NewReadiness() Readiness {
	r := Readiness{
		Verdicts: map[sentinel.Verdict]uint64{},
		Classes:  map[sentinel.Class]uint64{},
		Untested: map[sentinel.Reason]uint64{},
	}
	for _, v := range sentinel.Verdicts {
		r.Verdicts[v] = 0
	}
	for _, c := range sentinel.Classes {
		r.Classes[c] = 0
	}
	return r
}

// Add counts n visits that gave one result.
func (r *Readiness) Add(result sentinel.Result, n uint64) {
	if result.Verdict == sentinel.Untested {
		r.Untested[result.Reason] += n
	} else {
		r.Classes[result.Class] += n
	}
	if result.Reason == sentinel.NoReport {
		return
	}
	r.Visits += n
	r.Verdicts[result.Verdict] += n
	if result.Mixed {
		r.Mixed += n
	}
}

// Algorithms counts queries by what they signal (RFC 6975 section 7).
type Algorithms struct {
	Queries uint64  `json:"queries"`
	WithOPT uint64  `json:"with_opt"`
	WithDO  uint64  `json:"with_do"`
	Signals Signals `json:"signals"`
	// Signalling counts the queries that list any code.
	Signalling uint64 `json:"signalling"`
	// Malformed counts the queries with a signal that could not be read.
	Malformed uint64 `json:"malformed"`
}

// Signals counts the queries that list each code. No map is nil.
type Signals struct {
	DAU map[uint8]uint64 `json:"dau"`
	DHU map[uint8]uint64 `json:"dhu"`
	N3U map[uint8]uint64 `json:"n3u"`
}

// Visit is all that is stored about one visit.
type Visit struct {
	ID visit.ID
	// Observations joins the first reports with the witnesses that count.
	Observations measure.Observations
	// Evidence is the part of them that decides the Result. Before the report it
	// has the witnesses alone.
	Evidence sentinel.Evidence
	Result   sentinel.Result
	// Resolvers has one entry for each address that asked for the visit's names,
	// in order of first query.
	Resolvers []Resolver
	// Algorithms has the algorithm tests that the visit ran.
	Algorithms []algotest.Finding
}

// Resolver is one source of a visit's queries.
type Resolver struct {
	// Address is whole. A public view must cut it.
	Address netip.Addr
	Queries uint64
	// DO is true if any of its queries asked for signatures.
	DO bool
	// Tests lists those of [sentinel.Tests] that it asked an address for.
	Tests []measure.Test
}

// LabResolver is a simulated resolver that a reader may run the test through.
type LabResolver struct {
	Name        string `json:"name"`
	Description string `json:"description"`
}

// Bucket counts the reported visits of one step of a timeline.
type Bucket struct {
	// Start is a multiple of the step, counted from 1970.
	Start time.Time `json:"start"`
	// Visits is the sum of Verdicts.
	Visits   uint64                      `json:"visits"`
	Verdicts map[sentinel.Verdict]uint64 `json:"verdicts"`
	// Mixed counts the visits whose resolvers disagree.
	Mixed uint64 `json:"mixed"`
}

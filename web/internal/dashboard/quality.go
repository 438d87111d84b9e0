package dashboard

import (
	"context"
	"fmt"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/web/internal/table"
)

// Quality says how far the other views can be trusted. Its figures are raw.
type Quality struct {
	Scope
	// Started includes the visits that never reported, and is the base of Untested and Reasons.
	Started  uint64         `json:"started"`
	Untested estimate.Share `json:"untested"`
	Reasons  []Counted      `json:"reasons"`
	// Classes and Mixed are of tested visits.
	Classes  []Counted `json:"classes"`
	Mixed    Counted   `json:"mixed"`
	Pipeline Pipeline  `json:"pipeline"`
	Dropped  []Dropped `json:"dropped"`
}

// Pipeline is how far behind the figures are, and what never reached them.
type Pipeline struct {
	Measured  time.Time `json:"measured,omitzero"`
	Lag       float64   `json:"lag_seconds"`
	WorstLag  float64   `json:"worst_lag_seconds"`
	RollupLag float64   `json:"rollup_lag_seconds"`
	Dropped   uint64    `json:"dropped_events"`
	Damaged   uint64    `json:"damaged_batches"`
	Newer     uint64    `json:"newer_batches"`
}

// Dropped counts the events that one node lost.
type Dropped struct {
	Node   string    `json:"node"`
	Events uint64    `json:"events"`
	Last   time.Time `json:"last"`
}

// Sheets implements [View].
func (q Quality) Sheets() []table.Sheet {
	return []table.Sheet{
		table.NewSheet("reasons", q.Reasons), table.NewSheet("classes", append(q.Classes[:len(q.Classes):len(q.Classes)], q.Mixed)),
		table.NewSheet("pipeline", []Pipeline{q.Pipeline}), table.NewSheet("dropped", q.Dropped),
	}
}

var reasons = []struct {
	reason sentinel.Reason
	note   string
}{
	{sentinel.NoReport, "The visitor left, or the test is still running"},
	{sentinel.ControlFailed, "The control name did not resolve, for example because of a content blocker"},
	{sentinel.TimedOut, "A test got no answer in time"},
}

var classNotes = map[sentinel.Class]string{
	sentinel.Vnew:  "Trusts the watched key",
	sentinel.Vold:  "Does not trust the watched key",
	sentinel.Vind:  "Lacks the sentinel, or the resolvers disagree",
	sentinel.NonV:  "Does not validate",
	sentinel.Other: "Fits no class",
}

// Quality counts what the shares leave out.
func (b *Board) Quality(ctx context.Context, r Request) (q Quality, err error) {
	if q.Scope, err = b.scope(ctx, r, "Data quality", "quality"); err != nil {
		return q, err
	}
	counts, err := read(ctx, b, "readiness", q.filter, b.cfg.Store.Readiness)
	if err != nil {
		return q, err
	}
	tested := counts.Visits - counts.Verdicts[sentinel.Untested]
	q.Started = counts.Visits + counts.Untested[sentinel.NoReport]
	q.Untested, q.Mixed = proportion(q.Started-tested, q.Started), counted("mixed", "", counts.Mixed, tested)
	for _, why := range reasons {
		q.Reasons = append(q.Reasons, counted(string(why.reason), why.note, counts.Untested[why.reason], q.Started))
	}
	for _, class := range sentinel.Classes {
		q.Classes = append(q.Classes, counted(string(class), classNotes[class], counts.Classes[class], tested))
	}
	p, err := read(ctx, b, "quality", q.filter, b.cfg.Store.Quality)
	q.Pipeline = Pipeline{
		Measured: p.Measured, Lag: p.Lag.Seconds(), WorstLag: p.WorstLag.Seconds(), RollupLag: p.RollupLag.Seconds(),
		Damaged: p.Damaged, Newer: p.Newer,
	}
	q.Dropped = []Dropped{}
	for i, d := range p.Dropped {
		if !r.Operator {
			d.Node = fmt.Sprint("Node ", i+1) // its name is that of an inside host
		}
		q.Dropped = append(q.Dropped, Dropped(d))
		q.Pipeline.Dropped += d.Events
	}
	return q, err
}

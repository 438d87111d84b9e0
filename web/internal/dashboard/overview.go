package dashboard

import (
	"context"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
	"github.com/rollcall-dns/rollcall/internal/ui/chart"
	"github.com/rollcall-dns/rollcall/internal/ui/display"
	"github.com/rollcall-dns/rollcall/web/internal/table"
)

// callFirstRows is how many networks the overview names.
const callFirstRows = 5

// Summary is the answer for all that a request selects.
type Summary struct {
	Scope
	Estimate estimate.Estimate `json:"estimate"`
	Verdicts []VerdictRow      `json:"verdicts"`
	Timeline Timeline          `json:"timeline"`
}

// VerdictRow is one verdict of tested visits.
type VerdictRow struct {
	Verdict sentinel.Verdict `json:"verdict"`
	Visits  uint64           `json:"visits"`
	Share   estimate.Share   `json:"share"`
	// Mixed counts those of its visits whose resolvers disagree.
	Mixed uint64 `json:"mixed"`
	// Start is the sum of the shares before it.
	Start   float64 `json:"-"`
	Meaning string  `json:"-"`
}

// Untested counts the reported visits that no share includes.
func (s Summary) Untested() uint64 { return s.Estimate.Visits - s.Estimate.Tested }

// MixedVerdict is the one that resolvers which disagree get.
func (s Summary) MixedVerdict() sentinel.Verdict {
	if s.Dropping() {
		return sentinel.NotReady
	}
	return sentinel.Ready
}

// Broken is the share that validates nothing, which only probes can report.
func (s Summary) Broken() float64 { return s.Estimate.Shares[sentinel.Broken].Value }

// Sheets implements [View].
func (s Summary) Sheets() []table.Sheet {
	return append([]table.Sheet{
		table.NewSheet("verdicts", s.Verdicts), table.NewSheet("estimate", []estimate.Estimate{s.Estimate}),
	}, s.Timeline.Sheets()...)
}

func (b *Board) summary(ctx context.Context, r Request, section string) (s Summary, err error) {
	if s.Scope, err = b.scope(ctx, r, "Root key readiness", section); err != nil {
		return s, err
	}
	s.Estimate = s.estimate()
	var start float64
	for _, v := range display.VerdictOrder {
		if v == sentinel.Broken && s.Estimate.Counts[v] == 0 {
			continue // a browser cannot find it, so 0 would claim too much
		}
		share := s.Estimate.Shares[v]
		row := VerdictRow{Verdict: v, Visits: s.Estimate.Counts[v], Share: share, Start: start, Meaning: advice.Summary(v, r.Campaign.Question)}
		if v == s.MixedVerdict() {
			row.Mixed = s.Estimate.Mixed.Visits
		}
		s.Verdicts = append(s.Verdicts, row)
		start += share.Value
	}
	if s.Timeline, err = b.Timeline(ctx, r); s.Window.Latest {
		s.Timeline.Chart.Marks = append(s.Timeline.Chart.Marks, chart.Mark{At: s.Window.From, Label: "This page’s figures start"})
	}
	return s, err
}

// Overview is the front page.
type Overview struct {
	Summary
	// Call is the networks with the most at risk, for a reader who may see places.
	Call []PlaceRow `json:"call_first"`
}

// Sheets implements [View].
func (o Overview) Sheets() []table.Sheet {
	return append(o.Summary.Sheets(), table.NewSheet("call_first", o.Call))
}

// Overview answers whether the rollover can go ahead.
func (b *Board) Overview(ctx context.Context, r Request) (Overview, error) {
	summary, err := b.summary(ctx, r, "overview")
	o := Overview{Summary: summary, Call: []PlaceRow{}}
	if err != nil || o.Dropping() || !r.Operator && !b.cfg.Public {
		return o, err
	}
	o.Call = slices.DeleteFunc(b.placeRows(o.Scope, networks), func(p PlaceRow) bool {
		return p.Page == "" || p.Counts[sentinel.NotReady] == 0
	})
	o.Call = o.Call[:min(callFirstRows, len(o.Call))]
	return o, nil
}

// Readiness is raw counts, with no default window.
type Readiness struct {
	Campaign visit.Campaign `json:"campaign"`
	figures.Readiness
}

// Sheets implements [View].
func (r Readiness) Sheets() []table.Sheet {
	return []table.Sheet{table.NewSheet("readiness", []Readiness{r})}
}

// Readiness counts a campaign's visits.
func (b *Board) Readiness(ctx context.Context, r Request) (Readiness, error) {
	counts, err := read(ctx, b, "readiness", r.Filter, b.cfg.Store.Readiness)
	if err == nil && r.hides(counts.Visits) {
		return Readiness{}, ErrTooFew
	}
	return Readiness{r.Campaign, counts}, err
}

// Live is the raw counts of the overview.
type Live struct {
	Simulated bool                        `json:"simulated,omitempty"`
	Campaign  string                      `json:"campaign"`
	Window    Window                      `json:"window"`
	Normal    bool                        `json:"not_ready_is_normal"`
	Visits    uint64                      `json:"visits"`
	Verdicts  map[sentinel.Verdict]uint64 `json:"verdicts"`
	Mixed     uint64                      `json:"mixed"`
}

// Sheets implements [View].
func (Live) Sheets() []table.Sheet { return nil }

// Live counts what [Board.Overview] would.
func (b *Board) Live(ctx context.Context, r Request) (Live, error) {
	s, err := b.scope(ctx, r, "", "")
	if err != nil {
		return Live{}, err
	}
	l := Live{Simulated: b.cfg.Simulated, Campaign: s.Campaign.Name, Window: s.Window, Normal: s.Normal, Verdicts: figures.NewReadiness().Verdicts}
	for _, cell := range s.cells {
		l.Mixed += cell.Mixed
		for i, n := range cell.Visits {
			l.Visits += n
			l.Verdicts[sentinel.Verdicts[i]] += n
		}
	}
	return l, nil
}

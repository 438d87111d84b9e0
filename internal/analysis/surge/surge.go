// Package surge finds the senders whose queries for the root's keys have risen sharply
// against their own past. A validator that cannot verify those keys asks again and again.
package surge

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

const (
	// A sender surges with factor times its usual queries in an hour, and least of them.
	// A healthy resolver asks about once a day, and a few times at a restart.
	factor, least = 10, 20
	// past is how far back the usual is looked for. A surge becomes usual after half of it.
	past = 14 * 24 * time.Hour
	// recent covers the hour in progress, and the one before.
	recent = 2 * time.Hour
	// most bounds the senders of each sort that are examined.
	most = 2000

	// A surge is everywhere if more than half of the usually busiest networks, of which
	// there must be a panel, have risen by commonFactor. After the rollover of 2018 the
	// root servers' total rose about five times.
	commonFactor, leastPanel, mostPanel = 3, 5, 200
)

// Store counts root DNSKEY queries.
type Store interface {
	Vantages(ctx context.Context, p figures.Period) ([]figures.VantageHour, error)
	KeyQueries(ctx context.Context, f figures.KeyQueryFilter) ([]figures.KeyQueries, error)
}

// Sender is a source or a network that surges.
type Sender struct {
	figures.Network
	// Address is zero for a network.
	Address netip.Addr `json:"address,omitzero"`
	// Hour is when it sent those Queries, where it usually sends up to Usual.
	Hour    time.Time `json:"hour"`
	Queries uint64    `json:"queries"`
	Usual   uint64    `json:"usual"`
}

// Rise returns how many times its usual queries it sent.
func (s Sender) Rise() float64 { return float64(s.Queries) / float64(max(s.Usual, 1)) }

// Everywhere is a rise in most networks at once. Its cause is more likely at the root,
// or in one common program, than in any of them.
type Everywhere struct {
	// Risen counts the networks that have risen, among the Of that are usually busiest.
	Risen int `json:"risen"`
	Of    int `json:"of"`
	// Rise is that of the middle one.
	Rise float64 `json:"rise"`
}

// Report is what was found at one time.
type Report struct {
	At time.Time `json:"at"`
	// Judged lists the vantage points that have both recent traffic and a past. Without
	// one, the empty lists say nothing.
	Judged []string `json:"vantages_judged"`
	// Unjudged lists the others, and those that saw no query for the root's keys.
	Unjudged []string `json:"vantages_not_judged"`
	// Doubts says why a surge could be missed at some of those that were judged.
	Doubts []Doubt `json:"doubts"`
	// Lost counts the recent queries that are in no figure.
	Lost uint64 `json:"lost"`
	// Incomplete is true if there were too many busy senders to examine them all.
	Incomplete bool        `json:"incomplete"`
	Everywhere *Everywhere `json:"everywhere"`
	// Networks and Sources have the busiest first. Sources are for the operator's eyes.
	Networks []Sender `json:"networks"`
	Sources  []Sender `json:"sources"`
}

// StandsOut reports whether a sender's surge is more than its part in one that is everywhere.
func (r Report) StandsOut(s Sender) bool {
	return r.Everywhere == nil || s.Rise() >= factor*r.Everywhere.Rise
}

// Find examines the hour that holds a time, and the hour before.
func Find(ctx context.Context, store Store, at time.Time) (Report, error) {
	r := Report{At: at, Judged: []string{}, Unjudged: []string{}, Doubts: []Doubt{}, Networks: []Sender{}, Sources: []Sender{}}
	end := at.Truncate(time.Hour).Add(time.Hour)
	now := figures.Period{From: end.Add(-recent), Until: end}
	before := figures.Period{From: now.From.Add(-past), Until: now.From}
	whole := figures.Period{From: before.From, Until: end}
	hours, err := store.Vantages(ctx, whole)
	if err != nil {
		return r, err
	}
	seen := coverageOf(hours, now.From, &r)
	if len(r.Judged) == 0 {
		return r, nil
	}
	for _, vantage := range r.Judged {
		r.Doubts = append(r.Doubts, doubtsAbout(vantage, hours, now.From)...)
	}
	for list, bySource := range map[*[]Sender]bool{&r.Networks: false, &r.Sources: true} {
		busy, err := store.KeyQueries(ctx, figures.KeyQueryFilter{Period: whole, BySource: bySource, Busiest: now, Most: most, Least: least, Vantages: r.Judged})
		if err != nil {
			return r, err
		}
		r.Incomplete = r.Incomplete || len(busy) >= most
		for _, q := range busy {
			if s := seen.compare(q); s.Queries >= least && s.Rise() >= factor {
				*list = append(*list, s)
			}
		}
		slices.SortStableFunc(*list, func(a, b Sender) int { return cmp.Compare(b.Queries, a.Queries) })
	}
	// The panel is chosen by its past, or those that surge would fill it.
	panel, err := store.KeyQueries(ctx, figures.KeyQueryFilter{Period: whole, Busiest: before, Most: mostPanel, Vantages: r.Judged})
	r.Everywhere = seen.everywhere(panel)
	return r, err
}

func (c coverage) everywhere(panel []figures.KeyQueries) *Everywhere {
	e := Everywhere{Of: len(panel)}
	var rises []float64
	for _, q := range panel {
		s := c.compare(q)
		if rises = append(rises, s.Rise()); s.Queries >= least && s.Rise() >= commonFactor {
			e.Risen++
		}
	}
	if e.Of < leastPanel || 2*e.Risen <= e.Of {
		return nil
	}
	e.Rise = lowMedian(rises)
	return &e
}

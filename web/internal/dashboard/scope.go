package dashboard

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/analysis/places"
	"github.com/rollcall-dns/rollcall/internal/analysis/population"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// Scope says what a view counts.
type Scope struct {
	Campaign visit.Campaign `json:"campaign"`
	Window   Window         `json:"window"`
	// Normal is true while resolvers may rightly keep the watched key.
	Normal        bool `json:"not_ready_is_normal"`
	HasPlaces     bool `json:"has_places"`
	HasPopulation bool `json:"has_population"`

	Request Request   `json:"-"`
	Now     time.Time `json:"-"`
	// Where names the place that the request singles out, if any.
	Where string `json:"-"`
	// Past is true if the window has closed.
	Past bool `json:"-"`
	// Incoming is [Board.Incoming].
	Incoming string `json:"-"`
	// Rolled is when the campaign's current key started to sign alone, if that was lately.
	// RolledFrom names the campaign that led up to it.
	Rolled     time.Time `json:"-"`
	RolledFrom string    `json:"-"`

	title, section string
	// filter is the request's, within the window.
	filter     figures.Filter
	cells      []figures.Cell
	population *population.Table
}

// Titles implements [Page].
func (s Scope) Titles() (title, section string) { return s.title, s.section }

// Dropping reports whether the watched key is on its way out.
func (s Scope) Dropping() bool { return s.Campaign.Want == sentinel.Dropped }

// Sharing counts the other campaigns that run now, if this one does too.
func (s Scope) Sharing() int {
	if !s.Campaign.Runs(s.Now) {
		return 0
	}
	return len(s.Request.Campaigns.AllRunning(s.Now)) - 1
}

// Tone returns a verdict's colour.
func (s Scope) Tone(v sentinel.Verdict) string {
	if v == sentinel.NotReady && s.Normal {
		return "normal"
	}
	return string(v)
}

// frame is a scope before anything is read.
func (b *Board) frame(r Request, title, section string) Scope {
	s := Scope{
		Campaign: r.Campaign, HasPlaces: b.cfg.Atlas.HasPlaces(), Request: r, Now: b.cfg.Now(),
		Incoming: b.Incoming(), title: title, section: section, filter: r.Filter,
	}
	pop := b.cfg.Atlas.Population()
	// Probes are no sample of users.
	if s.HasPopulation = pop != nil; s.HasPopulation && !slices.Contains(r.Sources, visit.Probe) {
		s.population = pop.Within(r.ASN, r.Country)
	}
	switch s.Where = places.CountryName(r.Country); {
	case r.ASN != 0 && r.Country != "":
		s.Where = b.networkName(r.ASN) + " in " + s.Where
	case r.ASN != 0:
		s.Where = b.networkName(r.ASN)
	}
	last := earlier(s.Now, r.period().Until)
	s.Past = last.Before(s.Now)
	if rollover, ok := recentRollover(r.Campaigns, last); ok && rollover.Key == r.Campaign.Current {
		s.Rolled, s.RolledFrom = rollover.At, rollover.campaign
	}
	s.Normal = r.Campaign.NotReadyIsNormal(s.Now) || s.Past && r.Campaign.NotReadyIsNormal(last.Add(-time.Second))
	return s
}

// scope picks the window and reads its visits, or returns [ErrTooFew].
func (b *Board) scope(ctx context.Context, r Request, title, section string) (s Scope, err error) {
	s = b.frame(r, title, section)
	if s.Window, err = b.window(ctx, r); err != nil {
		return s, err
	}
	s.filter.From, s.filter.Until = s.Window.From, s.Window.Until
	s.cells, err = read(ctx, b, "cells with bounds", s.filter, func(ctx context.Context, f figures.Filter) ([]figures.Cell, error) {
		return estimate.Read(ctx, b.cfg.Store, f)
	})
	if err != nil {
		return s, err
	}
	var visits uint64
	for _, cell := range s.cells {
		for _, n := range cell.Visits {
			visits += n
		}
	}
	if r.hides(visits) {
		return s, ErrTooFew
	}
	return s, nil
}

func (s Scope) estimate() estimate.Estimate {
	return estimate.Of(s.cells, s.population, s.Campaign.Want)
}

func (b *Board) networkName(asn uint32) string {
	if asn == 0 {
		return "Unknown network"
	}
	return cmp.Or(b.cfg.Atlas.Name(asn), fmt.Sprintf("AS%d", asn))
}

// Counted is a raw count, and its share of the counts beside it.
type Counted struct {
	Name  string         `json:"name"`
	Count uint64         `json:"count"`
	Share estimate.Share `json:"share"`
	Note  string         `json:"-"`
}

func proportion(part, whole uint64) estimate.Share {
	// Counts of resolvers are estimates, so a part can exceed its whole.
	return estimate.Proportion(float64(min(part, whole)), float64(whole))
}

func counted(name, note string, part, whole uint64) Counted {
	return Counted{Name: name, Note: note, Count: part, Share: proportion(part, whole)}
}

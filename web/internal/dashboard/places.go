package dashboard

import (
	"cmp"
	"context"
	"fmt"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/analysis/places"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
	"github.com/rollcall-dns/rollcall/web/internal/table"
)

// The kinds of place, as their pages' paths name them.
const countries, networks = "countries", "networks"

// PlaceRow is one country or network.
type PlaceRow struct {
	Name string `json:"name"`
	estimate.Row
	// Forwarders is nil for a country, and where nothing is known.
	Forwarders *Forwarders `json:"forwarders,omitempty"`
	// Code is how a filter names it. Both are empty if it is not one known place.
	Code string `json:"-"`
	Page string `json:"-"`
}

// Places is the countries or the networks.
type Places struct {
	Scope
	Total estimate.Estimate `json:"total"`
	table.List[PlaceRow]
	Kind string `json:"-"`
	// Affected counts the named places that have a not-ready visit.
	Affected uint64 `json:"affected"`
}

// OnlyUnnamed reports whether there are not-ready visits, but all in places that
// are too small to name or not known. An Affected of 0 is then no all-clear.
func (p Places) OnlyUnnamed() bool { return p.Affected == 0 && p.Total.Counts[sentinel.NotReady] > 0 }

// Sheets implements [View].
func (p Places) Sheets() []table.Sheet { return []table.Sheet{p.Sheet(p.Kind)} }

// Countries ranks the visitors' countries.
func (b *Board) Countries(ctx context.Context, r Request) (Places, error) {
	return b.places(ctx, r, "Countries", countries)
}

// Networks ranks the visitors' networks.
func (b *Board) Networks(ctx context.Context, r Request) (Places, error) {
	return b.places(ctx, r, "Networks", networks)
}

func (b *Board) places(ctx context.Context, r Request, title, kind string) (Places, error) {
	s, err := b.scope(ctx, r, title, kind)
	if err != nil {
		return Places{}, err
	}
	return b.listPlaces(ctx, s, s.estimate(), kind)
}

func (b *Board) listPlaces(ctx context.Context, s Scope, total estimate.Estimate, kind string) (p Places, err error) {
	p = Places{Scope: s, Total: total, Kind: kind}
	spec := table.Spec[PlaceRow]{
		Name: func(p PlaceRow) string { return p.Name + " " + p.Code },
		Last: func(p PlaceRow) bool { return p.Page == "" },
		Numbers: map[string]func(PlaceRow) float64{
			"visits":     func(p PlaceRow) float64 { return float64(p.Tested) },
			"not_ready":  func(p PlaceRow) float64 { return p.NotReady.Proven.Value },
			"validating": func(p PlaceRow) float64 { return p.Validating.Value },
		},
		Default: "visits",
	}
	// Keeping a retired key puts nobody at risk.
	if !s.Dropping() {
		spec.Default = "risk"
		spec.Numbers["risk"] = func(p PlaceRow) float64 {
			if total.Weighted {
				return float64(cmp.Or(p.AtRisk, &estimate.AtRisk{}).Proven)
			}
			return float64(p.Counts[sentinel.NotReady])
		}
	}
	rows := b.placeRows(s, kind)
	if kind == networks {
		if err := b.addForwarders(ctx, s, rows); err != nil {
			return p, err
		}
	}
	for _, row := range rows {
		if row.Page != "" && row.Counts[sentinel.NotReady] > 0 {
			p.Affected++
		}
	}
	p.List, err = spec.List(rows, s.Request.Query)
	return p, err
}

func (b *Board) placeRows(s Scope, kind string) []PlaceRow {
	by := estimate.ByNetwork
	if kind == countries {
		by = estimate.ByCountry
	}
	rows := []PlaceRow{}
	for _, row := range by(s.cells, s.population, s.Campaign.Want, s.Request.minimum()) {
		p := PlaceRow{Row: row, Name: "Unknown"}
		switch {
		case row.Other:
			p.Name = "Other"
			// So few visits may be one place's, which its number of users would name.
			if row.Visits < s.Request.minimum() {
				unweighted := by(s.cells, nil, s.Campaign.Want, s.Request.minimum())
				p.Row = unweighted[len(unweighted)-1]
			}
		case kind == countries && row.Country != "":
			p.Name, p.Code = places.CountryName(row.Country), row.Country
			p.Page = s.Request.Link("/countries/"+p.Code, "country", "")
		case kind == networks && row.ASN != 0:
			p.Name, p.Code = b.networkName(row.ASN), fmt.Sprintf("AS%d", row.ASN)
			p.Page = s.Request.Link("/networks/"+p.Code, "network", "")
		}
		rows = append(rows, p)
	}
	return rows
}

// Place is one country or network, as a page to send to whoever runs it.
type Place struct {
	Summary
	Name string `json:"name"`
	// Forwarders is as in [PlaceRow].
	Forwarders *Forwarders `json:"forwarders,omitempty"`
	// Parts is a country's networks, or a network's countries.
	Parts     table.List[PlaceRow] `json:"parts"`
	Resolvers []ResolverRow        `json:"resolvers"`
	// Fixes is empty if no visit calls for any.
	Fixes []Fix `json:"fixes"`
	// Egress has the verdicts of the resolver addresses in a network, for the operator.
	Egress *Egress `json:"egress,omitempty"`

	Breakdown Places `json:"-"`
}

// Fix is an [advice.Fix] with the API's names.
type Fix struct {
	Software string `json:"software"`
	Inspect  string `json:"inspect"`
	Steps    string `json:"steps"`
	Commands string `json:"commands"`
}

// Sheets implements [View].
func (p Place) Sheets() []table.Sheet {
	return append(p.Summary.Sheets(), p.Parts.Sheet(p.Breakdown.Kind), table.NewSheet("resolvers", p.Resolvers))
}

// Country describes the request's country.
func (b *Board) Country(ctx context.Context, r Request) (Place, error) {
	return b.place(ctx, r, countries, networks)
}

// Network describes the request's network.
func (b *Board) Network(ctx context.Context, r Request) (Place, error) {
	p, err := b.place(ctx, r, networks, countries)
	if err == nil {
		p.Egress, err = b.egressCard(ctx, p.Scope, r.ASN, func(a AddressRow) bool { return a.ASN == r.ASN })
	}
	return p, err
}

// mainResolvers is how many resolver networks a place's page lists.
const mainResolvers = 10

func (b *Board) place(ctx context.Context, r Request, kind, parts string) (p Place, err error) {
	if p.Summary, err = b.summary(ctx, r, kind); err != nil {
		return p, err
	}
	p.Name, p.title, p.Fixes = p.Where, p.Where, []Fix{}
	if p.Breakdown, err = b.listPlaces(ctx, p.Scope, p.Estimate, parts); err != nil {
		return p, err
	}
	p.Parts = p.Breakdown.List
	if kind == networks {
		cells, err := b.forwarderCells(ctx, p.Scope)
		if err != nil {
			return p, err
		}
		p.Forwarders = forwardersOf(cells)
	}
	if e := p.Estimate; e.NotReady.Possible.Value > 0 && !p.Normal {
		for _, fix := range advice.Fixes(r.Campaign.Question) {
			p.Fixes = append(p.Fixes, Fix(fix))
		}
	}
	rows, err := b.resolverRows(ctx, p.Scope)
	if err != nil {
		return p, err
	}
	list, err := resolverSpec(p.Scope).List(rows, nil)
	p.Resolvers = list.Rows[:min(mainResolvers, len(list.Rows))]
	return p, err
}

// Cases counts its not-ready visits.
func (p PlaceRow) Cases() uint64 { return p.Counts[sentinel.NotReady] }

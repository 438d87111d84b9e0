package dashboard

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/web/internal/table"
)

// TestStore is a [Store] that also counts the optional tests as it counts verdicts.
// Without it, they have raw figures alone.
type TestStore interface {
	TestCells(ctx context.Context, f figures.Filter) (map[algotest.Test][]figures.Cell, error)
	TestResolvers(ctx context.Context, f figures.Filter, test algotest.Test) ([]figures.ResolverGroup, error)
}

// Loss is who could not use a root that was like a test's zone.
type Loss struct {
	// Tested counts visits, and Cases those of them that are in the proven share.
	Tested uint64 `json:"tested"`
	Cases  uint64 `json:"cases"`
	// Weighted is true if the shares are of users, and false if of votes or visits.
	Weighted bool `json:"weighted"`
	// Lost is proven for validators that failed the test, and possible for those
	// that gave no result too. Its whole includes those who do not validate.
	Lost   estimate.Range   `json:"lost"`
	AtRisk *estimate.AtRisk `json:"users_at_risk"`
}

// lossOf returns nil if no visit was tested, which is not a share of zero.
func lossOf(e estimate.Estimate) *Loss {
	if e.Tested == 0 {
		return nil
	}
	return &Loss{Tested: e.Tested, Cases: e.Counts[sentinel.NotReady], Weighted: e.Weighted, Lost: e.NotReady, AtRisk: e.AtRisk}
}

// LossRow is the visitors of one network, or those whom one network's resolvers served alone.
type LossRow struct {
	Name    string       `json:"name"`
	ASN     uint32       `json:"asn"`
	Address netip.Prefix `json:"address"`
	Other   bool         `json:"other"`
	Loss

	Code string `json:"-"`
	Page string `json:"-"`
}

// Losses breaks one test down.
type Losses struct {
	Scope
	Title string        `json:"title"`
	Test  algotest.Test `json:"test"`
	// Unmeasured is as in [Support].
	Unmeasured string `json:"unmeasured"`
	Total      *Loss  `json:"total"`
	// The list is of the visitors' networks.
	table.List[LossRow]
	// Resolvers has raw figures, and those with the most cases first.
	Resolvers []LossRow `json:"resolvers"`

	Estimate estimate.Estimate `json:"-"`
}

// Sheets implements [View].
func (l Losses) Sheets() []table.Sheet {
	return []table.Sheet{l.Sheet("networks"), table.NewSheet("resolvers", l.Resolvers)}
}

// FirstResolvers returns as many as a page has room for.
func (l Losses) FirstResolvers() []LossRow { return l.Resolvers[:min(len(l.Resolvers), 50)] }

func (b *Board) testCells(ctx context.Context, s Scope) (cells map[algotest.Test][]figures.Cell, _ error) {
	if store, ok := b.cfg.Store.(TestStore); ok {
		return read(ctx, b, "test cells", s.filter, store.TestCells)
	}
	return cells, nil
}

// Losses breaks down the test that the request's path names.
func (b *Board) Losses(ctx context.Context, r Request) (l Losses, err error) {
	l.Test, l.Title, l.Resolvers = r.test, r.test.Title(), []LossRow{}
	if l.Scope, _, err = b.testScope(ctx, r, l.Title); err != nil {
		return l, err
	}
	byTest, err := b.testCells(ctx, l.Scope)
	if err != nil {
		return l, err
	}
	cells := byTest[l.Test]
	if l.Unmeasured = b.whyUnmeasured(l.Test, cells); l.Unmeasured != "" {
		cells = nil
	}
	if l.Estimate = estimate.Of(cells, l.population, sentinel.Trusted); r.hides(l.Estimate.Visits) && l.Unmeasured == "" {
		return l, ErrTooFew
	}
	l.Total = lossOf(l.Estimate)
	if l.List, err = lossSpec.List(b.lossByNetwork(l.Scope, cells), r.Query); err != nil || l.Total == nil {
		return l, err
	}
	groups, err := read(ctx, b, fmt.Sprint("resolvers of test ", l.Test), l.filter, func(ctx context.Context, f figures.Filter) ([]figures.ResolverGroup, error) {
		return b.cfg.Store.(TestStore).TestResolvers(ctx, f, l.Test) // or there would be no total
	})
	l.Resolvers = b.lossByResolver(l.Scope, groups)
	return l, err
}

func (b *Board) lossByNetwork(s Scope, cells []figures.Cell) (rows []LossRow) {
	for _, n := range estimate.ByNetwork(cells, s.population, sentinel.Trusted, s.Request.minimum()) {
		loss := lossOf(n.Estimate)
		if loss == nil {
			continue
		}
		row := LossRow{Name: b.networkName(n.ASN), ASN: n.ASN, Other: n.Other, Loss: *loss}
		if n.Other {
			row.Name = "Other"
		} else if n.ASN != 0 {
			row.Code, row.Page = fmt.Sprintf("AS%d", n.ASN), s.Request.Link(s.Request.Path, "network", n.ASN)
		}
		rows = append(rows, row)
	}
	return rows
}

func (b *Board) lossByResolver(s Scope, groups []figures.ResolverGroup) []LossRow {
	rows := []LossRow{}
	add := func(name string, g figures.ResolverGroup) *LossRow {
		r := b.resolverRow(name, g)
		rows = append(rows, LossRow{Name: name, ASN: g.ASN, Address: g.Prefix, Loss: Loss{Tested: r.Tested, Cases: r.Cases(), Lost: r.NotReady}})
		return &rows[len(rows)-1]
	}
	var other figures.ResolverGroup
	for _, g := range groups {
		if b.resolverRow("", g).Tested < max(s.Request.minimum(), 1) {
			for i, n := range g.Alone {
				other.Alone[i] += n
			}
			continue
		}
		name, _ := b.nameGroup(g)
		if row := add(name, g); g.ASN != 0 {
			row.Code = fmt.Sprintf("AS%d", g.ASN)
		}
	}
	slices.SortStableFunc(rows, func(x, y LossRow) int { return cmp.Or(cmp.Compare(y.Cases, x.Cases), cmp.Compare(y.Tested, x.Tested)) })
	if b.resolverRow("", other).Tested > 0 {
		add("Other", other).Other = true
	}
	return rows
}

var lossSpec = table.Spec[LossRow]{
	Name: func(r LossRow) string { return r.Name + " " + r.Code },
	Last: func(r LossRow) bool { return r.Other },
	Numbers: map[string]func(LossRow) float64{
		"risk": func(r LossRow) float64 {
			if r.AtRisk != nil {
				return float64(r.AtRisk.Proven)
			}
			return float64(r.Cases)
		},
		"lost":   func(r LossRow) float64 { return r.Lost.Proven.Value },
		"visits": func(r LossRow) float64 { return float64(r.Tested) },
	},
	Default: "risk",
}

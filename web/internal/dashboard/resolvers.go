package dashboard

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/analysis/publicdns"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/web/internal/table"
)

// ResolverRow is the resolvers of one network, or one of them. Its figures are raw.
type ResolverRow struct {
	Name    string       `json:"name"`
	ASN     uint32       `json:"asn"`
	Country string       `json:"country"`
	Address netip.Prefix `json:"address"`
	Other   bool         `json:"other"`
	Served  uint64       `json:"served"`
	// Alone counts the visits that no other row sent a query for. Only those can
	// be attributed to it, so Tested and the shares are of them.
	Alone      map[sentinel.Verdict]uint64 `json:"alone"`
	Tested     uint64                      `json:"tested"`
	NotReady   estimate.Range              `json:"not_ready"`
	Validating estimate.Share              `json:"validating"`
	Mixed      estimate.Mixed              `json:"mixed"`
	// PublicResolver names the service that is known to send queries from here.
	PublicResolver string `json:"public_resolver"`

	Code string `json:"-"`
	Page string `json:"-"`
}

// Resolvers is where visitors' queries come from.
type Resolvers struct {
	Scope
	table.List[ResolverRow]
	// Network is named when the rows are its whole addresses.
	Network string `json:"network,omitempty"`
	// Egress has the verdicts of the addresses, for the operator.
	Egress *Egress `json:"egress,omitempty"`
}

// Sheets implements [View].
func (r Resolvers) Sheets() []table.Sheet { return []table.Sheet{r.Sheet("resolvers")} }

// Resolvers lists the resolvers' networks.
func (b *Board) Resolvers(ctx context.Context, r Request) (v Resolvers, err error) {
	if v.Scope, err = b.scope(ctx, r, "Resolvers", "resolvers"); err != nil {
		return v, err
	}
	rows, err := b.resolverRows(ctx, v.Scope)
	if err != nil {
		return v, err
	}
	if v.List, err = resolverSpec(v.Scope).List(rows, r.Query); err != nil || r.ByPlace() {
		return v, err // addresses are kept by no visitor's place
	}
	v.Egress, err = b.egressCard(ctx, v.Scope, 0, func(AddressRow) bool { return true })
	return v, err
}

// Addresses lists the whole addresses in one resolver network. It is for the operator alone.
func (b *Board) Addresses(ctx context.Context, r Request) (v Resolvers, err error) {
	r.Country, r.ASN = "", 0 // the store keeps addresses by no visitor's place
	v.Network, _ = b.nameGroup(r.resolvers)
	if v.Scope, err = b.scope(ctx, r, "Resolvers in "+v.Network, "resolvers"); err != nil {
		return v, err
	}
	groups, err := read(ctx, b, fmt.Sprint("addresses ", r.resolvers), v.filter, func(ctx context.Context, f figures.Filter) ([]figures.ResolverGroup, error) {
		return b.cfg.Store.ResolverAddresses(ctx, f, r.resolvers)
	})
	if err != nil {
		return v, err
	}
	var rows []ResolverRow
	for _, g := range groups {
		rows = append(rows, b.resolverRow(g.Prefix.Addr().String(), g))
	}
	if v.List, err = resolverSpec(v.Scope).List(rows, r.Query); err != nil {
		return v, err
	}
	v.Egress, err = b.egressCard(ctx, v.Scope, r.resolvers.ASN, func(a AddressRow) bool {
		return a.ASN == r.resolvers.ASN && (a.ASN != 0 || event.Cut(a.Address.Address) == r.resolvers.Prefix)
	})
	return v, err
}

func (b *Board) resolverRows(ctx context.Context, s Scope) ([]ResolverRow, error) {
	groups, err := read(ctx, b, "resolvers", s.filter, b.cfg.Store.Resolvers)
	var rows []ResolverRow
	var other figures.ResolverGroup
	for _, g := range groups {
		if g.Served < s.Request.minimum() {
			other.Served, other.Mixed = other.Served+g.Served, other.Mixed+g.Mixed
			for i, n := range g.Alone {
				other.Alone[i] += n
			}
			continue
		}
		name, path := b.nameGroup(g)
		row := b.resolverRow(name, g)
		if g.ASN != 0 {
			row.Code = fmt.Sprintf("AS%d", g.ASN)
		}
		if s.Request.Operator {
			row.Page = s.Request.Link(path)
		}
		rows = append(rows, row)
	}
	if other.Served > 0 {
		row := b.resolverRow("Other", other)
		row.Other = true
		rows = append(rows, row)
	}
	return rows, err
}

// nameGroup returns a group's name and its page. Resolvers whose network is not
// known are grouped by their /24 or /48.
func (b *Board) nameGroup(g figures.ResolverGroup) (name, path string) {
	if g.ASN == 0 && g.Prefix.IsValid() {
		return g.Prefix.String(), "/resolvers/" + g.Prefix.Addr().String()
	}
	return b.networkName(g.ASN), fmt.Sprintf("/resolvers/AS%d", g.ASN)
}

func (b *Board) resolverRow(name string, g figures.ResolverGroup) ResolverRow {
	alone := map[sentinel.Verdict]uint64{}
	var tested uint64
	for i, v := range sentinel.Verdicts {
		if alone[v] = g.Alone[i]; v != sentinel.Untested {
			tested += g.Alone[i]
		}
	}
	possible := alone[sentinel.NotReady] + alone[sentinel.Undetermined] + alone[sentinel.Inconsistent]
	return ResolverRow{
		Name: name, ASN: g.ASN, Country: g.Country, Address: g.Prefix, Served: g.Served, Alone: alone, Tested: tested,
		NotReady:   estimate.Range{Proven: proportion(alone[sentinel.NotReady], tested), Possible: proportion(possible, tested)},
		Validating: proportion(tested-alone[sentinel.Unaffected], tested),
		Mixed:      estimate.Mixed{Visits: g.Mixed, Share: proportion(g.Mixed, tested)},

		PublicResolver: publicdns.Of(b.cfg.Atlas).Name(g.Prefix.Addr(), g.ASN),
	}
}

func resolverSpec(s Scope) table.Spec[ResolverRow] {
	spec := table.Spec[ResolverRow]{
		Name: func(r ResolverRow) string { return r.Name + " " + r.Code + " " + r.PublicResolver },
		Last: func(r ResolverRow) bool { return r.Other },
		Numbers: map[string]func(ResolverRow) float64{
			"served":     func(r ResolverRow) float64 { return float64(r.Served) },
			"visits":     func(r ResolverRow) float64 { return float64(r.Tested) },
			"cases":      func(r ResolverRow) float64 { return float64(r.Alone[sentinel.NotReady]) },
			"not_ready":  func(r ResolverRow) float64 { return r.NotReady.Proven.Value },
			"validating": func(r ResolverRow) float64 { return r.Validating.Value },
		},
		Default: "cases",
	}
	if s.Normal {
		spec.Default = "served"
	}
	return spec
}

// Cases counts the not-ready visits that it alone served.
func (r ResolverRow) Cases() uint64 { return r.Alone[sentinel.NotReady] }

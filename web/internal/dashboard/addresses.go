package dashboard

import (
	"context"
	"slices"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/analysis/egress"
	"github.com/rollcall-dns/rollcall/internal/analysis/publicdns"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/web/internal/table"
)

// shownAddresses is how many a page lists. The API has them all.
const shownAddresses = 50

// AddressRow is one egress address.
type AddressRow struct {
	egress.Address
	PublicResolver string `json:"public_resolver"`
}

// Egress is the verdicts of some egress addresses, the most urgent first. It is for
// the operator alone.
type Egress struct {
	Addresses []AddressRow `json:"addresses"`
	// LeftOut counts the visits, of any resolver, from times when the query log was not whole.
	LeftOut uint64 `json:"visits_left_out"`
	// Kept is false if the store keeps no such evidence, so that an empty list says nothing.
	Kept bool `json:"kept"`

	// Total counts the addresses before a page cut the list short, and All links to them.
	Total uint64   `json:"-"`
	All   Download `json:"-"`
}

// AddressVerdicts is the view of [Egress].
type AddressVerdicts struct {
	Scope
	Egress
}

// Sheets implements [View].
func (v AddressVerdicts) Sheets() []table.Sheet {
	return []table.Sheet{table.NewSheet("addresses", v.Addresses)}
}

// AddressVerdicts lists every egress address. Its filter's network is the address's own.
func (b *Board) AddressVerdicts(ctx context.Context, r Request) (v AddressVerdicts, err error) {
	for _, name := range []string{"country", "sort", "page"} {
		if r.Query.Has(name) {
			return v, table.BadParameter{Name: name, Value: r.Query.Get(name), Want: "left out here, where network and q narrow the list"}
		}
	}
	asn, search := r.ASN, strings.ToLower(r.Query.Get("q"))
	r.ASN = 0
	if v.Scope, err = b.scope(ctx, r, "Resolver addresses", "resolvers"); err != nil {
		return v, err
	}
	v.Egress, err = b.egress(ctx, v.Scope, func(a AddressRow) bool {
		return (asn == 0 || a.ASN == asn) && strings.Contains(strings.ToLower(a.Address.Address.String()+" "+a.PublicResolver), search)
	})
	return v, err
}

// egress judges all addresses, whichever are wanted, since an attempt may reach
// resolvers in several networks.
func (b *Board) egress(ctx context.Context, s Scope, wanted func(AddressRow) bool) (Egress, error) {
	e := Egress{Addresses: []AddressRow{}}
	store, ok := b.cfg.Store.(egress.Store)
	if !ok {
		return e, nil
	}
	type judged struct {
		addresses []egress.Address
		leftOut   uint64
	}
	s.filter.Country, s.filter.ASN = "", 0
	all, err := read(ctx, b, "egress", s.filter, func(ctx context.Context, f figures.Filter) (judged, error) {
		attempts, err := store.Attempts(ctx, f)
		return judged{egress.Judge(attempts, f.Campaign.Question), attempts.LeftOut}, err
	})
	names := publicdns.Of(b.cfg.Atlas)
	for _, a := range all.addresses {
		if row := (AddressRow{a, names.Name(a.Address, a.ASN)}); wanted(row) {
			e.Addresses = append(e.Addresses, row)
		}
	}
	e.Kept, e.LeftOut, e.Total = true, all.leftOut, uint64(len(e.Addresses))
	return e, err
}

// egressCard returns the part of a page that only the operator sees, or nil. Its
// links lead to the addresses of an AS, or to all of them for 0.
func (b *Board) egressCard(ctx context.Context, s Scope, asn uint32, wanted func(AddressRow) bool) (*Egress, error) {
	if !s.Request.Operator {
		return nil, nil
	}
	e, err := b.egress(ctx, s, wanted)
	if err != nil || !e.Kept {
		return nil, err
	}
	e.Addresses = slices.Clip(e.Addresses[:min(len(e.Addresses), shownAddresses)])
	const path = "/api/v1/resolver-addresses"
	filters := []any{"country", "", "network", ""}
	if asn != 0 {
		filters[3] = asn
	}
	e.All = Download{"All addresses", s.Request.Link(path, append(filters, "format", "csv")...), s.Request.Link(path, filters...)}
	return &e, nil
}

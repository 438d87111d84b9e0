package dashboard

import (
	"context"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// ForwarderStore is a [Store] that also counts the visits behind a validating
// forwarder. Without it, the views make no claim about those.
type ForwarderStore interface {
	Forwarders(ctx context.Context, f figures.Filter) ([]figures.ForwarderCell, error)
}

// Forwarders is how many of a network's users are behind a validating dnsmasq.
type Forwarders struct {
	// Conclusive counts the visits whose lookup for one gave an answer either way.
	Conclusive uint64         `json:"conclusive"`
	Found      uint64         `json:"found"`
	Share      estimate.Share `json:"share"`
}

// forwarderCells returns nothing if the store does not count them.
func (b *Board) forwarderCells(ctx context.Context, s Scope) ([]figures.ForwarderCell, error) {
	store, ok := b.cfg.Store.(ForwarderStore)
	if !ok {
		return nil, nil
	}
	return read(ctx, b, "forwarders", s.filter, store.Forwarders)
}

// forwardersOf returns nil if no lookup was conclusive, which is not a share of zero.
func forwardersOf(cells []figures.ForwarderCell) *Forwarders {
	var (
		conclusive, found figures.Sample
		// independent leaves out the votes of a prefix that returned on another day.
		independent float64
	)
	for _, c := range cells {
		conclusive.Add(c.Conclusive)
		found.Add(c.Found)
		independent += min(c.Conclusive.Votes, float64(max(c.Prefixes, 1)))
	}
	if conclusive.Votes == 0 {
		return nil
	}
	share := estimate.Proportion(found.Votes/conclusive.Votes*independent, independent)
	share.Sample = conclusive.Votes
	return &Forwarders{Conclusive: conclusive.Visits, Found: found.Visits, Share: share}
}

// addForwarders fills in the rows of networks. The last may be that of all the others.
func (b *Board) addForwarders(ctx context.Context, s Scope, rows []PlaceRow) error {
	cells, err := b.forwarderCells(ctx, s)
	byNetwork := map[uint32][]figures.ForwarderCell{}
	for _, c := range cells {
		byNetwork[c.ASN] = append(byNetwork[c.ASN], c)
	}
	for i, row := range rows {
		var own []figures.ForwarderCell
		if row.Other {
			for _, c := range cells {
				if byNetwork[c.ASN] != nil {
					own = append(own, c)
				}
			}
		} else {
			own, byNetwork[row.ASN] = byNetwork[row.ASN], nil
		}
		rows[i].Forwarders = forwardersOf(own)
	}
	return err
}

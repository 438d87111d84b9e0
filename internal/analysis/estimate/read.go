package estimate

import (
	"context"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// Store counts visits by place. If it also has the methods Farms and Forwarders, as
// the collector's does, the upper bound includes what they show.
type Store interface {
	Cells(ctx context.Context, f figures.Filter) ([]figures.Cell, error)
}

type farmStore interface {
	Farms(ctx context.Context, f figures.Filter) ([]figures.FarmCell, error)
}

type forwarderStore interface {
	Forwarders(ctx context.Context, f figures.Filter) ([]figures.ForwarderCell, error)
}

// Read returns a filter's cells, with all the evidence that an estimate rests on.
func Read(ctx context.Context, store Store, f figures.Filter) ([]figures.Cell, error) {
	cells, err := store.Cells(ctx, f)
	if err != nil || len(cells) == 0 {
		return nil, err
	}
	cells = slices.Clone(cells) // the store may share its own
	byPlace := make(map[key]*figures.Cell, len(cells))
	for i, c := range cells {
		byPlace[key{c.ASN, c.Country}] = &cells[i]
	}
	if store, ok := store.(farmStore); ok {
		farms, err := store.Farms(ctx, f)
		if err != nil {
			return nil, err
		}
		for _, farm := range farms {
			if c := byPlace[key{farm.ASN, farm.Country}]; c != nil {
				c.Farms = farm.Farms
			}
		}
	}
	if store, ok := store.(forwarderStore); ok {
		forwarders, err := store.Forwarders(ctx, f)
		if err != nil {
			return nil, err
		}
		for _, looked := range forwarders {
			if c := byPlace[key{looked.ASN, looked.Country}]; c != nil {
				c.Forwarders = readySample(looked)
			}
		}
	}
	return cells, nil
}

func readySample(c figures.ForwarderCell) figures.ForwarderSample {
	s := figures.ForwarderSample{Votes: c.ConclusiveReady.Votes, Found: c.FoundReady.Votes}
	if prefixes := float64(c.Prefixes); prefixes > 0 && prefixes < c.Conclusive.Votes {
		s.Repeats = s.Votes * (1 - prefixes/c.Conclusive.Votes)
	}
	return s
}

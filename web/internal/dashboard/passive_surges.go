package dashboard

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/surge"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// Surges is the senders whose queries for the root's keys surge.
type Surges struct {
	At         time.Time         `json:"at"`
	Judged     []string          `json:"vantages_judged"`
	Unjudged   []string          `json:"vantages_not_judged"`
	Doubts     []surge.Doubt     `json:"doubts"`
	Lost       uint64            `json:"lost"`
	Incomplete bool              `json:"incomplete"`
	Everywhere *surge.Everywhere `json:"everywhere"`
	// Senders has the networks, and then the sources.
	Senders []SurgeRow `json:"senders"`
	// Elsewhere counts the senders that a filter by network leaves out.
	Elsewhere int `json:"senders_elsewhere"`
}

// SurgeRow is a network or a source. Only the operator sees a source's address.
type SurgeRow struct {
	Name string `json:"name"`
	Kind string `json:"kind"`
	surge.Sender
}

// rows is for CSV, where an empty table would hide a surge that is everywhere.
func (s Surges) rows() []SurgeRow {
	if s.Everywhere == nil {
		return s.Senders
	}
	name := fmt.Sprintf("%d of the %d busiest networks", s.Everywhere.Risen, s.Everywhere.Of)
	return slices.Concat([]SurgeRow{{name, "everywhere", surge.Sender{Hour: s.At.Truncate(time.Hour)}}}, s.Senders)
}

// Top returns the networks and the sources that the page lists.
func (s Surges) Top() (rows []SurgeRow) {
	listed := map[string]int{}
	for _, row := range s.Senders {
		if listed[row.Kind]++; listed[row.Kind] <= shownNetworks {
			rows = append(rows, row)
		}
	}
	return rows
}

func (b *Board) surges(ctx context.Context, store TrafficStore, s Scope) (*Surges, error) {
	at, r := s.Now, s.Request
	if !r.Until.IsZero() && r.Until.Before(at) {
		at = r.Until.Add(-time.Second)
	}
	found, err := read(ctx, b, fmt.Sprint("surges ", at.Truncate(time.Hour).Unix()), figures.Filter{}, func(ctx context.Context, _ figures.Filter) (surge.Report, error) {
		return surge.Find(ctx, store, at)
	})
	if err != nil {
		return nil, err
	}
	v := &Surges{at, found.Judged, found.Unjudged, found.Doubts, found.Lost, found.Incomplete, found.Everywhere, []SurgeRow{}, 0}
	for _, sender := range slices.Concat(found.Networks, found.Sources) {
		row := SurgeRow{b.sourceNetworkName(sender.Network), "network", sender}
		if sender.Address.IsValid() {
			row.Kind = "source"
		}
		if !r.Operator {
			row.Address = netip.Addr{}
		}
		if r.ASN == 0 || r.ASN == sender.ASN {
			v.Senders = append(v.Senders, row)
		} else {
			v.Elsewhere++
		}
	}
	return v, nil
}

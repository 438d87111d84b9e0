package web

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/population"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// hostileName would be a formula in a spreadsheet, and a script in HTML or SVG.
const hostileName = `=cmd|"</title></svg><script>alert(1)</script>`

// fixedAtlas names every network alike but the small one.
type fixedAtlas struct{ blankAtlas }

func (fixedAtlas) HasPlaces() bool { return true }

func (fixedAtlas) Name(asn uint32) string {
	if asn == 64501 {
		return "Tiny Net"
	}
	return hostileName
}

func (fixedAtlas) Population() *population.Table {
	return population.New([]population.Network{{ASN: 64500, Country: "NA", Users: 1e6}, {ASN: 64501, Country: "TV", Users: 10}})
}

// Cells puts nine ready visits in AS64501, and the rest in AS64500.
func (s fixedStore) Cells(_ context.Context, f figures.Filter) ([]figures.Cell, error) {
	large, small := figures.Cell{ASN: 64500, Country: "NA"}, figures.Cell{ASN: 64501, Country: "TV"}
	for i, v := range sentinel.Verdicts {
		if v == sentinel.Ready {
			small.Visits[i] = min(9, s.readiness.Verdicts[v])
		}
		if large.Visits[i] = s.readiness.Verdicts[v] - small.Visits[i]; v != sentinel.Untested {
			large.Votes[i], small.Votes[i] = float64(large.Visits[i]), float64(small.Visits[i])
		}
	}
	return slices.DeleteFunc([]figures.Cell{large, small}, func(c figures.Cell) bool {
		return s.readiness.Visits == 0 || f.ASN != 0 && f.ASN != c.ASN || f.Country != "" && f.Country != c.Country
	}), s.err
}

// within returns the store as a filter sees it.
func (s fixedStore) within(f figures.Filter) fixedStore {
	if f.ASN != 0 || f.Country != "" {
		cells, _ := s.Cells(context.Background(), f)
		s.readiness = figures.NewReadiness()
		for _, cell := range cells {
			for i, n := range cell.Visits {
				s.readiness.Add(sentinel.Result{Verdict: sentinel.Verdicts[i]}, n)
			}
		}
	}
	return s
}

func (s fixedStore) Resolvers(ctx context.Context, f figures.Filter) (groups []figures.ResolverGroup, _ error) {
	cells, err := s.Cells(ctx, f)
	for _, c := range cells {
		groups = append(groups, figures.ResolverGroup{ASN: c.ASN, Served: c.Visits[0] + c.Visits[1], Alone: c.Visits})
	}
	return groups, err
}

func (s fixedStore) ResolverAddresses(context.Context, figures.Filter, figures.ResolverGroup) ([]figures.ResolverGroup, error) {
	return []figures.ResolverGroup{{Prefix: netip.MustParsePrefix("192.0.2.53/32"), Served: 3}}, s.err
}

func (s fixedStore) ResolverSignals(context.Context, figures.Filter) (figures.ResolverSignals, error) {
	signals := figures.NewSignals()
	signals.DAU[13] = 3
	return figures.ResolverSignals{Resolvers: 90, Signalling: 4, Signals: signals}, s.err
}

func (s fixedStore) SignalTimeline(ctx context.Context, f figures.Filter, _ time.Duration) ([]figures.SignalBucket, error) {
	queries, _ := s.Algorithms(ctx, f)
	resolvers, err := s.ResolverSignals(ctx, f)
	return []figures.SignalBucket{{Start: epoch, ByQuery: queries, ByResolver: resolvers}}, err
}

func (s fixedStore) AlgorithmTests(context.Context, figures.Filter) ([]figures.AlgorithmSupport, error) {
	return []figures.AlgorithmSupport{{Test: algotest.Ed25519, Validating: figures.AlgorithmResults{Validates: 190, Unsigned: 7, Fails: 3, Untested: 50}}}, s.err
}

func (s fixedStore) Quality(context.Context, figures.Filter) (figures.Quality, error) {
	return figures.Quality{Dropped: []figures.Dropped{{Node: "dns1.inside.lab", Events: 12, Last: epoch}}, Measured: epoch, Lag: time.Second}, s.err
}

package web

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/algotest"
	"github.com/rollcall-dns/rollcall/internal/population"
	"github.com/rollcall-dns/rollcall/internal/report"
	"github.com/rollcall-dns/rollcall/internal/sentinel"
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
func (s fixedStore) Cells(_ context.Context, f report.Filter) ([]report.Cell, error) {
	large, small := report.Cell{ASN: 64500, Country: "NA"}, report.Cell{ASN: 64501, Country: "TV"}
	for i, v := range sentinel.Verdicts {
		if v == sentinel.Ready {
			small.Visits[i] = min(9, s.readiness.Verdicts[v])
		}
		if large.Visits[i] = s.readiness.Verdicts[v] - small.Visits[i]; v != sentinel.Untested {
			large.Votes[i], small.Votes[i] = float64(large.Visits[i]), float64(small.Visits[i])
		}
	}
	return slices.DeleteFunc([]report.Cell{large, small}, func(c report.Cell) bool {
		return s.readiness.Visits == 0 || f.ASN != 0 && f.ASN != c.ASN || f.Country != "" && f.Country != c.Country
	}), s.err
}

// within returns the store as a filter sees it.
func (s fixedStore) within(f report.Filter) fixedStore {
	if f.ASN != 0 || f.Country != "" {
		cells, _ := s.Cells(context.Background(), f)
		s.readiness = report.NewReadiness()
		for _, cell := range cells {
			for i, n := range cell.Visits {
				s.readiness.Add(sentinel.Result{Verdict: sentinel.Verdicts[i]}, n)
			}
		}
	}
	return s
}

func (s fixedStore) Resolvers(ctx context.Context, f report.Filter) (groups []report.ResolverGroup, _ error) {
	cells, err := s.Cells(ctx, f)
	for _, c := range cells {
		groups = append(groups, report.ResolverGroup{ASN: c.ASN, Served: c.Visits[0] + c.Visits[1], Alone: c.Visits})
	}
	return groups, err
}

func (s fixedStore) ResolverAddresses(context.Context, report.Filter, report.ResolverGroup) ([]report.ResolverGroup, error) {
	return []report.ResolverGroup{{Prefix: netip.MustParsePrefix("192.0.2.53/32"), Served: 3}}, s.err
}

func (s fixedStore) ResolverSignals(context.Context, report.Filter) (report.ResolverSignals, error) {
	signals := report.NewSignals()
	signals.DAU[13] = 3
	return report.ResolverSignals{Resolvers: 90, Signalling: 4, Signals: signals}, s.err
}

func (s fixedStore) SignalTimeline(ctx context.Context, f report.Filter, _ time.Duration) ([]report.SignalBucket, error) {
	queries, _ := s.Algorithms(ctx, f)
	resolvers, err := s.ResolverSignals(ctx, f)
	return []report.SignalBucket{{Start: epoch, ByQuery: queries, ByResolver: resolvers}}, err
}

func (s fixedStore) AlgorithmTests(context.Context, report.Filter) ([]report.AlgorithmSupport, error) {
	return []report.AlgorithmSupport{{Test: algotest.Ed25519, Validating: report.AlgorithmResults{Validates: 190, Unsigned: 7, Fails: 3, Untested: 50}}}, s.err
}

func (s fixedStore) Quality(context.Context, report.Filter) (report.Quality, error) {
	return report.Quality{Dropped: []report.Dropped{{Node: "dns1.inside.lab", Events: 12, Last: epoch}}, Measured: epoch, Lag: time.Second}, s.err
}

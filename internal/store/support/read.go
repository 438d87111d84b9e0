package support

import (
	"context"
	"fmt"
	"net/netip"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/resolvers"
	"github.com/rollcall-dns/rollcall/internal/store/visits"
)

// results lets SQL look up what a test's number and its outcomes come to. It lacks
// [algotest.ECDSAP256], which every visit on the RSA path tests with its first names.
var results = tabulate()

type table struct {
	evidence []string
	// indexes has each one's place in [sentinel.Verdicts].
	indexes []int
}

func tabulate() (t table) {
	const outcomes = 3
	for _, test := range algotest.Tests {
		for letter, e := range visits.ByBogusLetter() {
			for pair := range measure.Outcome(outcomes * outcomes) {
				obs := measure.Observations{{Lookup: test.Valid().Lookup(), Outcome: pair / outcomes}, {Lookup: test.Bogus().Lookup(), Outcome: pair % outcomes}}
				for _, found := range algotest.Findings(obs, e) {
					if found.Test == test && test != algotest.ECDSAP256 {
						t.evidence = append(t.evidence, fmt.Sprintf("%d%c%c%c", test, letter, visits.Letter(found.Valid), visits.Letter(found.Bogus)))
						t.indexes = append(t.indexes, slices.Index(sentinel.Verdicts[:], found.Result.Verdict(e)))
					}
				}
			}
		}
	}
	return t
}

// ecdsaVerdict counts only the visits in which a validator without ECDSA would have
// shown itself. Any other would lower the share that lacks it.
func ecdsaVerdict(e sentinel.Evidence) sentinel.Verdict {
	switch {
	case !e.RSAPath:
		return sentinel.Untested
	case e.ECDSA() == sentinel.ECDSAValidated:
		return algotest.Validates.Verdict(e)
	default:
		return algotest.Unsigned.Verdict(e)
	}
}

func selectResults(f figures.Filter, eachNetwork bool) visits.Selection {
	s := visits.SelectByPlace(placeCounts, f, 0, eachNetwork).WithVerdicts()
	s.Args["evidence"], s.Args["verdicts"] = results.evidence, results.indexes
	return s
}

// Cells splits each test's visits by network and country. It ignores the filter's
// campaign, on which no test depends.
func Cells(ctx context.Context, conn *db.DB, f figures.Filter) (map[algotest.Test][]figures.Cell, error) {
	f.AnyQuestion = true
	ecdsa, err := visits.CellsBy(ctx, conn, f, ecdsaVerdict)
	if err != nil {
		return nil, err
	}
	untested := slices.Index(sentinel.Verdicts[:], sentinel.Untested)
	for i := range ecdsa {
		c := &ecdsa[i]
		c.Visits[untested], c.Votes[untested], c.Mixed, c.MixedVotes = 0, 0, 0, 0
	}
	cells := map[algotest.Test][]figures.Cell{
		algotest.ECDSAP256: slices.DeleteFunc(ecdsa, func(c figures.Cell) bool { return c.Visits == figures.ByVerdict[uint64]{} }),
	}
	s := selectResults(f, true)
	err = conn.Each(ctx, statements.Render("cells", s), s.Args, func(row db.Row) error {
		var (
			test   uint8
			c      figures.Cell
			counts []uint64
			votes  []float64
			peak   float64
			bits   uint16
		)
		if err := row.Scan(&test, &c.ASN, &c.Country, &counts, &votes, &peak, &bits); err != nil {
			return err
		}
		copy(c.Visits[:], counts)
		copy(c.Votes[:], votes)
		c.Prefixes = visits.DistinctPrefixes(bits, peak)
		cells[algotest.Test(test)] = append(cells[algotest.Test(test)], c)
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("reading the optional tests by place: %w", err)
	}
	return cells, nil
}

// Resolvers splits one test's visits by the network whose resolvers alone served them.
func Resolvers(ctx context.Context, conn *db.DB, f figures.Filter, test algotest.Test) (all []figures.ResolverGroup, _ error) {
	f.AnyQuestion = true
	if test == algotest.ECDSAP256 {
		return resolvers.NetworksBy(ctx, conn, f, ecdsaVerdict)
	}
	s := selectResults(f, false)
	s.Args["test"], s.Args["most"] = int(test), resolvers.MaxGroups
	err := conn.Each(ctx, statements.Render("resolvers", s), s.Args, func(row db.Row) error {
		var (
			g       figures.ResolverGroup
			network netip.Addr
			alone   []uint64
		)
		if err := row.Scan(&g.ASN, &network, &g.Served, &alone); err != nil {
			return err
		}
		if copy(g.Alone[:], alone); g.ASN == 0 {
			g.Prefix = event.Cut(network.Unmap())
		}
		all = append(all, g)
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("reading test %s by resolver: %w", test, err)
	}
	return all, nil
}

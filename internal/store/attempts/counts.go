package attempts

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/rounds"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
	"github.com/rollcall-dns/rollcall/internal/store/visits"
)

const (
	// mostAskers bounds what one attempt can add to a bucket. A browser's retries
	// reach far fewer members of a farm.
	mostAskers = 32
	// mostUnlogged is the share of five minutes' visits that may have a control which
	// resolved, yet which nobody asked for. More shows that queries are missing.
	mostUnlogged = 0.05
	// wholeVisit takes the place of a test in the one row that stands for a visit.
	wholeVisit = 255
)

var constants = map[string]any{
	"Control": int(measure.Control), "NotCurrent": int(measure.NotCurrent), "IsWatch": int(measure.IsWatch), "NotWatch": int(measure.NotWatch),
	"TellsIfTrusted": int(rounds.Telltale(sentinel.Trusted)), "TellsIfDropped": int(rounds.Telltale(sentinel.Dropped)),
	"MostAskers": mostAskers, "MostUnlogged": mostUnlogged, "WholeVisit": wholeVisit, "Recent": figures.RecentVisits,
}

// attemptCounts has no bucket over a day. A bucket expires from its last rebuild,
// so a longer one would keep whole addresses for that much more.
var attemptCounts = &rollup.Rollup{
	Name: "attempt_counts", Form: rollup.Sliced, Keep: schema.Queries, Codec: "CODEC(ZSTD)",
	Spans:  []int64{rollup.FiveMinutes, rollup.Hour, rollup.Day},
	Source: statements.Render("attempts by asker", constants), CheckedBy: []string{"visit_counts", "query_counts"},
	Dimensions: visits.AskedAnd(
		visits.Outcomes,
		rollup.Dimension{Name: "test", Type: "UInt8"},
		rollup.Dimension{Name: "resolved", Type: "Bool"},
		rollup.Dimension{Name: "alone", Type: "Bool"},
		rollup.Dimension{Name: "addresses", Type: "Array(IPv6)"},
		rollup.Dimension{Name: "asns", Type: "Array(UInt32)"},
		rollup.Dimension{Name: "unlogged", Type: "Bool"},
	),
	Measures: []rollup.Measure{
		rollup.Count("attempts", "count()"),
		rollup.Count("visits", "countIf(attempt = 1)"),
		{Name: "last", Type: "DateTime('UTC')", Of: "max(time)", Merge: "max(g.last)"},
		{Name: "recent", Type: "Array(Int64)", Of: statements.Render("recent", constants), Merge: statements.Render("merge recent", constants)},
	},
	Version: rollup.Count("version", fmt.Sprintf("sumIf(known, test = %d)", wholeVisit)),
}

// Read returns the repeats of the filter's visits. It ignores the filter's Country
// and ASN, since one attempt may reach resolvers in several networks.
func Read(ctx context.Context, conn *db.DB, f figures.Filter) (all figures.Attempts, _ error) {
	lossy, err := lossyHours(ctx, conn, f)
	if err != nil {
		return all, fmt.Errorf("finding when the query log lost events: %w", err)
	}
	runs := attemptCounts.Cover(f, 0)
	s := visits.Select(attemptCounts, f, 0, "true")
	s.From, s.Args["lossy"] = attemptCounts.From(splitDays(runs, lossy), "true"), lossy
	err = conn.Each(ctx, statements.Render("groups", map[string]any{"Selection": s, "Constants": constants}), s.Args, func(row db.Row) error {
		var (
			g         figures.AttemptGroup
			word      string
			test      uint8
			addresses []net.IP
			asns      []uint32
		)
		if err := row.Scan(&word, &test, &g.Resolved, &g.Alone, &addresses, &asns, &g.Attempts, &g.Visits, &g.Last, &g.Recent); err != nil {
			return err
		}
		if test == wholeVisit {
			all.LeftOut += g.Attempts
			return nil
		}
		seen, err := visits.ParseEvidence(word, true)
		if seen.LacksECDSA {
			// Its outcomes are those of the RSA tests. These attempts all passed as unsigned.
			seen.Outcomes[measure.Bogus] = measure.Resolved
		}
		g.Visit, g.Test = seen.Outcomes, measure.Test(test)
		for i, address := range addresses {
			g.Askers = append(g.Askers, figures.Asker{Address: netip.AddrFrom16([16]byte(address.To16())).Unmap(), ASN: asns[i]})
		}
		for i := range g.Recent {
			g.Recent[i] = -g.Recent[i]
		}
		all.Groups = append(all.Groups, g)
		return err
	})
	if err != nil {
		return figures.Attempts{}, fmt.Errorf("reading attempts by address: %w", err)
	}
	return all, nil
}

// lossyHours returns the starts of those in which events are known to be missing.
// A loss is dated when it ends, so the hour before it counts too.
func lossyHours(ctx context.Context, conn *db.DB, f figures.Filter) (starts []int64, _ error) {
	if !f.Until.IsZero() {
		f.Until = f.Until.Add(time.Hour)
	}
	hours := rollup.Cover(rollup.TimesOnly(f), rollup.Hour)
	err := conn.One(ctx, statements.Render("lossy hours", hours), nil, &starts)
	return starts, err
}

// splitDays reads by the hour each day that holds one of the hours.
func splitDays(runs rollup.Runs, hours []int64) (split rollup.Runs) {
	for _, r := range runs {
		for _, hour := range hours { // in order
			if day := hour - hour%rollup.Day; r.Span == rollup.Day && r.First <= day && day <= r.Last {
				split = append(split,
					rollup.Run{Span: rollup.Day, First: r.First, Last: day - rollup.Day},
					rollup.Run{Span: rollup.Hour, First: day, Last: day + rollup.Day - rollup.Hour})
				r.First = day + rollup.Day
			}
		}
		split = append(split, r)
	}
	return split
}

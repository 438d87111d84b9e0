package traffic

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
	"github.com/rollcall-dns/rollcall/internal/store/visits"
)

// JoinDays bounds the work of [Join], which reads visits' raw rows. A rollup would
// cost every deployment, though most import no capture.
const JoinDays = 7

// Join covers the latest [JoinDays] within the filter's times and its campaign's for
// which signals are still kept by address. It ignores Country, ASN and AnyQuestion.
func Join(ctx context.Context, conn *db.DB, f figures.Filter) (figures.SignalJoin, error) {
	f.AnyQuestion = false
	j, err := join(ctx, conn, f)
	if err != nil {
		return figures.SignalJoin{}, fmt.Errorf("matching signals with visits: %w", err)
	}
	return j, nil
}

func join(ctx context.Context, conn *db.DB, f figures.Filter) (figures.SignalJoin, error) {
	j := figures.SignalJoin{Days: []time.Time{}, Cells: []figures.JoinCell{}}
	var (
		days  []int64
		hours rollup.Runs
	)
	within := sourceCounts.From(sourceCounts.Cover(f, 0), keyTagSlice)
	err := conn.Each(ctx, statements.Render("days with signals", within), db.Args{"most": JoinDays}, func(row db.Row) error {
		var day int64
		err := row.Scan(&day)
		days, j.Days = append(days, day), slices.Insert(j.Days, 0, time.Unix(day, 0).UTC())
		hours = append(hours, rollup.Run{Span: rollup.Hour, First: day, Last: day + rollup.Day - rollup.Hour})
		return err
	})
	if err != nil || len(days) == 0 {
		return j, err
	}
	s := visits.Select(sourceCounts, f, 0, keyTagSlice).WithVerdicts()
	older, newer := f.Campaign.Current, f.Campaign.Watch
	if f.Campaign.Want == sentinel.Dropped {
		older, newer = newer, older
	}
	s.Args["old"], s.Args["new"], s.Args["days"] = older, newer, days
	parts := struct{ Signals, Where string }{sourceCounts.From(hours, keyTagSlice), s.Where}
	if err := conn.One(ctx, statements.Render("matched addresses", parts), s.Args, &j.Sources, &j.Egress, &j.Matched); err != nil {
		return j, err
	}
	err = conn.Each(ctx, statements.Render("matched visits", parts), s.Args, func(row db.Row) error {
		var (
			c       figures.JoinPlace
			verdict uint8
			lists   [][]uint16
		)
		if err := row.Scan(&verdict, &lists, &c.Partial, &c.ASN, &c.Country, &c.Visits, &c.Votes); err != nil {
			return err
		}
		c.Verdict, c.Signalled = sentinel.Verdicts[verdict], figures.StandingOf(lists, rollover.AnchorsFor(older, newer))
		j.Cells, j.Places = addCell(j.Cells, c.JoinCell), append(j.Places, c)
		return nil
	})
	return j, err
}

// addCell keeps the cells in order, with one for each combination.
func addCell(cells []figures.JoinCell, c figures.JoinCell) []figures.JoinCell {
	at, found := slices.BinarySearchFunc(cells, c, func(a, b figures.JoinCell) int {
		return cmp.Compare(fmt.Sprint(a.Verdict, " ", a.Signalled, " ", a.Partial), fmt.Sprint(b.Verdict, " ", b.Signalled, " ", b.Partial))
	})
	if !found {
		return slices.Insert(cells, at, c)
	}
	cells[at].Visits += c.Visits
	cells[at].Votes += c.Votes
	return cells
}

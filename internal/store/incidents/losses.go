package incidents

import (
	"context"
	"fmt"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// Losses returns the times for which events are known to be missing, if they touch
// the given ones. They are in order of their starts, and may overlap.
func Losses(ctx context.Context, conn *db.DB, within figures.Period) (losses []figures.Period, _ error) {
	args := db.Args{"kinds": []string{Dropped, Damaged}, "from": within.From.Unix(), "until": within.Until.Unix()}
	err := conn.Each(ctx, statements.Get("losses"), args, func(row db.Row) error {
		var first, last int64
		err := row.Scan(&first, &last)
		losses = append(losses, figures.Period{From: time.Unix(first, 0), Until: time.Unix(last+1, 0)})
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("reading when events were lost: %w", err)
	}
	return losses, nil
}

package lab

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// lookBack is how far back the visits go that predict an event's breakage.
const lookBack = 14 * day

// predict makes the dashboard's estimate, and so uses nothing that the platform
// could not know. It is not weighted, because it is set against visitors.
func (r *run) predict(ctx context.Context, b *Breakage) error {
	var cells []figures.Cell
	for i, c := range r.root.campaigns {
		if c.Want != sentinel.Trusted || !slices.Contains(b.Keys, r.spec.Campaigns[i].Watch) {
			continue
		}
		// The store would round a part of an hour up, to after the rollover.
		until := b.At.Truncate(time.Hour)
		some, err := r.platform.Cells(ctx, figures.Filter{Campaign: c, From: until.Add(-lookBack), Until: until, Sources: []visit.Source{visit.Beacon}})
		if err != nil {
			return fmt.Errorf("predicting the breakage of %s: %w", r.spec.Name, err)
		}
		cells = append(cells, some...)
	}
	e := estimate.Of(cells, nil, sentinel.Trusted)
	b.Sample, b.PredictedUnknown = int(e.Tested), repeatable(e.Bound.Unknown.Value)
	b.PredictedLow, b.PredictedHigh = repeatable(e.NotReady.Proven.Value), repeatable(e.NotReady.Possible.Value)
	if part := e.Bound.Farms; part != nil {
		b.PredictedFarms = new(repeatable(part.Value))
	}
	if part := e.Bound.Forwarders; part != nil {
		b.PredictedForwarders = new(repeatable(part.Value))
	}
	return nil
}

// repeatable drops the last digits, which depend on the order in which ClickHouse
// summed the votes.
func repeatable(share float64) float64 { return math.Round(share*1e8) / 1e8 }

package alert

import (
	"context"
	"fmt"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/egress"
	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/analysis/surge"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// snapshot is what one round saw.
type snapshot struct {
	at   time.Time
	dark estimate.Darkness
	// surges has judged no vantage point unless captures are imported.
	surges surge.Report
	// campaigns has those that run, the one that started last first.
	campaigns []*campaignFigures
	// fleet is nil unless the probes were judged.
	fleet *fleetFigures
}

type campaignFigures struct {
	campaign visit.Campaign
	filter   figures.Filter
	overall  estimate.Estimate
	notReady []estimate.Row
	// addresses is nil unless they were judged.
	addresses []egress.Address
}

func (w *Watcher) takeSnapshot(ctx context.Context) (f *snapshot, err error) {
	f = &snapshot{at: w.cfg.Now().UTC()}
	// This spans the campaigns. A network goes dark just as they change, and one
	// campaign's visits halve when a second starts.
	f.dark, err = estimate.Dark(ctx, func(ctx context.Context, periods []figures.Period) ([]figures.Cell, error) {
		return w.cfg.Store.Cells(ctx, figures.Filter{AnyQuestion: true, Periods: periods})
	}, f.at)
	if err != nil {
		return nil, err
	}
	for _, campaign := range w.campaigns.Load().AllRunning(f.at) {
		c, err := w.readCampaign(ctx, campaign, f.at)
		if err != nil {
			return nil, fmt.Errorf("reading the visits of %s: %w", campaign.Name, err)
		}
		f.campaigns = append(f.campaigns, c)
	}
	return f, nil
}

func (w *Watcher) readCampaign(ctx context.Context, campaign visit.Campaign, at time.Time) (*campaignFigures, error) {
	c := &campaignFigures{campaign: campaign, filter: figures.Filter{Campaign: campaign, From: at.Add(-w.cfg.Window).Truncate(time.Hour)}}
	cells, err := estimate.Read(ctx, w.cfg.Store, c.filter)
	if err != nil {
		return nil, err
	}
	pop := w.cfg.Atlas.Population()
	c.overall = estimate.Of(cells, pop, campaign.Want)
	if campaign.Want == sentinel.Dropped { // keeping a retired key breaks nothing
		return c, nil
	}
	for _, row := range estimate.ByNetwork(cells, pop, campaign.Want, 0) {
		// The interval alone would let one household speak for its network.
		enough := min(row.Independent, row.NotReady.Proven.Sample) >= estimate.PublicMinimum
		if row.ASN != 0 && enough && row.NotReady.Proven.Low > w.cfg.Threshold {
			c.notReady = append(c.notReady, row)
		}
	}
	return c, nil
}

package dashboard

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/web/internal/table"
)

// aftermath covers a window and its baseline, so it is how long a network that a
// rollover has cut off stays in the present list.
const aftermath = 35 * day

// Dark is the networks that have gone dark, now and after each rollover.
type Dark struct {
	Scope   `json:"-"`
	Present Outage `json:"now"`
	// Rolls has the latest first.
	Rolls []Outage `json:"rolls"`
}

// Outage is the networks that were dark at a time, or in the week after it.
type Outage struct {
	At time.Time `json:"at"`
	// Key started to sign alone at that time, if it is a rollover.
	Key uint16 `json:"key,omitempty"`
	// Judged counts the networks, in every place, with enough traffic to tell.
	Judged   uint64    `json:"judged"`
	Networks []DarkRow `json:"networks"`

	// campaign is the one whose visits before that time explain it.
	campaign string
	before   time.Time
}

// DarkRow is the evidence against one network.
type DarkRow struct {
	Name string `json:"name"`
	// When is "now", or the date of the rollover.
	When string `json:"when"`
	estimate.DarkNetwork
	Page string `json:"-"`
}

// Sheets implements [View].
func (d Dark) Sheets() []table.Sheet {
	rows := slices.Clone(d.Present.Networks)
	for _, rollover := range d.Rolls {
		rows = append(rows, rollover.Networks...)
	}
	return []table.Sheet{table.NewSheet("dark", rows)}
}

// Dark takes "until" as the present. The campaign and "from" select rollovers.
func (b *Board) Dark(ctx context.Context, r Request) (Dark, error) {
	d := Dark{Scope: b.frame(r, "Gone dark", "dark"), Rolls: []Outage{}}
	at := earlier(d.Now, r.Until)
	// Each network is judged against all the others, so places are filtered afterwards.
	// Campaigns share the visits, so one's count falls when another starts: all count here.
	cells := func(ctx context.Context, periods []figures.Period) ([]figures.Cell, error) {
		return read(ctx, b, "traffic", figures.Filter{AnyQuestion: true, Sources: r.Sources, Periods: periods}, b.cfg.Store.Cells)
	}
	found, err := estimate.Dark(ctx, cells, at)
	if err != nil {
		return d, err
	}
	present := Outage{At: at, campaign: r.Query.Get("campaign"), before: at}
	if rollover, ok := recentRollover(r.Campaigns, at); ok {
		present.campaign, present.before = rollover.campaign, rollover.before
	}
	d.Present = b.outage(r, present, "now", found)
	for _, rollover := range slices.Backward(rollovers(r.Campaigns)) {
		if rollover.At.After(at) || rollover.At.Before(r.From) || r.Query.Has("campaign") && r.Campaign.Watch != rollover.Key && r.Campaign.Current != rollover.Key {
			continue
		}
		if found, err = estimate.DarkAfter(ctx, cells, rollover.At, at); err != nil {
			return d, err
		}
		d.Rolls = append(d.Rolls, b.outage(r, rollover, rollover.At.UTC().Format(time.DateOnly), found))
	}
	return d, nil
}

func (b *Board) outage(r Request, o Outage, when string, found estimate.Darkness) Outage {
	o.Judged, o.Networks = uint64(found.Judged), []DarkRow{}
	for _, n := range found.Networks {
		if (r.ASN == 0 || r.ASN == n.ASN) && (r.Country == "" || r.Country == n.Country) {
			row := DarkRow{Name: b.networkName(n.ASN), When: when, DarkNetwork: n}
			if n.ASN != 0 {
				// A dark network has no latest visits to show, so this reaches back over its baseline.
				from := o.before.Add(-aftermath).UTC().Format(time.DateOnly)
				row.Page = r.Link(fmt.Sprintf("/networks/AS%d", n.ASN), "network", "", "campaign", o.campaign, "from", from)
			}
			o.Networks = append(o.Networks, row)
		}
	}
	return o
}

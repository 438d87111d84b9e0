package dashboard

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/web/internal/table"
)

// aftermath covers a window and its baseline, so it is how long a network that a
// roll has cut off stays in the present list.
const aftermath = 35 * day

// Dark is the networks that have gone dark, now and after each roll.
type Dark struct {
	Scope   `json:"-"`
	Present Outage `json:"now"`
	// Rolls has the latest first.
	Rolls []Outage `json:"rolls"`
}

// Outage is the networks that were dark at a time, or in the week after it.
type Outage struct {
	At time.Time `json:"at"`
	// Key started to sign at that time, if it is a roll.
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
	// When is "now", or the date of the roll.
	When string `json:"when"`
	estimate.DarkNetwork
	Page string `json:"-"`
}

// Sheets implements [View].
func (d Dark) Sheets() []table.Sheet {
	rows := slices.Clone(d.Present.Networks)
	for _, roll := range d.Rolls {
		rows = append(rows, roll.Networks...)
	}
	return []table.Sheet{table.NewSheet("dark", rows)}
}

// Dark takes "until" as the present. The campaign and "from" select rolls.
func (b *Board) Dark(ctx context.Context, r Request) (Dark, error) {
	d := Dark{Scope: b.frame(r, "Gone dark", "dark"), Rolls: []Outage{}}
	at := earlier(d.Now, r.Until)
	// Each network is judged against all the others, so places are filtered afterwards.
	cells := func(ctx context.Context, periods []figures.Period) ([]figures.Cell, error) {
		return read(ctx, b, "traffic", figures.Filter{AnyQuestion: true, Sources: r.Sources, Periods: periods}, b.cfg.Store.Cells)
	}
	found, err := estimate.Dark(ctx, cells, at)
	if err != nil {
		return d, err
	}
	present := Outage{At: at, campaign: r.Query.Get("campaign"), before: at}
	if roll, ok := b.recentRoll(at); ok {
		present.campaign, present.before = roll.campaign, roll.before
	}
	d.Present = b.outage(r, present, "now", found)
	for _, roll := range slices.Backward(b.rolls()) {
		if roll.At.After(at) || roll.At.Before(r.From) || r.Query.Has("campaign") && r.Campaign.Watch != roll.Key && r.Campaign.Current != roll.Key {
			continue
		}
		if found, err = estimate.DarkAfter(ctx, cells, roll.At, at); err != nil {
			return d, err
		}
		d.Rolls = append(d.Rolls, b.outage(r, roll, roll.At.UTC().Format(time.DateOnly), found))
	}
	return d, nil
}

// rolls returns when each key starts to sign: as a campaign asks about it no
// longer, or as the next names it the current one.
func (b *Board) rolls() (rolls []Outage) {
	for i, c := range b.roll {
		switch {
		case i+1 < len(b.roll) && b.roll[i+1].Current != c.Current:
			rolls = append(rolls, Outage{At: b.roll[i+1].From, Key: b.roll[i+1].Current, campaign: c.Name, before: b.roll[i+1].From})
		case i+1 == len(b.roll) && c.Want == sentinel.Trusted && !c.Until.IsZero():
			rolls = append(rolls, Outage{At: c.Until, Key: c.Watch, campaign: c.Name, before: c.Until})
		}
	}
	return rolls
}

// recentRoll returns the latest roll whose aftermath includes a time.
func (b *Board) recentRoll(at time.Time) (Outage, bool) {
	for _, roll := range slices.Backward(b.rolls()) {
		if !roll.At.After(at) {
			return roll, at.Sub(roll.At) < aftermath
		}
	}
	return Outage{}, false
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

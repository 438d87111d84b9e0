package dashboard

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/surge"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/ui/chart"
	"github.com/rollcall-dns/rollcall/web/internal/table"
)

// shownNetworks is how many a page lists. The API has more.
const shownNetworks = 25

// TrafficStore is a [Store] that also keeps what captures showed.
type TrafficStore interface {
	surge.Store
	TrafficDays(ctx context.Context, f figures.TrafficFilter) ([]figures.TrafficDay, error)
	TrafficNetworks(ctx context.Context, f figures.TrafficFilter) ([]figures.TrafficNetwork, error)
	SignalJoin(ctx context.Context, f figures.Filter) (figures.SignalJoin, error)
}

// Passive is the Signals page: what captures of other servers' traffic show. It counts
// sources, which are never added to visits or users.
type Passive struct {
	Scope `json:"-"`
	Days  []figures.TrafficDay `json:"days"`
	// Networks is of the day Latest.
	Networks []SourceNetwork `json:"networks"`
	Vantages []VantageRow    `json:"vantages"`
	// Surges and Join are nil if they were not read.
	Surges *Surges `json:"surges"`
	Join   *Join   `json:"join"`
	// Failed names those of the two whose read failed. The other figures still stand.
	Failed []string `json:"failed"`

	// Latest is the day that is shown in detail. It is nil if no day has key tag signals.
	Latest *figures.TrafficDay `json:"-"`
	Uptake chart.Lines         `json:"-"`
}

// SourceNetwork counts one network's signalling sources on one day.
type SourceNetwork struct {
	Name string `json:"name"`
	figures.Network
	Day     time.Time `json:"day"`
	Sources uint64    `json:"sources"`
	OldOnly uint64    `json:"old_only"`
	Mixed   uint64    `json:"mixed"`
	Ready   uint64    `json:"ready"`
	Other   uint64    `json:"other"`
}

// VantageRow is what one vantage point saw and lost.
type VantageRow struct {
	Vantage string `json:"vantage"`
	// First and Last are the starts of hours.
	First      time.Time `json:"first"`
	Last       time.Time `json:"last"`
	Hours      uint64    `json:"hours"`
	Queries    uint64    `json:"queries"`
	Lost       uint64    `json:"lost"`
	Unreadable uint64    `json:"unreadable"`
	CutOff     uint64    `json:"cut_off"`
}

// End is the time as of which its last hour is judged for surges.
func (v VantageRow) End() string { return v.Last.Add(time.Hour).UTC().Format(time.RFC3339) }

// Sheets implements [View].
func (p Passive) Sheets() []table.Sheet {
	var (
		surges []SurgeRow
		cells  []figures.JoinCell
	)
	if p.Surges != nil {
		surges = p.Surges.rows()
	}
	if p.Join != nil {
		cells = p.Join.Cells
	}
	return []table.Sheet{
		table.NewSheet("key-tags", keyTagRows(p.Days...)), table.NewSheet("networks", p.Networks), table.NewSheet("algorithms", algorithmRows(p.Days...)),
		table.NewSheet("surges", surges), table.NewSheet("join", cells), table.NewSheet("vantages", p.Vantages),
	}
}

// TopNetworks returns those that the page lists.
func (p Passive) TopNetworks() []SourceNetwork {
	return p.Networks[:min(len(p.Networks), shownNetworks)]
}

// Lost counts the queries that are in no figure.
func (p Passive) Lost() (n uint64) {
	for _, v := range p.Vantages {
		n += v.Lost
	}
	return n
}

// CutOff counts the files that were not imported to their end.
func (p Passive) CutOff() (n uint64) {
	for _, v := range p.Vantages {
		n += v.CutOff
	}
	return n
}

// Stubs returns the days after Latest that have signals.
func (p Passive) Stubs() []figures.TrafficDay {
	return slices.DeleteFunc(withSignals(p.Days), func(d figures.TrafficDay) bool { return !d.Day.After(p.Latest.Day) })
}

func withSignals(days []figures.TrafficDay) []figures.TrafficDay {
	return slices.DeleteFunc(slices.Clone(days), func(d figures.TrafficDay) bool { return d.Signals.Sources == 0 })
}

// featured returns the last day that has at least half as many signalling sources as
// the busiest of the last seven, so that a day's first seconds do not make the headline.
func featured(days []figures.TrafficDay) *figures.TrafficDay {
	days = withSignals(days)
	var most uint64
	for _, d := range days[max(0, len(days)-7):] {
		most = max(most, d.Signals.Sources)
	}
	for _, d := range slices.Backward(days) {
		if 2*d.Signals.Sources >= most {
			return &d
		}
	}
	return nil
}

// Passive shows every day by default, except those that only a wrong clock gives.
// The filter's network is the sources', and narrows the lists of networks and of surges. Its country is ignored.
func (b *Board) Passive(ctx context.Context, r Request) (p Passive, err error) {
	p = Passive{
		Scope: b.frame(r, "Signals", "signals"),
		Days:  []figures.TrafficDay{}, Networks: []SourceNetwork{}, Vantages: []VantageRow{}, Failed: []string{},
	}
	store, ok := b.cfg.Store.(TrafficStore)
	if !ok {
		return p, nil
	}
	times, f := figures.Filter{From: r.From, Until: r.Until}, figures.TrafficFilter{Period: figures.Period{From: r.From, Until: r.Until}, Plan: b.cfg.Plan()}
	p.Vantages, err = read(ctx, b, "vantages", times, func(ctx context.Context, _ figures.Filter) ([]VantageRow, error) {
		hours, err := store.Vantages(ctx, f.Period)
		return vantageRows(hours), err
	})
	if err != nil {
		return p, err
	}
	days, err := read(ctx, b, "captured days", times, func(ctx context.Context, _ figures.Filter) ([]figures.TrafficDay, error) {
		return store.TrafficDays(ctx, f)
	})
	if err != nil {
		return p, err
	}
	p.Days = slices.DeleteFunc(append(p.Days, days...), func(d figures.TrafficDay) bool {
		return r.From.IsZero() && d.Day.Year() == 1970 || r.Until.IsZero() && d.Day.After(p.Now)
	})
	p.Latest, p.Uptake = featured(p.Days), uptake(p.Days, f.Plan)
	if p.Surges, err = b.surges(ctx, store, p.Scope); err != nil {
		p.Failed = append(p.Failed, "surges")
	}
	if p.Latest == nil {
		return p, nil
	}
	if p.Join, err = b.join(ctx, store, r); err != nil {
		p.Failed = append(p.Failed, "join")
	}
	p.Networks, err = b.sourceNetworks(ctx, store, p.Latest.Day, r.ASN)
	return p, err
}

func (b *Board) sourceNetworks(ctx context.Context, store TrafficStore, on time.Time, asn uint32) ([]SourceNetwork, error) {
	f := figures.TrafficFilter{Period: figures.Period{From: on, Until: on.Add(day)}, Plan: b.cfg.Plan(), ASN: asn}
	return read(ctx, b, "captured networks", figures.Filter{From: on, ASN: asn}, func(ctx context.Context, _ figures.Filter) ([]SourceNetwork, error) {
		networks, err := store.TrafficNetworks(ctx, f)
		rows := []SourceNetwork{}
		for _, n := range networks {
			if by := n.Standings; n.Signals.Sources > 0 {
				rows = append(rows, SourceNetwork{
					Name: b.sourceNetworkName(n.Network), Network: n.Network, Day: n.Day, Sources: n.Signals.Sources,
					OldOnly: by[figures.SignalsOldOnly].Sources, Mixed: by[figures.SignalsMixed].Sources,
					Ready: by[figures.SignalsReady].Sources, Other: by[figures.SignalsOther].Sources,
				})
			}
		}
		return rows, err
	})
}

func (b *Board) sourceNetworkName(n figures.Network) string {
	if n.ASN == 0 {
		return n.Prefix.String()
	}
	return b.networkName(n.ASN)
}

func vantageRows(hours []figures.VantageHour) []VantageRow {
	byName := map[string]VantageRow{}
	for _, h := range hours {
		v := byName[h.Vantage]
		byName[h.Vantage] = VantageRow{
			Vantage: h.Vantage, First: cmp.Or(v.First, h.Start), Last: h.Start, Hours: v.Hours + min(h.Queries, 1),
			Queries: v.Queries + h.Queries, Lost: v.Lost + h.Lost, Unreadable: v.Unreadable + h.Unreadable, CutOff: v.CutOff + h.CutOff,
		}
	}
	rows := []VantageRow{}
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		rows = append(rows, byName[name])
	}
	return rows
}

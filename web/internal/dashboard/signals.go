package dashboard

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/ui/chart"
	"github.com/rollcall-dns/rollcall/internal/ui/display"
	"github.com/rollcall-dns/rollcall/web/internal/table"
)

// maxLines is how many colours can be told apart.
const maxLines = 8

var options = []string{algotest.DAU, algotest.DHU, algotest.N3U}

var codeNames = map[string]map[uint8]string{
	algotest.DAU: dns.AlgorithmToString, algotest.DHU: dns.HashToString, algotest.N3U: {dns.SHA1: "SHA1"},
}

func codes(s figures.Signals, option string) map[uint8]uint64 {
	return map[string]map[uint8]uint64{algotest.DAU: s.DAU, algotest.DHU: s.DHU, algotest.N3U: s.N3U}[option]
}

func codeName(option string, code uint8) string {
	return strings.TrimSpace(fmt.Sprintf("%s %d %s", strings.ToUpper(option), code, codeNames[option][code]))
}

// Signals counts queries by what they signal, and resolvers likewise.
type Signals struct {
	figures.Algorithms
	ByResolver figures.ResolverSignals `json:"by_resolver"`
}

// Sheets implements [View].
func (s Signals) Sheets() []table.Sheet {
	return []table.Sheet{table.NewSheet("signals", signalRows(s))}
}

// Signals has no default window, and is narrowed by time alone.
func (b *Board) Signals(ctx context.Context, r Request) (Signals, error) {
	return b.signals(ctx, figures.Filter{From: r.From, Until: r.Until})
}

func (b *Board) signals(ctx context.Context, f figures.Filter) (s Signals, err error) {
	if s.Algorithms, err = read(ctx, b, "signals", f, b.cfg.Store.Algorithms); err == nil {
		s.ByResolver, err = read(ctx, b, "signalling", f, b.cfg.Store.ResolverSignals)
	}
	return s, err
}

// SignalRow is a part of all queries, and of all resolvers.
type SignalRow struct {
	Name          string         `json:"name"`
	Queries       uint64         `json:"queries"`
	QueryShare    estimate.Share `json:"query_share"`
	Resolvers     uint64         `json:"resolvers"`
	ResolverShare estimate.Share `json:"resolver_share"`
}

func signalRows(s Signals) []SignalRow {
	by := s.ByResolver
	row := func(name string, queries, resolvers uint64) SignalRow {
		return SignalRow{name, queries, proportion(queries, s.Queries), resolvers, proportion(resolvers, by.Resolvers)}
	}
	rows := []SignalRow{
		row("All", s.Queries, by.Resolvers), row("With OPT", s.WithOPT, by.WithOPT),
		row("With DO", s.WithDO, by.WithDO), row("With any signal", s.Signalling, by.Signalling),
	}
	for _, option := range options {
		queries := codes(s.Signals, option)
		for _, code := range slices.Sorted(maps.Keys(queries)) {
			rows = append(rows, row(codeName(option, code), queries[code], codes(by.Signals, option)[code]))
		}
	}
	return rows
}

// SignalTimeline is the signals over time.
type SignalTimeline struct {
	Step    string                 `json:"step"`
	Buckets []figures.SignalBucket `json:"buckets"`
	// Charts has a pair, by query and by resolver, for each option that was seen.
	Charts []chart.Lines `json:"-"`
}

// signalTimeline has the span and step of the chart of verdicts.
func (b *Board) signalTimeline(ctx context.Context, r Request) (SignalTimeline, error) {
	r.Country, r.ASN = "", 0
	verdicts, err := b.timeline(ctx, r)
	if err != nil {
		return SignalTimeline{}, err
	}
	f, step := figures.Filter{From: r.From, Until: r.Until}, verdicts.step
	if len(verdicts.buckets) > 0 {
		f.From, f.Until = verdicts.extent()
	} else {
		step, _ = stepNamed("1d")
	}
	buckets, err := read(ctx, b, "signals "+step.name, f, func(ctx context.Context, f figures.Filter) ([]figures.SignalBucket, error) {
		return b.cfg.Store.SignalTimeline(ctx, f, step.length)
	})
	t := SignalTimeline{Step: step.name, Buckets: append([]figures.SignalBucket{}, buckets...)}
	for _, option := range options {
		byQuery := signalChart(option, "queries", buckets, func(b figures.SignalBucket) (figures.Signals, uint64) {
			return b.ByQuery.Signals, b.ByQuery.Queries
		})
		if len(byQuery.Lines) > 0 {
			t.Charts = append(t.Charts, byQuery, signalChart(option, "resolvers", buckets, func(b figures.SignalBucket) (figures.Signals, uint64) {
				return b.ByResolver.Signals, b.ByResolver.Resolvers
			}))
		}
	}
	return t, err
}

// signalChart draws the codes that most queries list.
func signalChart(option, unit string, buckets []figures.SignalBucket, pick func(figures.SignalBucket) (figures.Signals, uint64)) chart.Lines {
	totals := map[uint8]uint64{}
	for _, b := range buckets {
		for code, n := range codes(b.ByQuery.Signals, option) {
			totals[code] += n
		}
	}
	common := slices.SortedFunc(maps.Keys(totals), func(a, b uint8) int { return cmp.Or(cmp.Compare(totals[b], totals[a]), cmp.Compare(a, b)) })
	common = common[:min(maxLines, len(common))]
	slices.Sort(common)
	c := chart.Lines{Frame: chart.Frame{Title: strings.ToUpper(option) + " codes, as a share of " + unit}, Format: chart.Percent}
	for _, code := range common {
		line := chart.Line{Series: chart.Series{Name: codeName(option, code), Tone: strconv.Itoa(len(c.Lines))}}
		for _, b := range buckets {
			signals, all := pick(b)
			line.Points = append(line.Points, chart.Point{At: b.Start, Value: display.Percent(codes(signals, option)[code], all)})
		}
		// Codes that are always listed together would hide each other.
		if i := slices.IndexFunc(c.Lines, func(l chart.Line) bool { return slices.Equal(l.Points, line.Points) }); i >= 0 {
			c.Lines[i].Name += "," + strings.TrimPrefix(line.Name, strings.ToUpper(option))
		} else {
			c.Lines = append(c.Lines, line)
		}
	}
	return c
}

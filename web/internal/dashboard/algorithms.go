package dashboard

import (
	"cmp"
	"context"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/web/internal/table"
)

// Algorithms puts what resolvers say they support beside what they were seen to.
type Algorithms struct {
	Scope
	Tests []Support `json:"tests"`
	// Signals has the totals of RFC 6975 section 7, and then each code.
	Signals  []SignalRow    `json:"signals"`
	Timeline SignalTimeline `json:"timeline"`
}

// Support is one algorithm, digest or kind of denial. Its figures are raw.
type Support struct {
	Title string `json:"title"`
	figures.AlgorithmSupport
	// Validates and Lost are shares of validating visits. Lost is those that
	// treat the zone as unsigned, or fail.
	Validates estimate.Share `json:"validates"`
	Unsigned  estimate.Share `json:"unsigned"`
	Fails     estimate.Share `json:"fails"`
	Lost      estimate.Share `json:"lost"`
	// Signalled is a share of the resolvers that signal anything.
	Signalled estimate.Share `json:"signalled"`
}

// Control reports whether the test is signed as the test zone is. A validator
// that would fail it is not seen to validate at all, so it can show no loss.
func (s Support) Control() bool {
	return s.Test == algotest.ECDSAP256 || s.Test == algotest.DigestSHA256
}

// Worst is the test whose loss has the highest lower bound, so that a few visits cannot lead the page.
func (a Algorithms) Worst() Support {
	return slices.MaxFunc(slices.DeleteFunc(slices.Clone(a.Tests), Support.Control), func(x, y Support) int {
		return cmp.Or(cmp.Compare(x.Lost.Low, y.Lost.Low), cmp.Compare(x.Lost.Sample, y.Lost.Sample))
	})
}

// Sheets implements [View].
func (a Algorithms) Sheets() []table.Sheet {
	return []table.Sheet{
		table.NewSheet("tests", a.Tests), table.NewSheet("signals", a.Signals), table.NewSheet("timeline", a.Timeline.Buckets),
	}
}

func wellTested(s figures.AlgorithmSupport) bool { return s.Validating.Tested() >= steadyVisits }

// Algorithms narrows the tests by every filter, and the signals by time alone:
// a query need not belong to a visit.
func (b *Board) Algorithms(ctx context.Context, r Request) (a Algorithms, err error) {
	if a.Scope, err = b.scope(ctx, r, "Algorithms", "algorithms"); err != nil {
		return a, err
	}
	measured, err := read(ctx, b, "tests", a.filter, b.cfg.Store.AlgorithmTests)
	if err == nil && a.Window.Latest && !slices.ContainsFunc(measured, wellTested) {
		// Few visits run each test, and support changes slowly.
		a.Window.From, a.Window.Latest = r.period().From, false
		a.filter.From = a.Window.From
		measured, err = read(ctx, b, "tests", a.filter, b.cfg.Store.AlgorithmTests)
	}
	if err != nil {
		return a, err
	}
	signals, err := b.signals(ctx, figures.Filter{From: a.Window.From, Until: a.Window.Until})
	if err != nil {
		return a, err
	}
	a.Signals = signalRows(signals)
	byTest := map[algotest.Test]figures.AlgorithmSupport{}
	for _, m := range measured {
		byTest[m.Test] = m
	}
	for _, test := range algotest.Tests {
		m := byTest[test]
		m.Test = test
		v, resolvers := m.Validating, signals.ByResolver
		a.Tests = append(a.Tests, Support{
			Title: test.Title(), AlgorithmSupport: m,
			Validates: proportion(v.Validates, v.Tested()), Unsigned: proportion(v.Unsigned, v.Tested()),
			Fails: proportion(v.Fails, v.Tested()), Lost: proportion(v.Unsigned+v.Fails, v.Tested()),
			Signalled: proportion(codes(resolvers.Signals, test.Option())[test.Code()], resolvers.Signalling),
		})
	}
	a.Timeline, err = b.signalTimeline(ctx, r)
	return a, err
}

package dashboard

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/rsapath"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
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

// Support is one algorithm, digest, kind of denial or kind of answer.
type Support struct {
	Title string        `json:"title"`
	Test  algotest.Test `json:"test"`
	// Unmeasured says why the test cannot be measured. Its figures are then nil.
	Unmeasured string `json:"unmeasured"`
	// All and Validating are raw counts of visits.
	All        *figures.AlgorithmResults `json:"all"`
	Validating *figures.AlgorithmResults `json:"validating"`
	// Validates and Lost are raw shares of validating visits. Lost is those that
	// treat the zone as unsigned, or fail.
	Validates *estimate.Share `json:"validates"`
	Unsigned  *estimate.Share `json:"unsigned"`
	Fails     *estimate.Share `json:"fails"`
	Lost      *estimate.Share `json:"lost"`
	// Users is nil until a visit has a result.
	Users *Loss `json:"users"`
	// Signalled is a share of the resolvers that signal anything. It is nil for a
	// test that no option can signal.
	Signalled *estimate.Share `json:"signalled"`
}

// MarshalJSON gives a missing figure its usual fields, each null. A program that
// reads them then meets no number, and no missing object either.
func (s Support) MarshalJSON() ([]byte, error) {
	const results, share = `{"validates":null,"unsigned":null,"fails":null,"untested":null}`, `{"value":null,"low":null,"high":null,"sample":null}`
	type plain Support
	return json.Marshal(struct {
		plain
		All        any `json:"all"`
		Validating any `json:"validating"`
		Validates  any `json:"validates"`
		Unsigned   any `json:"unsigned"`
		Fails      any `json:"fails"`
		Lost       any `json:"lost"`
		Signalled  any `json:"signalled"`
	}{
		plain(s), orElse(s.All, results), orElse(s.Validating, results),
		orElse(s.Validates, share), orElse(s.Unsigned, share), orElse(s.Fails, share), orElse(s.Lost, share), orElse(s.Signalled, share),
	})
}

func orElse[T any](figure *T, nulls string) any {
	if figure == nil {
		return json.RawMessage(nulls)
	}
	return figure
}

// eventTests are those that the root's coming events rest on, in the page's order.
var eventTests = []algotest.Test{
	algotest.LargeKeys, algotest.TCP, algotest.DualSigned, algotest.DualDenial, algotest.RSA1536, algotest.ECDSAP256,
}

// Of returns one test's row.
func (a Algorithms) Of(test algotest.Test) Support { return a.Tests[test] }

// ECDSA returns the row of the root's next algorithm.
func (a Algorithms) ECDSA() Support { return a.Of(algotest.ECDSAP256) }

// SupportTable is some rows, and the request that their links keep.
type SupportTable struct {
	Label   string
	Request Request
	Rows    []Support
}

// Events returns the rows that the root's coming events rest on.
func (a Algorithms) Events() SupportTable {
	t := SupportTable{Label: "Coming events", Request: a.Request}
	for _, test := range eventTests {
		t.Rows = append(t.Rows, a.Of(test))
	}
	return t
}

// Others returns the rest.
func (a Algorithms) Others() SupportTable {
	return SupportTable{"Support", a.Request, slices.DeleteFunc(slices.Clone(a.Tests), func(s Support) bool { return slices.Contains(eventTests, s.Test) })}
}

// Worst is the algorithm whose loss has the highest lower bound, so that a few visits
// cannot lead the page. ML-DSA-44 would always lead it, since no released validator is known to have it.
func (a Algorithms) Worst() Support {
	signed := slices.DeleteFunc(slices.Clone(a.Tests), func(s Support) bool {
		return s.Lost == nil || s.Test.Option() == "" || s.Test == algotest.MLDSA44
	})
	return slices.MaxFunc(signed, func(x, y Support) int {
		return cmp.Or(cmp.Compare(x.Lost.Low, y.Lost.Low), cmp.Compare(x.Lost.Sample, y.Lost.Sample))
	})
}

// Total is the estimate that says how the shares of users are weighted.
func (a Algorithms) Total() estimate.Estimate { return a.estimate() }

// Sheets implements [View].
func (a Algorithms) Sheets() []table.Sheet {
	return []table.Sheet{
		table.NewSheet("tests", a.Tests), table.NewSheet("signals", a.Signals), table.NewSheet("timeline", a.Timeline.Buckets),
	}
}

func wellTested(s figures.AlgorithmSupport) bool { return s.Validating.Tested() >= steadyVisits }

// testScope picks a window in which enough visits ran the optional tests, and counts them.
func (b *Board) testScope(ctx context.Context, r Request, title string) (s Scope, measured []figures.AlgorithmSupport, err error) {
	if s, err = b.scope(ctx, r, title, "algorithms"); err != nil {
		return s, nil, err
	}
	measured, err = read(ctx, b, "tests", s.filter, b.cfg.Store.AlgorithmTests)
	if err == nil && s.Window.Latest && !slices.ContainsFunc(measured, wellTested) {
		// Few visits run each test, and support changes slowly.
		s.Window.From, s.Window.Latest = r.period().From, false
		s.filter.From = s.Window.From
		measured, err = read(ctx, b, "tests", s.filter, b.cfg.Store.AlgorithmTests)
	}
	return s, measured, err
}

// Algorithms narrows the tests by every filter, and the signals by time alone:
// a query need not belong to a visit.
func (b *Board) Algorithms(ctx context.Context, r Request) (a Algorithms, err error) {
	var measured []figures.AlgorithmSupport
	if a.Scope, measured, err = b.testScope(ctx, r, "Algorithms"); err != nil {
		return a, err
	}
	cells, err := b.testCells(ctx, a.Scope)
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
		s := Support{Title: test.Title(), Test: test, Unmeasured: b.whyUnmeasured(test, cells[test])}
		if resolvers := signals.ByResolver; test.Option() != "" {
			s.Signalled = new(proportion(codes(resolvers.Signals, test.Option())[test.Code()], resolvers.Signalling))
		}
		if s.Unmeasured == "" {
			s.measure(byTest[test], estimate.Of(cells[test], a.population, sentinel.Trusted))
		}
		a.Tests = append(a.Tests, s)
	}
	a.Timeline, err = b.signalTimeline(ctx, r)
	return a, err
}

func (s *Support) measure(m figures.AlgorithmSupport, e estimate.Estimate) {
	if s.Test == algotest.ECDSAP256 {
		// Its own pair counts visits that could not have shown a validator without it.
		m.Validating = figures.AlgorithmResults{Validates: e.Counts[sentinel.Ready], Unsigned: e.Counts[sentinel.NotReady]}
		m.All = m.Validating
		m.All.Unsigned += e.Counts[sentinel.Unaffected]
	}
	v := m.Validating
	s.All, s.Validating, s.Users = &m.All, &v, lossOf(e)
	s.Validates, s.Unsigned = new(proportion(v.Validates, v.Tested())), new(proportion(v.Unsigned, v.Tested()))
	s.Fails, s.Lost = new(proportion(v.Fails, v.Tested())), new(proportion(v.Unsigned+v.Fails, v.Tested()))
}

// whyUnmeasured is for the tests that the chain to the test zone itself may need. A
// validator that would fail one is then not seen to validate at all.
func (b *Board) whyUnmeasured(test algotest.Test, cells []figures.Cell) string {
	switch path := b.cfg.RSAPath(); {
	case test == algotest.DigestSHA256:
		return "Every DS record from the root to the test zone uses this digest, so a validator that lacks it is not seen to validate."
	case test != algotest.ECDSAP256 || len(cells) > 0:
		return ""
	case path == rsapath.None:
		return "The test zone is itself signed with it, so a validator that lacks it is not seen to validate. " +
			"The operator can move the zone to RSA with “rollcall replace”."
	case path == rsapath.Unverified:
		return "The server has not found a chain of RSA keys from the root to the test zone, " +
			"so a validator that lacks ECDSA may not be seen to validate. “rollcall doctor” says where the chain breaks."
	default:
		return "No visit in this period ran in rounds while a chain of RSA keys led from the root to the test zone."
	}
}

package lab

import (
	"context"
	"errors"
	"math"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func TestMain(m *testing.M) { enginetest.Main(m) }

// start returns a lab on the shared engine, unless cfg names a folder.
func start(t testing.TB, name string, cfg Config) *Lab {
	t.Helper()
	var err error
	if cfg.Scenario, err = Load(name); err != nil {
		t.Fatal(err)
	}
	if cfg.Dir == "" {
		cfg.Dir, cfg.database = t.TempDir(), enginetest.Options(t)
	}
	l, err := Start(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := l.Close(); err != nil {
			t.Error(err)
		}
	})
	return l
}

func finish(t testing.TB, l *Lab) *Result {
	t.Helper()
	result, err := l.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func database(t *testing.T, l *Lab) clickhouse.Conn {
	t.Helper()
	conn, err := clickhouse.Open(l.cfg.database)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// longRun marks a long run of the lab. The short ones show the detector the same goroutines.
func longRun(t *testing.T) {
	t.Helper()
	testenv.Slow(t, "it plays thousands of visits")
	if testenv.Race {
		t.Skip("several times slower under the race detector; CI runs it without")
	}
}

func TestKSKRoll(t *testing.T) {
	longRun(t)
	// With fewer, the smallest network that goes dark is too thinly sampled to show it.
	const visits = 10000
	l := start(t, "ksk-roll", Config{Seed: 1, Visits: visits})
	r := finish(t, l)
	if r.Visits != visits || r.Resolvers < 200 || r.Wrong != 0 || r.TurnedAway == 0 {
		t.Errorf("%+v with %d resolvers and %d turned away: %v", r.Score, r.Resolvers, r.TurnedAway, r.Confusion)
	}
	if r.MeanFetches < 5 || r.MeanFetches > 12 || r.MaxFetches > 20 {
		t.Errorf("a visit makes %.2f test fetches, and at most %d", r.MeanFetches, r.MaxFetches)
	}
	seen := map[string]bool{}
	for _, row := range r.Confusion {
		for verdict := range row {
			seen[verdict] = true
		}
	}
	if want := map[string]bool{"ready": true, "not-ready": true, "unaffected": true, "undetermined": true, "untested": true}; !reflect.DeepEqual(seen, want) {
		t.Errorf("the verdicts are %v", seen)
	}
	b := r.Breakage[0]
	var dark []uint32
	for _, n := range b.Networks {
		if n.Share == 1 {
			dark = append(dark, n.ASN)
		}
	}
	if !reflect.DeepEqual(dark, []uint32{65543, 64498, 65536}) || b.PredictedLow == 0 || b.Real < b.PredictedLow/2 || b.Real > b.PredictedHigh {
		t.Errorf("dark networks %v; predicted %.3f to %.3f, real %.3f", dark, b.PredictedLow, b.PredictedHigh, b.Real)
	}

	checkTheRangeStaysNarrow(t, r)
	t.Run("gone dark", func(t *testing.T) { checkGoneDark(t, l, b) })

	var before, after uint64
	err := database(t, l).QueryRow(t.Context(), `SELECT countIf(issued < '2026-10-11'), countIf(issued >= '2026-10-12')
		FROM visits WHERE asn = 65536 AND country = 'NA'`).Scan(&before, &after)
	if err != nil || before == 0 || after != 0 {
		t.Errorf("a network that went dark has %d visits before the rollover and %d after: %v", before, after, err)
	}

	for name, want := range map[string]string{"managed": "ready", "slow-packaged": "not-ready", "plain": "unaffected", "forgotten": "untested", "public-farm": "ready"} {
		if got := checked(t, l, name); string(got.Verdict) != want {
			t.Errorf("checking %s gave %+v, want %s", name, got, want)
		}
	}
}

func TestBuiltInScenarios(t *testing.T) {
	longRun(t)
	for name, want := range map[string]struct {
		rolls  int
		ending []string // the truths that the run may end with; it must have the first
	}{
		"algorithm-roll": {2, []string{"not-ready", "unaffected"}},
		"emergency-roll": {1, []string{"ready", "unaffected"}},
		"long-sleep":     {2, []string{"ready"}},
		"rfc5011-6.1":    {0, []string{"ready", "not-ready", "unaffected"}},
		"rfc5011-6.2":    {1, []string{"ready", "not-ready", "unaffected"}},
		"rfc5011-6.3":    {1, []string{"ready", "not-ready", "unaffected"}},
		"rfc5011-6.4":    {1, []string{"ready", "not-ready", "unaffected"}},
		"rfc5011-6.5":    {0, []string{"ready", "not-ready", "unaffected"}},
		"rfc5011-6.6":    {1, []string{"unaffected"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := finish(t, start(t, name, Config{Seed: 2, Visits: 300}))
			if r.Wrong != 0 || r.Definite < 200 || len(r.Breakage) != want.rolls {
				t.Errorf("%+v and %d rollovers: %v", r.Score, len(r.Breakage), r.Confusion)
			}
			ending, wanted := map[string]bool{}, map[string]bool{}
			for _, p := range r.Series[len(r.Series)*19/20-1:] {
				for state := range p.Truth {
					ending[state] = true
				}
			}
			for _, state := range want.ending {
				wanted[state] = true
			}
			for state := range ending {
				if !wanted[state] {
					t.Errorf("somebody ends %s", state)
				}
			}
			if !ending[want.ending[0]] {
				t.Errorf("nobody ends %s", want.ending[0])
			}
		})
	}
}

func TestOnlyHistoryWakesASleeper(t *testing.T) {
	l := start(t, "long-sleep", Config{Visits: 20})
	finish(t, l)
	facts := l.root.facts(l.spec.CampaignAt(l.spec.End))
	for _, h := range l.internet.Households {
		if state := facts.Of(h.Holdings()); (state == "broken") != (h.Group == "sleeper") || state != "broken" && state != "ready" {
			t.Errorf("%s ends %s", h.Group, state)
		}
	}
}

func TestHardCasesFoolTheMethodTheSameWayForOneSeed(t *testing.T) {
	longRun(t)
	cfg := Config{Seed: 3, Visits: 600}
	first := finish(t, start(t, "hard-cases", cfg))
	sound := map[string]bool{
		"control group": true, "validator without ECDSA": true, "fresh forwarder with a stale upstream": true,
		"packet loss with a patient stub": true, "packet loss with a hasty stub": true, "connections reset": true,
	}
	for _, p := range first.Populations {
		if sound[p.Name] != (p.Wrong == 0) {
			t.Errorf("%+v", p)
		}
	}
	// Three of the nine populations break, with a quarter of one farm and half of another.
	if got, want := first.Breakage[0].Real, (3+0.25+0.5)/9; math.Abs(got-want) > 1e-9 {
		t.Errorf("%v of visitors break, want %v", got, want)
	}

	// Somebody watches the second run, and tests a resolver in the middle of it.
	var again *Lab
	checked := false
	cfg.Progress = func(Progress) {
		if !checked {
			checked = true
			if _, err := (simulation{again}).Check(t.Context(), "uneven-farm"); err != nil {
				t.Error(err)
			}
		}
	}
	again = start(t, "hard-cases", cfg)
	again.Handler()
	if second := finish(t, again); !reflect.DeepEqual(first, second) {
		t.Errorf("one seed gave\n%+v\nand\n%+v", first, second)
	}
	if other := finish(t, start(t, "hard-cases", Config{Seed: 4, Visits: 600})); reflect.DeepEqual(first.Confusion, other.Confusion) {
		t.Error("another seed gave the same run")
	}
}

// The platform's classifier is a table in ClickHouse. This one calls everybody ready.
func TestFaultyClassifierIsCaught(t *testing.T) {
	l := start(t, "rfc5011-6.1", Config{Visits: 100})
	err := database(t, l).Exec(t.Context(), "ALTER TABLE decisions UPDATE verdict = 'ready' WHERE verdict = 'not-ready' SETTINGS mutations_sync = 2")
	if err != nil {
		t.Fatal(err)
	}
	if r := finish(t, l); r.Wrong == 0 || r.Wrong != r.Confusion["not-ready"]["ready"] {
		t.Errorf("%d wrong: %v", r.Wrong, r.Confusion)
	}
}

func TestMissingVerdictsDoNotPassForRightOnes(t *testing.T) {
	l := start(t, "rfc5011-6.1", Config{Visits: 20})
	conn := database(t, l)
	for _, statement := range []string{
		"RENAME TABLE visit_verdicts TO all_verdicts",
		"CREATE VIEW visit_verdicts AS SELECT * FROM all_verdicts WHERE verdict != 'not-ready'",
	} {
		if err := conn.Exec(t.Context(), statement); err != nil {
			t.Fatal(err)
		}
	}
	if r, err := l.Run(t.Context()); err == nil || !strings.Contains(err.Error(), "no verdict") {
		t.Errorf("got %+v, %v", r, err)
	}
}

func TestInterruptedRunLeavesNothing(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	enginetest.Library(t)
	dir := t.TempDir()
	l := start(t, "rfc5011-6.1", Config{Dir: dir, Progress: func(Progress) { cancel() }})
	if _, err := l.Run(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("Run returned %v", err)
	}
	if err := l.Close(); err != nil {
		t.Error(err)
	}
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}

func BenchmarkKSKRoll(b *testing.B) {
	for b.Loop() {
		r := finish(b, start(b, "ksk-roll", Config{Seed: 1}))
		b.ReportMetric(float64(r.Wrong), "wrong")
	}
}

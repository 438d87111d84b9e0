package lab

import (
	"slices"
	"testing"
)

func TestThePredictionContainsTheBreakageOfHardCases(t *testing.T) {
	longRun(t)
	r := finish(t, start(t, "hard-cases", Config{Seed: 1, Visits: 3000}))
	b := r.Breakage[0]
	if b.PredictedFarms == nil || b.PredictedForwarders == nil {
		t.Fatalf("a part of the bound is left out: %+v", b)
	}
	t.Logf("predicted %.3f to %.3f, with %.3f for farms and %.3f for forwarders; real %.3f", b.PredictedLow, b.PredictedHigh, *b.PredictedFarms, *b.PredictedForwarders, b.Real)
	if b.Real < b.PredictedLow || b.Real > b.PredictedHigh {
		t.Error("the range does not contain the real breakage")
	}
	// Half of all visitors have a stale and a ready resolver. They must stay out.
	if farms := shareOf(r, "farm with a stale member", "farm that half validates"); *b.PredictedFarms < 0.8*farms || *b.PredictedFarms > 1.3*farms {
		t.Errorf("%.3f of visits were behind such farms", farms)
	}
	if control := r.Confusion["ready"]["ready"]; r.ReadyMixed["ready"] < control*9/10 {
		t.Errorf("%d of their %d ready visits are mixed", r.ReadyMixed["ready"], control)
	}
}

// checkTheRangeStaysNarrow holds ksk-roll, which has no uneven farm, to the range
// that release 0.1 predicted with seed 1.
func checkTheRangeStaysNarrow(t *testing.T, r *Result) {
	const releasedWidth, allowed = 0.189 - 0.122, 0.02
	b, forwarders := r.Breakage[0], shareOf(r, "validating-forwarder")
	if b.PredictedFarms == nil || b.PredictedForwarders == nil {
		t.Fatalf("a part of the bound is left out: %+v", b)
	}
	t.Logf("predicted %.3f to %.3f, with %.3f for farms and %.3f for forwarders, which %.3f have", b.PredictedLow, b.PredictedHigh, *b.PredictedFarms, *b.PredictedForwarders, forwarders)
	if b.PredictedHigh-b.PredictedLow > releasedWidth+forwarders+allowed {
		t.Error("the range is too wide")
	}
}

// shareOf returns the part of all visits that some populations made.
func shareOf(r *Result, names ...string) (part float64) {
	for _, p := range r.Populations {
		if slices.Contains(names, p.Name) {
			part += float64(p.Visits) / float64(r.Visits)
		}
	}
	return part
}

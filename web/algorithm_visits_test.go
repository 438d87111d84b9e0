package web

import (
	"maps"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

func TestAlgorithmTestsAreIssuedOnRequest(t *testing.T) {
	fx := start(t)
	for asked, want := range map[string]int{"": 5, "one": 7, "alg16": 7, "all": 25} {
		if v := decode[issuedVisit](t, fx.expect(200, post, visits, `{"algorithms":"`+asked+`"}`).Body); len(v.Tests) != want {
			t.Errorf("%q gave %v", asked, v.Tests)
		}
	}
	fx.expect(400, post, visits, `{"algorithms":"alg9"}`, "alg9", "nsec3")
}

func TestAlgorithmsHaveAReportOfTheirOwn(t *testing.T) {
	fx := start(t)
	id := fx.issue(visit.Beacon)
	const pair = `{"outcomes":{"alg15-valid":"resolved","alg15-bogus":"failed"}}`
	fx.expect(400, post, reportPath(id), `{"outcomes":{"alg9-valid":"failed"}}`, "alg9-valid")
	fx.expect(204, post, reportPath(id), pair)
	fx.expect(409, post, reportPath(id), pair, "already-reported")
	fx.expect(204, post, reportPath(id), readyReport)
	want := algotest.Outcomes{algotest.Ed25519.Valid(): yes, algotest.Ed25519.Bogus(): no}
	if got := await[*event.AlgorithmReport](fx, 1)[0]; got.Visit != id || !maps.Equal(got.Outcomes, want) {
		t.Errorf("stored %+v", got)
	}
	if got := await[*event.Report](fx, 1); len(got) != 1 || got[0].Outcomes[0] != yes {
		t.Errorf("%d reports of the five tests, the first %+v", len(got), got[0])
	}
}

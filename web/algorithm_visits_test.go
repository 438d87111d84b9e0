package web

import (
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

func TestAlgorithmTestsAreIssuedOnRequest(t *testing.T) {
	fx := start(t)
	for asked, want := range map[string]int{"": 5, "one": 7, "alg16": 7, "all": 37} {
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
	want := []*event.Report{
		{Time: epoch, Visit: id, Observations: measure.Observations{
			{Lookup: algotest.Ed25519.Valid().Lookup(), Outcome: yes}, {Lookup: algotest.Ed25519.Bogus().Lookup(), Outcome: no},
		}},
		{Time: epoch, Visit: id, Observations: sentinel.Outcomes{yes, no, no, yes, no}.Observations()},
	}
	if diff := cmp.Diff(want, await[*event.Report](fx, 2), cmpopts.IgnoreFields(event.Report{}, "Place")); diff != "" {
		t.Errorf("stored reports (-want +got):\n%s", diff)
	}
}

package web

import (
	"context"
	"encoding/csv"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/rsapath"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// testedStore has every visit ready, with one result for the test of large answers.
type testedStore struct {
	fixedStore
	large algotest.Result
	// staleFor is the watch key of the visits that read not-ready.
	staleFor uint16
}

func (s testedStore) Visit(_ context.Context, id visit.ID) (figures.Visit, error) {
	e := sentinel.Evidence{Outcomes: sentinel.Outcomes{yes, no, no, yes, no}, Reported: true, RSAPath: true}
	if id.Question().Watch == s.staleFor {
		e.Outcomes = sentinel.Outcomes{yes, no, no, no, yes}
	}
	return figures.Visit{
		ID: id, Evidence: e, Result: sentinel.Decide(e, id.Question().Want), Algorithms: []algotest.Finding{{Test: algotest.LargeKeys, Result: s.large}},
	}, nil
}

func TestAReadyVerdictDoesNotHideTheForecast(t *testing.T) {
	for result, want := range map[algotest.Result][]string{
		algotest.Fails: {
			"do-tcp: yes", `data-step="revoke" data-outlook="breaks"`,
			"On 11 January 2027 this resolver will stop working, because it cannot fetch a 1,425-byte answer.",
		},
		algotest.Untested:  {`data-step="revoke" data-outlook="untested"`, "It is not known whether it can fetch a 1,425-byte answer"},
		algotest.Validates: {`data-step="revoke" data-outlook="works"`, `data-step="stop-signing" data-outlook="untested"`, "some coming events are untested"},
	} {
		fx := start(t, func(c *Config) { c.Store = testedStore{large: result} })
		page := fx.expect(200, get, "/check/"+fx.issue(visit.Check).String(), "", want...).Body.String()
		if warns := strings.Contains(page, "<h1>Your resolver will stop working on 11 January 2027"); warns != (result == algotest.Fails) || warns && strings.Contains(page, "Nothing.") {
			t.Errorf("with large answers that read %s, the page is %s", result, page)
		}
	}
}

func TestAResultShowsEveryCampaign(t *testing.T) {
	fx := start(t, func(c *Config) { c.Store = testedStore{large: algotest.Validates, staleFor: 4242} })
	other := fx.cfg.Issuer.Issue(fx.cfg.Now(), sentinel.Question{Current: 20326, Watch: 4242}, visit.Check)
	path := "/check/" + fx.issue(visit.Check).String() + "?also="
	fx.expect(200, get, path+other.String(), "", `data-verdict="not-ready"`, "because it does not trust key 4242", "If you run the resolver", `href="`+path+other.String())
	fx.expect(404, get, path+"nonsense", "")
	fx.expect(400, get, path+strings.Repeat(other.String()+"&also=", maxAlso)+other.String(), "", "at most")
}

// lossStore has a tenth of one network's visits lacking each test's ability.
type lossStore struct{ fixedStore }

func someLoss() (t figures.Tally) {
	for v, n := range map[sentinel.Verdict]uint64{sentinel.Ready: 120, sentinel.NotReady: 20, sentinel.Unaffected: 50, sentinel.Undetermined: 10} {
		i := slices.Index(sentinel.Verdicts[:], v)
		t.Visits[i], t.Votes[i] = n, float64(n)
	}
	return t
}

func (lossStore) TestCells(context.Context, figures.Filter) (map[algotest.Test][]figures.Cell, error) {
	cells := []figures.Cell{{ASN: 64500, Country: "NA", Tally: someLoss()}}
	return map[algotest.Test][]figures.Cell{algotest.LargeKeys: cells, algotest.ECDSAP256: cells, algotest.DigestSHA256: cells}, nil
}

func (lossStore) TestResolvers(context.Context, figures.Filter, algotest.Test) ([]figures.ResolverGroup, error) {
	return []figures.ResolverGroup{{ASN: 64510, Alone: someLoss().Visits}, {ASN: 64511, Alone: figures.ByVerdict[uint64]{0, 3}}}, nil
}

func TestEachTestIsWeightedAndBrokenDown(t *testing.T) {
	fx := start(t, public, placed, func(c *Config) { c.Store = lossStore{fixedStore{readiness: someVisits()}} })
	fx.expect(200, get, "/algorithms", "", "14.3% of validating visits lack ECDSA P-256", `href="/algorithms/tests/large"`)
	page := fx.expect(200, get, "/algorithms/tests/large", "", "10.0% to 15.0% of users have validators that fail this test", "at most <strong>15.0%", "AS64500", "AS64510").Body.String()
	if strings.Contains(page, "AS64511") {
		t.Error("the public page names a resolver's network that has 3 visits")
	}
	fx.expect(200, get, "/api/v1/algorithms/tests/large?format=csv&table=resolvers", "", "lost.proven.value", "Other")
	fx.expect(200, get, "/algorithms/tests/tcp", "", "no visit has a result yet")
	fx.expect(200, get, "/api/v1/algorithms/tests/ds2", "", `"total":null`, `"rows":[]`, `"resolvers":[]`)
	fx.expect(400, get, "/algorithms/tests/alg9", "", "rsa1536")
}

func TestATestThatCannotBeMeasuredHasNoNumber(t *testing.T) {
	for path, why := range map[rsapath.State]string{rsapath.None: "rollcall replace", rsapath.Unverified: "rollcall doctor", rsapath.Holds: "No visit in this period"} {
		fx := start(t, public, withDailyTests, func(c *Config) { c.RSAPath = func() rsapath.State { return path } })
		page := fx.expect(200, get, "/algorithms", "", why).Body.String()
		for _, test := range []string{"alg13", "ds2"} {
			row := regexp.MustCompile(`(?s)<tr data-test="` + test + `">.*?<td class="number">`).FindString(page)
			if !strings.Contains(row, "cannot be measured") || strings.Contains(row, "%") {
				t.Errorf("the row of %s is %s", test, row)
			}
		}
		fx.expect(200, get, "/api/v1/algorithms/support", "", `"users":null,"all":{"validates":null,`, `"lost":{"value":null,"low":null,"high":null,"sample":null}`)
		rows, err := csv.NewReader(fx.expect(200, get, "/api/v1/algorithms/support?format=csv", "").Body).ReadAll()
		must(t, err)
		for i, column := range rows[0] {
			if cell := rows[1+algotest.ECDSAP256][i]; strings.Contains(column, ".") && !strings.HasPrefix(column, "signalled.") && cell != "" {
				t.Errorf("in CSV, %s is %s", column, cell)
			}
		}
	}
}

package web

import (
	"context"
	"encoding/csv"
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/analysis/population"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

var (
	openPaths      = []string{"/", "/api/v1/overview", "/api/v1/readiness", "/api/v1/timeline"}
	breakdownPaths = []string{"/countries", "/countries/NA", "/networks", "/networks/AS64500", "/resolvers", "/dark", "/signals", "/algorithms", "/quality"}
)

func placed(c *Config) {
	c.Store, c.Atlas, c.OperatorPassword = fixedStore{readiness: someVisits()}, fixedAtlas{}, operatorPassword
}

func public(c *Config) { c.Public = true }

func TestPlacesNeedTheLoginUnlessPublic(t *testing.T) {
	closed, open := start(t, placed), start(t, placed, public)
	var paths []string
	for _, path := range openPaths {
		if w := closed.expect(200, get, path, ""); strings.Contains(w.Body.String(), "64500") && path != "/" {
			t.Errorf("%s names a network: %s", path, w.Body)
		}
		paths = append(paths, path+"?country=na", path+"?network=64500")
	}
	for _, path := range breakdownPaths {
		paths = append(paths, path, dataPath(path), dataPath(path)+"?format=csv")
	}
	for _, path := range paths {
		closed.expect(401, get, "https://"+zone+path, "")
		open.expect(200, get, path, "")
		if w := closed.asOperator(get, path, operatorPassword); w.Code != 200 {
			t.Errorf("%s for the operator: %d %s", path, w.Code, w.Body)
		}
	}
	closed.expect(401, get, "https://"+zone+"/api/v1/live?country=NA", "")
	for _, path := range []string{"/resolvers/AS64500", "/api/v1/resolvers/192.0.2.0"} {
		open.expect(401, get, "https://"+zone+path, "")
		if w := open.asOperator(get, path, operatorPassword); !strings.Contains(w.Body.String(), "192.0.2.53") {
			t.Errorf("%s for the operator: %s", path, w.Body)
		}
	}
}

func TestPublicViewsFoldSmallPlaces(t *testing.T) {
	fx := start(t, placed, public)
	for _, path := range append(breakdownPaths, "/") {
		for _, w := range []*httptest.ResponseRecorder{fx.do(get, path, ""), fx.do(get, dataPath(path), "")} {
			for _, secret := range []string{"Tiny Net", "64501", "Tuvalu", "inside.lab"} {
				if strings.Contains(w.Body.String(), secret) {
					t.Errorf("%s shows %s", path, secret)
				}
			}
		}
	}
	fx.expect(200, get, "/api/v1/networks", "", `"total":{"visits":10310`, `"other":false,"visits":10301`, `"other":true,"visits":9`)
	for _, path := range append(openPaths, "/api/v1/live", "/networks", "/resolvers", "/algorithms", "/quality") {
		// A place with a few visits, and one with none, must look the same.
		fx.expect(403, get, path+"?country=TV", "", "fewer than 10 visits")
		fx.expect(403, get, path+"?country=FR", "", "fewer than 10 visits")
	}
	if w := fx.asOperator(get, "/networks/64501", operatorPassword); !strings.Contains(w.Body.String(), "Tiny Net") {
		t.Errorf("the operator gets %s", w.Body)
	}
}

func TestABadFilterIsNamed(t *testing.T) {
	fx := start(t, placed, public)
	for _, query := range []string{
		"campaign=none", "from=soon", "from=1066-10-14", "until=2026-02-30", "until=2026-01-01&from=2026-02-01", "source=beacon,probe",
		"country=Namibia", "country=NA&country=TV", "network=AS0", "network=4294967296", "network=1+OR+1",
	} {
		name, _, _ := strings.Cut(query, "=")
		for _, path := range append(openPaths, "/countries", "/networks", "/resolvers", "/dark", "/algorithms", "/quality", "/api/v1/algorithms") {
			fx.expect(400, get, path+"?"+query, "", "the "+name+" parameter")
		}
	}
	for _, name := range []string{"sort", "page", "format", "format=csv&table"} {
		fx.expect(400, get, "/api/v1/networks?"+name+"=x", "", `"code":"bad-`+strings.TrimPrefix(name, "format=csv&"))
	}
	fx.expect(400, get, "/networks/x", "", "the network parameter")
}

func TestANetworksNameStaysText(t *testing.T) {
	fx := start(t, placed, public)
	for _, path := range []string{"/", "/?network=64500", "/networks", "/networks/AS64500", "/countries/NA", "/resolvers", "/networks?q=</script><script>alert(1)"} {
		if w := fx.expect(200, get, path, "", "&lt;script&gt;alert(1)"); strings.Contains(w.Body.String(), "<script>alert") {
			t.Errorf("%s runs the name", path)
		}
	}
	for _, path := range []string{"/api/v1/networks?", "/api/v1/resolvers?", "/api/v1/overview?table=call_first&"} {
		rows, err := csv.NewReader(fx.do(get, path+"format=csv", "").Body).ReadAll()
		if err != nil || rows[0][0] != "name" || rows[1][0] != "'"+hostileName {
			t.Errorf("%s: %q, %v", path, rows, err)
		}
	}
}

func TestPagesGiveTheirAnswer(t *testing.T) {
	fx := start(t, placed, public)
	fx.expect(200, get, "/", "", "4.2% to 15.9% of users", "another 11.7% use resolvers whose", "42,000 to 159,000 users", "Weighted", "count once a day")
	fx.expect(200, get, "/countries", "", "1 country has resolvers that are not ready", "Namibia")
	fx.expect(200, get, "/networks/AS64500", "", "rndc managed-keys status", "/networks/AS64500?campaign=ksk-2024")
	fx.expect(200, get, "/algorithms", "", "would lose validation for 5.0% of validating users", "75.0%", "DAU 13 ECDSAP256SHA256", "as a share of resolvers")
	fx.expect(200, get, "/quality", "", "3.0% of visits could not be tested, and 12 events were dropped")

	fx = start(t, placed, public, wholeRoll)
	fx.expect(200, get, "/networks", "", "nobody is counted as at risk", `href="/networks?campaign=new"`)
	fx.expect(200, get, "/api/v1/networks", "", `"sort":"-visits"`, `"users_at_risk":null`)
	fx.expect(400, get, "/networks?sort=-risk", "")
	fx.expect(200, get, "/dark", "", "The week after key 38696 started to sign")
}

func TestLiveCounts(t *testing.T) {
	fx := start(t, placed)
	conn, response, err := websocket.DefaultDialer.DialContext(t.Context(), fmt.Sprintf("ws://%s/api/v1/live", fx.plain[0].Addr()), nil)
	must(t, err)
	defer response.Body.Close()
	defer conn.Close()
	var counts struct{ Visits int }
	if must(t, conn.ReadJSON(&counts)); counts.Visits != 10310 {
		t.Errorf("counts = %+v", counts)
	}
}

func TestAFewFoldedVisitsDoNotShowTheirPlacesUsers(t *testing.T) {
	fx := start(t, placed, public)
	for _, path := range []string{"/api/v1/networks", "/api/v1/countries"} {
		rows := decode[struct{ Rows []estimate.Row }](t, fx.expect(200, get, path, "").Body).Rows
		if other := rows[1]; !other.Other || other.Visits != 9 || other.Users != 0 || other.AtRisk != nil || rows[0].Users != 1e6 {
			t.Errorf("%s: %+v", path, rows)
		}
	}
}

func TestTheAPIRefusesAMisspeltFilter(t *testing.T) {
	fx := start(t, placed, public)
	for _, path := range []string{"/api/v1/readiness", "/api/v1/networks", "/api/v1/live"} {
		fx.expect(400, get, path+"?asn=64500", "", `"code":"bad-query"`, "asn=64500", "country, network")
	}
	fx.expect(200, get, "/?utm_source=list", "")
}

func TestAnErrorsPageLeadsOn(t *testing.T) {
	fx := start(t, placed, public, wholeRoll)
	fx.expect(403, get, "/networks/AS64501", "", `href="/networks/AS64501?from=start"`, `href="/networks/AS64501?campaign=new"`, `href="/login"`)
	fx.expect(400, get, "/networks?from=soon", "", `href="/networks">Clear the filters`)
	fx = start(t, public, func(c *Config) { c.Store = fixedStore{err: errDown} })
	fx.expect(503, get, "/dark?source=check", "", `href="/dark?source=check">Try again`)
}

// partAtlas has a population that lacks the large network.
type partAtlas struct{ fixedAtlas }

func (partAtlas) Population() *population.Table {
	return population.New([]population.Network{{ASN: 64501, Country: "TV", Users: 10}})
}

func TestVisitsWithoutWeightAreOwnedUpTo(t *testing.T) {
	start(t, placed, func(c *Config) { c.Atlas = partAtlas{} }).expect(200, get, "/", "", "does not list their networks: 9,991")
}

func TestBrokenProbesAreNotLeftToTheSmallPrint(t *testing.T) {
	counts := figures.NewReadiness()
	counts.Add(sentinel.Result{Verdict: sentinel.Ready}, 30)
	counts.Add(sentinel.Result{Verdict: sentinel.Broken}, 10)
	fx := start(t, func(c *Config) { c.Store = fixedStore{readiness: counts} })
	fx.expect(200, get, "/?source=probe", "", "0% of probes", "A further 25.0% are broken")
}

// dailyTests runs two algorithm tests once a day, from 100 days before the epoch.
type dailyTests struct{ fixedStore }

func (dailyTests) AlgorithmTests(_ context.Context, f figures.Filter) ([]figures.AlgorithmSupport, error) {
	var n uint64
	for at := epoch.AddDate(0, 0, -100); at.Before(epoch); at = at.AddDate(0, 0, 1) {
		if !at.Before(f.From) && (f.Until.IsZero() || at.Before(f.Until)) {
			n++
		}
	}
	return []figures.AlgorithmSupport{
		{Test: algotest.ECDSAP256, Validating: figures.AlgorithmResults{Validates: n}},
		{Test: algotest.Ed448, Validating: figures.AlgorithmResults{Validates: n / 2, Unsigned: n - n/2}},
	}, nil
}

func withDailyTests(c *Config) { c.Store = dailyTests{fixedStore{readiness: someVisits()}} }

func TestAlgorithmsCountTheTimeThatTheyState(t *testing.T) {
	fx := start(t, public, wholeRoll, withDailyTests)
	fx.expect(200, get, "/algorithms", "", "Visits from 22 August 2026", "from 10 validating visits")
	fx.expect(200, get, "/algorithms?campaign=new", "", "Visits from 23 July 2026", "from 30 validating visits")
}

func TestAlgorithmsLeadWithWhatCanBeMeasured(t *testing.T) {
	fx := start(t, public, withDailyTests)
	fx.expect(200, get, "/algorithms", "", "Ed448</span> would lose validation for 50.0%", "cannot be measured here")
}

func TestVisitsBeforeTheDueDateAreNotBlamed(t *testing.T) {
	fx := start(t, wholeRoll)
	fx.elapsed.Store(int64(30 * 24 * time.Hour))
	fx.expect(200, get, "/?from=start", "", "was normal until 21 September 2026")
	fx.expect(200, get, "/?from=2026-09-22", "", "breaks nothing, but points to")
}

// unplacedStore knows no visitor's network.
type unplacedStore struct{ fixedStore }

func (s unplacedStore) Cells(ctx context.Context, f figures.Filter) ([]figures.Cell, error) {
	cells, err := s.fixedStore.Cells(ctx, f)
	cells[0].ASN = 0
	return cells[:1], err
}

func TestCasesInNoNamedPlaceAreNotAnAllClear(t *testing.T) {
	fx := start(t, placed, public, func(c *Config) { c.Store = unplacedStore{fixedStore{readiness: someVisits()}} })
	fx.expect(200, get, "/networks", "", "<h1>Networks</h1>")
}

// cutOff has ten busy places, of which NA falls silent for good at a time.
type cutOff struct {
	fixedStore
	at time.Time
}

func (s cutOff) Cells(_ context.Context, f figures.Filter) (cells []figures.Cell, _ error) {
	for _, country := range strings.Fields("BR DE FR GB IN JP NA NL SE US") {
		c := figures.Cell{Country: country}
		for _, p := range f.Periods {
			if country != "NA" || p.From.Before(s.at) {
				c.Votes[0] += 100 * p.Until.Sub(p.From).Hours()
			}
		}
		if c.Visits[0] = uint64(c.Votes[0]); c.Visits[0] > 0 {
			cells = append(cells, c)
		}
	}
	return cells, nil
}

func TestANetworkThatStaysDarkIsNotCalledWell(t *testing.T) {
	fx := start(t, placed, public, wholeRoll, func(c *Config) { c.Store = cutOff{at: c.Campaigns[0].From} })
	fx.elapsed.Store(int64(60 * 24 * time.Hour))
	w := fx.expect(200, get, "/dark", "", "1 network went dark after the last rollover</h1>", "leaves this list within five weeks")
	if strings.Contains(w.Body.String(), "AS0") {
		t.Errorf("a place with no known network is given a number: %s", w.Body)
	}
}

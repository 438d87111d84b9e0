package web

import (
	"context"
	"encoding/csv"
	"slices"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// mixedStore has 1,000 mixed visits among the ready ones of the large network.
type mixedStore struct{ fixedStore }

func (s mixedStore) Cells(ctx context.Context, f figures.Filter) ([]figures.Cell, error) {
	cells, err := s.fixedStore.Cells(ctx, f)
	cells[0].Mixed, cells[0].MixedVotes = 1000, 1000
	return cells, err
}

func (s mixedStore) Resolvers(ctx context.Context, f figures.Filter) ([]figures.ResolverGroup, error) {
	groups, err := s.fixedStore.Resolvers(ctx, f)
	groups[0].Mixed = 1000
	return groups, err
}

func (s mixedStore) Timeline(context.Context, figures.Filter, time.Duration) ([]figures.Bucket, error) {
	return []figures.Bucket{{Start: epoch, Visits: s.readiness.Visits, Verdicts: s.readiness.Verdicts, Mixed: 1000}}, nil
}

func TestMixedIsShownWhereverReadyIs(t *testing.T) {
	fx := start(t, placed, public, func(c *Config) { c.Store = mixedStore{fixedStore{readiness: someVisits()}} })
	for _, path := range []string{"/", "/countries/NA", "/networks/AS64500"} {
		fx.expect(200, get, path, "", `data-share="mixed">10.0%`, `data-count="mixed">1,000`, "Ready, mixed")
	}
	for _, path := range []string{"/countries", "/networks", "/resolvers"} {
		fx.expect(200, get, path, "", ">Mixed</th>", `<td class="number">10.0%`)
	}
	for path, column := range map[string]string{
		"overview?": "mixed", "overview?table=estimate&": "mixed.visits", "timeline?": "mixed",
		"countries?": "mixed.visits", "networks?": "mixed.visits", "resolvers?": "mixed.visits",
	} {
		rows, err := csv.NewReader(fx.expect(200, get, "/api/v1/"+path+"format=csv", "").Body).ReadAll()
		must(t, err)
		at := slices.Index(rows[0], column)
		if at < 0 || !slices.ContainsFunc(rows, func(row []string) bool { return row[at] == "1000" }) {
			t.Errorf("%s lacks 1000 under %s: %q", path, column, rows)
		}
	}
}

// boundStore knows of farms and forwarders in the large network only.
type boundStore struct{ fixedStore }

func (boundStore) Farms(context.Context, figures.Filter) ([]figures.FarmCell, error) {
	return []figures.FarmCell{{ASN: 64500, Country: "NA", Farms: figures.Farms{Traced: 9991, Votes: figures.ByVerdict[float64]{2: 500}}}}, nil
}

func (boundStore) Forwarders(context.Context, figures.Filter) ([]figures.ForwarderCell, error) {
	return []figures.ForwarderCell{{ASN: 64500, Country: "NA", ConclusiveReady: figures.Sample{Votes: 500}, FoundReady: figures.Sample{Votes: 50}}}, nil
}

func TestPagesSayWhatTheBoundIsMadeOf(t *testing.T) {
	fx := start(t, placed, public)
	for _, path := range []string{"/", "/networks", "/countries/NA"} {
		fx.expect(200, get, path, "", "leaves out</strong> uneven resolver farms", "leaves out</strong> validating forwarders", "Without farms or forwarders")
	}
	fx.expect(200, get, "/api/v1/overview", "", `"farms":null`, `"forwarders":null`)

	fx = start(t, placed, public, func(c *Config) { c.Store = boundStore{fixedStore{readiness: someVisits()}} })
	fx.expect(200, get, "/", "", "4.2% to 24.4% of users", `data-share="farms">5.0%`, `data-share="forwarders">3.5%`, "from a sample of 500", "farms for the 9 visits")
	conforms(t, "overview", loadOpenAPI(fx).Paths.Find("/api/v1/overview").Get.Responses.Status(200).Value, fx.expect(200, get, "/api/v1/overview", ""))
}

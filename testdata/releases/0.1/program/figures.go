package main

import (
	"context"
	"encoding/json"
	"errors"
	"net/http/httptest"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/collector"
	"github.com/rollcall-dns/rollcall/web"
)

func openStore(url string) *collector.Store {
	const keep = 50 * 365 * 24 * time.Hour
	store := must(collector.Open(collector.StoreConfig{
		Options: must(clickhouse.ParseDSN(url)), Retention: collector.Retention{Queries: keep, Visits: keep, Rollups: keep},
	}))
	ok(store.Migrate(ctx))
	ok(store.Ping(ctx))

	running, stop := context.WithCancel(ctx)
	cfg := collector.Config{Store: store}
	cfg.Source = sourceLike(cfg.Source, stop)
	show("collector", collector.New(cfg).Run(running), errors.Is(store.CatchUp(ctx), collector.ErrNewerSchema))
	return store
}

// source has no events, and stops the collector that asks for some.
type source[D any] struct{ stop func() }

func (s source[D]) Fetch(context.Context, int, time.Duration) ([]D, error) {
	s.stop()
	return nil, nil
}

func sourceLike[D any](_ interface {
	Fetch(context.Context, int, time.Duration) ([]D, error)
}, stop func(),
) source[D] {
	return source[D]{stop}
}

func readFigures(store *collector.Store) {
	filter := argument(store.Readiness)
	filter.Campaign.Current, filter.Campaign.Question.Watch = 20326, 38696
	ok(filter.Campaign.Want.UnmarshalText([]byte("trusted")))
	ok(grow(&filter.Sources).UnmarshalText([]byte("beacon")))
	show("question", filter.Campaign.Label(3), filter.Campaign.Dialect, filter.Campaign.Runs(time.Now()))

	readiness := must(store.Readiness(ctx, filter))
	show("readiness", readiness.Visits, readiness.Verdicts["not-ready"], readiness.Classes["Vnew"], readiness.Untested["no-report"], readiness.Mixed)
	bucket := must(store.Timeline(ctx, filter, 24*time.Hour))[0]
	show("timeline", bucket.Start.UTC(), bucket.Visits, bucket.Verdicts["ready"])
	cell := must(store.Cells(ctx, filter))[1]
	var byVerdict [7]uint64 = cell.Tally.Visits
	show("cell", cell.ASN, cell.Country, byVerdict, len(cell.Votes), cell.Prefixes)
	group := must(store.Resolvers(ctx, filter))[0]
	show("resolvers", group.ASN, group.Served, group.Alone, must(store.ResolverAddresses(ctx, filter, group))[0].Prefix)
	show("signals", must(store.Algorithms(ctx, filter)).Signals.DAU[13], must(store.ResolverSignals(ctx, filter)).WithDO,
		must(store.SignalTimeline(ctx, filter, time.Hour))[0].ByQuery.Queries)
	show("dropped", must(store.Quality(ctx, filter)).Dropped[0].Node)
	for _, s := range must(store.AlgorithmTests(ctx, filter)) {
		show("support", uint8(s.Test), s.Test, s.Test.Option(), s.Test.Code(), s.Test.Algorithm(), s.Test.Digest(), s.All.Tested(), s.Validating.Validates)
		show("names", s.Test.Pair(), s.Test.Valid().IsBogus(), s.Test.Bogus().Test())
	}

	probes := argument(store.ProbeResults)
	probes.Probes, probes.Results, probes.Traced = []string{"alpha"}, 5, 5
	for _, result := range must(store.ProbeResults(ctx, probes))["alpha"] {
		m := result.Measurements()[0]
		show("probe", result.Sequence, result.Verdict, result.Result.Class, result.Question.Watch, m.Address, m.Egress, m.Diagnosis, len(m.Queries))
		v := must(store.Visit(ctx, m.Visit))
		show("visit", v.ID.Source(), v.ID.Issued(), v.ID.Question().Want, v.Result.Verdict, v.Evidence.Reported, v.Evidence.ControlResolvedWithCD)
		show("outcomes", len(v.Evidence.Outcomes), string(must(json.Marshal(v.Evidence.Outcomes))), v.Evidence.Outcomes == m.Outcomes)
		for _, test := range v.Resolvers[0].Tests {
			outcome := v.Evidence.Outcomes[test]
			show("test", uint8(test), test, uint8(outcome), outcome, len(v.ID.Host(test, "rollcall.lab")))
		}
		for _, found := range v.Algorithms {
			show("algorithm", found.Test, found.Valid, found.Bogus, uint8(found.Result), found.Result)
		}
	}
}

// sink counts the events of a role.
type sink[E any] struct{ count *int }

func (s sink[E]) Log(E) { *s.count++ }

func (s sink[E]) Store(_ context.Context, e E) error {
	s.Log(e)
	return nil
}

func sinkLike[E any](interface{ Log(E) }) sink[E] { return sink[E]{new(int)} }

// live shows no queries.
type live[I, Q any] struct{}

func (live[I, Q]) Watch(context.Context, I) (<-chan Q, error) { return nil, nil }

func liveLike[I, Q any](interface {
	Watch(context.Context, I) (<-chan Q, error)
},
) (l live[I, Q]) {
	return l
}

func serveWeb(store *collector.Store) {
	cfg := web.Config{Zone: "rollcall.lab", Store: store, Public: true, Ready: store.Ping}
	cfg.Events, cfg.Live = sinkLike(cfg.Events), liveLike(cfg.Live)
	allocate(&cfg.Issuer)
	campaign := grow(&cfg.Campaigns)
	campaign.Name, campaign.Current, campaign.Watch = "incoming", 20326, 38696
	ok(cfg.Campaigns.Validate())

	response := httptest.NewRecorder()
	must(web.New(cfg)).Handler().ServeHTTP(response, httptest.NewRequest("GET", "https://rollcall.lab/api/v1/readiness", nil))
	var answer struct{ Verdicts map[string]int }
	ok(json.Unmarshal(response.Body.Bytes(), &answer))
	show("web", response.Code, answer.Verdicts)
}

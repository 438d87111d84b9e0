package main

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/web"
)

const (
	// pageDays puts the larger set at about 25 million visits a day. Loading costs
	// by the hour, and more days would not fit in five minutes.
	pageDays     = 4
	pageVisits   = 100e6
	pagePassword = "bench"
	// quickPage is the aim for a page over the larger set.
	quickPage = 200 * time.Millisecond
)

// pages name the largest country, network and resolver network.
var pages = []string{
	"/", "/countries", "/countries/" + countryOf(1), "/networks", "/networks/AS1",
	"/resolvers", fmt.Sprintf("/resolvers/AS%d", networks+1), "/dark", "/algorithms", "/quality",
}

// benchPages sets each page beside itself over a tenth of the visits, in the same days.
func benchPages(ctx context.Context, e env) ([]row, error) {
	p, err := startPipeline(ctx, e)
	if err != nil {
		return nil, err
	}
	defer p.stop()
	// At noon a page that counts back from now reads as many hours as it ever does.
	days := sized(e, pageDays, 1)
	from := time.Now().UTC().Truncate(day).AddDate(0, 0, -days)
	now := from.AddDate(0, 0, days).Add(-day / 2)
	if err := checkSynthesis(ctx, p, from, sized(e, 20_000.0, 3000)); err != nil {
		return nil, err
	}
	sets, visits, err := loadSets(ctx, p, from, now, pageVisits*float64(now.Sub(from))/float64(pageDays*day-day/2))
	if err != nil {
		return nil, err
	}
	var (
		rows    []row
		slowest time.Duration
	)
	for _, page := range pages {
		took, err := timePage(ctx, p, sets, now, page, sized(e, 5, 3))
		if err != nil {
			return rows, err
		}
		slowest = max(slowest, took[0])
		rows = append(rows, row{
			work: fmt.Sprintf("`%s` over %.3g million visits", page, visits[0]/1e6), peer: fmt.Sprintf("the same over %.3g million", visits[1]/1e6),
			ours: millis(took[0]), theirs: millis(took[1]), ratio: took[0].Seconds() / took[1].Seconds(), must: atMost(2), aim: atMost(1),
		})
	}
	return append(rows, row{
		work: fmt.Sprintf("the slowest page; both data sets cover %g days, from made-up five-minute rollups", now.Sub(from).Hours()/24), peer: "the aim",
		ours: millis(slowest), theirs: millis(quickPage), ratio: slowest.Seconds() / quickPage.Seconds(), aim: atMost(1),
	}), nil
}

func millis(d time.Duration) string { return fmt.Sprintf("%d ms", d.Milliseconds()) }

// loadSets returns the larger set first, and the visits that each really holds.
func loadSets(ctx context.Context, p *pipeline, from, until time.Time, size float64) (sets [2]database, visits [2]float64, err error) {
	for i := range sets {
		if sets[i], err = p.newDatabase(ctx, fmt.Sprint("pages_", i)); err != nil {
			return sets, visits, err
		}
	}
	began := time.Now()
	var loads errgroup.Group
	for i, size := range []float64{size, size / 10} {
		loads.Go(func() error {
			db := sets[i]
			if err := synthesise(ctx, db, from, until, size); err != nil {
				return err
			}
			r, err := db.Readiness(ctx, figures.Filter{AnyQuestion: true})
			visits[i] = float64(r.Visits)
			return err
		})
	}
	err = loads.Wait()
	progress("loaded in %v", time.Since(began).Round(time.Second))
	return sets, visits, err
}

// timePage returns the median for each set. They take turns, and every request
// goes to a new server, whose cache is empty.
func timePage(ctx context.Context, p *pipeline, sets [2]database, now time.Time, page string, tries int) (medians [2]time.Duration, err error) {
	cfg := web.Config{
		Zone: dnsZone, Campaigns: visit.Campaigns{{Name: "bench", Question: question}}, Events: p.bus, Live: p.bus,
		Atlas: newWorld(), OperatorPassword: pagePassword, Now: func() time.Time { return now },
	}
	if cfg.Issuer, err = newIssuer(); err != nil {
		return medians, err
	}
	var times [2][]time.Duration
	for range tries {
		for i, db := range sets {
			cfg.Store = db.Store
			server, err := web.New(cfg)
			if err != nil {
				return medians, err
			}
			request, reply := httptest.NewRequestWithContext(ctx, http.MethodGet, "https://"+strings.TrimSuffix(dnsZone, ".")+page, nil), httptest.NewRecorder()
			request.SetBasicAuth("operator", pagePassword)
			began := time.Now()
			server.Handler().ServeHTTP(reply, request)
			times[i] = append(times[i], time.Since(began))
			if reply.Code != http.StatusOK {
				return medians, fmt.Errorf("%s answered %d", page, reply.Code)
			}
		}
	}
	for i := range times {
		slices.Sort(times[i])
		medians[i] = times[i][tries/2]
	}
	return medians, nil
}

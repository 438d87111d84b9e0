package alert

import (
	"context"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/rollcall-dns/rollcall/internal/analysis/population"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/bus/bustest"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

var start = time.Date(2026, 10, 1, 0, 0, 0, 0, time.UTC)

// world has four networks: AS1 is not ready, AS2 sits on the threshold, and AS3
// falls silent at outage, if that is set. So may be the prefixes in each.
type world struct {
	outage   time.Time
	prefixes uint64
}

func (w world) Cells(_ context.Context, f figures.Filter) (cells []figures.Cell, _ error) {
	for i, notReady := range []float64{0.9, 0.22, 0, 0} {
		c, visits := figures.Cell{ASN: uint32(i + 1), Country: "NA"}, 0.0
		for _, p := range f.Periods {
			if c.ASN != 3 || w.outage.IsZero() || p.From.Before(w.outage) {
				visits += 100 * p.Until.Sub(p.From).Hours()
			}
		}
		if f.Periods == nil {
			visits = 100
		}
		for v, n := range map[sentinel.Verdict]float64{sentinel.NotReady: visits * notReady, sentinel.Ready: visits * (1 - notReady)} {
			at := slices.Index(sentinel.Verdicts[:], v)
			c.Visits[at], c.Votes[at] = uint64(n), n
		}
		c.Prefixes = w.prefixes
		cells = append(cells, c)
	}
	return cells, nil
}

func (world) Name(uint32) string { return "<!channel> & Sons" }

func (world) Population() *population.Table {
	return population.New([]population.Network{{ASN: 1, Country: "NA", Users: 1000}})
}

// A receiver answers with its statuses in turn, and then with 200.
type receiver struct {
	mu       sync.Mutex
	statuses []int
	got      []message
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	r.mu.Lock()
	defer r.mu.Unlock()
	var m message
	_ = json.NewDecoder(req.Body).Decode(&m) // a bad body shows as an empty message
	if r.got = append(r.got, m); len(r.statuses) > 0 {
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(r.statuses[0])
		r.statuses = r.statuses[1:]
	}
}

func (r *receiver) take() (got []message) {
	r.mu.Lock()
	defer r.mu.Unlock()
	got, r.got = r.got, nil
	return got
}

func setup(t *testing.T, want sentinel.Want, r *receiver) (Config, *httptest.Server) {
	server := httptest.NewServer(r)
	t.Cleanup(server.Close)
	return Config{
		Campaigns: visit.Campaigns{{Name: "roll", Question: sentinel.Question{Current: 1, Watch: 2, Want: want}}},
		Store:     world{}, Atlas: world{}, Buckets: bustest.New(t), Threshold: 0.2, Webhook: server.URL + "/s3cret",
	}, server
}

// roundAt uses a new watcher, as after a restart.
func roundAt(t *testing.T, cfg Config, later time.Duration) error {
	cfg.Now = func() time.Time { return start.Add(later) }
	w := New(cfg)
	w.webhook.Pause = time.Millisecond
	return w.round(t.Context())
}

func TestAnEpisodeFiresOnce(t *testing.T) {
	r := &receiver{}
	cfg, _ := setup(t, sentinel.Trusted, r)
	var ids []string
	for _, step := range []struct{ days, want int }{{0, 1}, {0, 0}, {1, 0}, {2, 0}, {3, 0}, {6, 1}} {
		var nodes sync.WaitGroup
		for range 4 {
			nodes.Go(func() {
				if err := roundAt(t, cfg, time.Duration(step.days)*24*time.Hour); err != nil {
					t.Error(err)
				}
			})
		}
		nodes.Wait()
		got := r.take()
		if len(got) != step.want {
			t.Fatalf("day %d: %+v", step.days, got)
		}
		for _, m := range got {
			if m.Kind != kindNotReady || m.ASN != 1 || m.Estimate.AtRisk.Proven != 900 || m.Name == "" || strings.Contains(m.Text, "<") || slices.Contains(ids, m.ID) {
				t.Errorf("day %d: %+v", step.days, m)
			}
			ids = append(ids, m.ID)
		}
	}
}

func scrape(t *testing.T, cfg Config, later time.Duration) string {
	registry, page := prometheus.NewPedanticRegistry(), httptest.NewRecorder()
	cfg.Metrics = registry
	if err := roundAt(t, cfg, later); err != nil {
		t.Fatal(err)
	}
	promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/", nil))
	return page.Body.String()
}

func TestARetiredKeyAlertsNobodyButDarknessDoes(t *testing.T) {
	r := &receiver{}
	cfg, _ := setup(t, sentinel.Dropped, r)
	cfg.Store = world{outage: start}
	page := scrape(t, cfg, time.Hour)
	if got := r.take(); len(got) != 1 || got[0].Text != "AS3 in Namibia has gone dark: 0 visits since 2026-10-01 00:00 UTC, where 100 were expected." {
		t.Errorf("%+v", got)
	}
	if !strings.Contains(page, "rollcall_networks_dark 1\n") || !strings.Contains(page, "rollcall_networks_not_ready 0\n") || strings.Contains(page, "at_risk") {
		t.Error(page)
	}
}

func TestGaugesNeedNoWebhook(t *testing.T) {
	page := scrape(t, Config{Campaigns: visit.Campaigns{{Name: "roll"}}, Store: world{}, Atlas: world{}, Threshold: 0.2}, 0)
	for _, want := range []string{
		"rollcall_networks_not_ready 1\n", `rollcall_users_at_risk{bound="proven",campaign="roll"} 900`,
		`rollcall_estimate_share{bound="value",campaign="roll",of="not-ready",want="trusted"} 0.9`,
	} {
		if !strings.Contains(page, want) {
			t.Errorf("no %s in\n%s", want, page)
		}
	}
}

// farmWorld has half of AS1's ready votes behind an uneven farm, and half of those mixed.
type farmWorld struct{ world }

func (w farmWorld) Cells(ctx context.Context, f figures.Filter) ([]figures.Cell, error) {
	cells, err := w.world.Cells(ctx, f)
	cells[0].MixedVotes = 2.5
	return cells, err
}

func (farmWorld) Farms(context.Context, figures.Filter) ([]figures.FarmCell, error) {
	return []figures.FarmCell{{ASN: 1, Country: "NA", Farms: figures.Farms{Traced: 100, Votes: figures.ByVerdict[float64]{5}}}}, nil
}

func TestGaugesShowThePartsOfTheBoundThatAreKnown(t *testing.T) {
	page := scrape(t, Config{Campaigns: visit.Campaigns{{Name: "roll"}}, Store: farmWorld{}, Atlas: world{}, Threshold: 0.2}, 0)
	for of, want := range map[string]string{"mixed": "0.025", "behind-farm": "0.05", "possibly-not-ready": "0.95"} {
		if !strings.Contains(page, `{bound="value",campaign="roll",of="`+of+`",want="trusted"} `+want+"\n") {
			t.Errorf("%s is not %s in\n%s", of, want, page)
		}
	}
	if strings.Contains(page, "behind-forwarder") {
		t.Errorf("nothing was sampled for a forwarder, but there is a figure:\n%s", page)
	}
}

func TestAFewReturningPrefixesRaiseNoAlert(t *testing.T) {
	for prefixes, want := range map[uint64]string{9: "0", 10: "1"} {
		page := scrape(t, Config{Campaigns: visit.Campaigns{{Name: "roll"}}, Store: world{prefixes: prefixes}, Atlas: world{}, Threshold: 0.2}, 0)
		if !strings.Contains(page, "rollcall_networks_not_ready "+want+"\n") {
			t.Errorf("with %d prefixes, want %s not ready:\n%s", prefixes, want, page)
		}
	}
}

func TestAFailedAlertIsKept(t *testing.T) {
	r := &receiver{statuses: []int{http.StatusTemporaryRedirect, 500, 429, 503, 502}}
	cfg, _ := setup(t, sentinel.Trusted, r)
	ids := map[string]bool{}
	for i, want := range []struct {
		requests int
		cause    string
	}{{1, "redirects are not followed"}, {3, "503"}, {2, ""}, {0, ""}} {
		err, got := roundAt(t, cfg, time.Duration(i)*time.Second), r.take()
		if len(got) != want.requests || (err == nil) != (want.cause == "") || err != nil && !strings.Contains(err.Error(), want.cause) {
			t.Errorf("round %d: %d requests, %v", i, len(got), err)
		}
		for _, m := range got {
			ids[m.ID] = true
		}
	}
	if len(ids) != 1 {
		t.Errorf("one episode had the ids %v", ids)
	}
}

func TestErrorsHideTheURL(t *testing.T) {
	cfg, server := setup(t, sentinel.Trusted, &receiver{})
	server.Close()
	if err := roundAt(t, cfg, 0); err == nil || strings.Contains(err.Error(), "s3cret") || strings.Contains(err.Error(), "127.0.0.1") {
		t.Errorf("got %v", err)
	}
}

package catalogue

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/authserver"
	"github.com/rollcall-dns/rollcall/collector"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/bus/bustest"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/visits"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/web"
)

const (
	zone      = "rollcall.lab"
	visitsURL = "http://" + zone + "/api/v1/visits"
)

// These two rows are the only change to the product.
var (
	everyVisit = measure.Add(measure.Row{Name: "made-up", Label: "made-up", Branch: measure.ValidBranch, Repeats: 2})
	onRequest  = measure.Add(measure.Row{Name: "extra", Label: "extra", Branch: measure.ValidBranch, Repeats: 1, Suite: measure.Optional, Group: "extra"})
)

func TestMain(m *testing.M) { enginetest.Main(m) }

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

// platform is every role in one process, on real NATS and ClickHouse.
type platform struct {
	t     *testing.T
	names *authserver.Server
	site  http.Handler
	db    *db.DB
}

func start(t *testing.T) platform {
	stream, options, keys := bustest.New(t), enginetest.Options(t), t.TempDir()
	store, conn := must(collector.Open(collector.StoreConfig{Options: options})), must(db.Open(*options))
	check(store.Migrate(t.Context()))
	var running sync.WaitGroup
	running.Go(func() { check(collector.New(collector.Config{Source: stream, Store: store}).Run(t.Context())) })
	t.Cleanup(func() { running.Wait(); _, _ = store.Close(), conn.Close() })

	issuer := must(visit.NewIssuer(make([]byte, visit.SecretLen)))
	check(zonekeys.Generate(keys, zone+"."))
	names := must(authserver.New(authserver.Config{
		Zone: zone, Addresses: []netip.Addr{netip.MustParseAddr("192.0.2.1")}, Keys: must(zonekeys.Load(keys, zone+".")), Issuer: issuer, Events: stream,
	}))
	site := must(web.New(web.Config{
		Zone: zone, Issuer: issuer, Events: stream, Live: stream, Store: store,
		Campaigns: visit.Campaigns{{Name: "test", Question: sentinel.Question{Current: 20326, Watch: 38696}}},
	}))
	return platform{t, names, site.Handler(), conn}
}

func (p platform) call(method, url, body string, into any) {
	p.t.Helper()
	w := httptest.NewRecorder()
	p.site.ServeHTTP(w, httptest.NewRequestWithContext(context.WithoutCancel(p.t.Context()), method, url, strings.NewReader(body)))
	if w.Code >= http.StatusMultipleChoices || into != nil && json.Unmarshal(w.Body.Bytes(), into) != nil {
		p.t.Fatalf("%s %s: %d %s", method, url, w.Code, w.Body)
	}
}

func (p platform) api(ctx context.Context, method, path string, body []byte) (int, []byte, error) {
	w := httptest.NewRecorder()
	p.site.ServeHTTP(w, httptest.NewRequestWithContext(ctx, method, "http://"+zone+path, bytes.NewReader(body)))
	return w.Code, w.Body.Bytes(), nil
}

func (p platform) resolve(host string) {
	var reply dns.Msg
	query := must(new(dns.Msg).SetQuestion(host+".", dns.TypeA).SetEdns0(1232, true).Pack())
	if check(reply.Unpack(p.names.Respond(query, netip.MustParseAddr("192.0.2.53"), event.UDP))); len(reply.Answer) != 2 {
		p.t.Errorf("%s has no signed address: %v", host, &reply)
	}
}

func (p platform) await(id visit.ID, want map[string]string) {
	testenv.Eventually(p.t, func() error {
		var got struct {
			Verdict      string
			Observations map[string]string
		}
		p.call(http.MethodGet, visitsURL+"/"+id.String(), "", &got)
		if diff := cmp.Diff(want, got.Observations); diff != "" || got.Verdict != "ready" {
			return fmt.Errorf("the visit is %s, with observations (-want +got):\n%s", got.Verdict, diff)
		}
		return nil
	})
}

func TestAMadeUpRepeatedTestIsStoredAndReadBack(t *testing.T) {
	p := start(t)
	// The new test fails twice, so the server repeats it, and the last attempt resolves.
	outcomes := map[string]string{}
	client := beacon.Client{
		API: p.api,
		LookUp: func(_ context.Context, test beacon.Test) (beacon.Answer, error) {
			p.resolve(test.Host)
			l := test.Lookup
			found := l.Test == measure.Control || l.Test == measure.IsWatch || l == measure.Lookup{Test: everyVisit, Attempt: 2} || l == measure.Lookup{Test: onRequest}
			outcomes[l.String()] = map[bool]string{true: "resolved", false: "failed"}[found]
			return beacon.Answer{Found: found}, nil
		},
		Connect: func(_ context.Context, test beacon.Test) (measure.Outcome, error) {
			p.call(http.MethodGet, "http://"+test.Host+"/", "", nil)
			return measure.Failed, nil
		},
	}
	var v beacon.Visit
	p.call(http.MethodPost, visitsURL, `{"algorithms":"extra","rounds":true}`, &v)
	check(client.Play(t.Context(), v))
	if outcomes["made-up.1"] != "failed" || outcomes["made-up.2"] != "resolved" || outcomes["extra.1"] != "failed" {
		t.Fatalf("the server asked for %v", outcomes)
	}
	p.await(v.ID, outcomes)

	testenv.Eventually(t, func() error {
		var attempts []uint8
		check(p.db.One(t.Context(), "SELECT arraySort(groupArray(attempt)) FROM $db.queries WHERE test = @test", db.Args{"test": uint8(everyVisit)}, &attempts))
		var counted []string
		check(visits.Optional(t.Context(), p.db, figures.Filter{}, func(obs measure.Observations, _ sentinel.Evidence, n uint64) {
			outcome, _ := obs.Get(measure.Lookup{Test: onRequest, Attempt: 1})
			counted = append(counted, fmt.Sprint(n, " ", outcome))
		}))
		if got := fmt.Sprintf("%d %s", attempts, counted); got != "[0 1 2] [1 failed]" {
			return fmt.Errorf("the attempts in the query log, and the counts in the rollup, are %s", got)
		}
		return nil
	})

	// A client that knows only the five tests stays ready, and the new ones were not asked.
	v = must(beacon.API(p.api).Issue(t.Context(), visit.Beacon))
	five := map[string]string{"control": "resolved", "bogus": "failed", "not-current": "failed", "is-watch": "resolved", "not-watch": "failed"}
	p.call(http.MethodPost, visitsURL+"/"+v.ID.String()+"/report", string(must(json.Marshal(map[string]any{"outcomes": five}))), nil)
	p.await(v.ID, five)
}

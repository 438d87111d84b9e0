package catalogue

import (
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

const zone = "rollcall.lab"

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

// issue returns a visit's URL, and its host for each lookup.
func (p platform) issue(body string) (url string, hosts map[string]string) {
	var issued struct {
		ID    string
		Tests []struct{ Name, Host string }
	}
	p.call(http.MethodPost, "http://"+zone+"/api/v1/visits", body, &issued)
	hosts = map[string]string{}
	for _, test := range issued.Tests {
		hosts[test.Name] = test.Host
	}
	return "http://" + zone + "/api/v1/visits/" + issued.ID, hosts
}

func (p platform) resolve(host string) {
	var reply dns.Msg
	query := must(new(dns.Msg).SetQuestion(host+".", dns.TypeA).SetEdns0(1232, true).Pack())
	if check(reply.Unpack(p.names.Respond(query, netip.MustParseAddr("192.0.2.53"), event.UDP))); len(reply.Answer) != 2 {
		p.t.Errorf("%s has no signed address: %v", host, &reply)
	}
}

func (p platform) await(url string, want map[string]string) {
	testenv.Eventually(p.t, func() error {
		var got struct {
			Verdict      string
			Observations map[string]string
		}
		p.call(http.MethodGet, url, "", &got)
		if diff := cmp.Diff(want, got.Observations); diff != "" || got.Verdict != "ready" {
			return fmt.Errorf("the visit is %s, with observations (-want +got):\n%s", got.Verdict, diff)
		}
		return nil
	})
}

func ready() map[string]string {
	return map[string]string{"control": "resolved", "bogus": "failed", "not-current": "failed", "is-watch": "resolved", "not-watch": "failed"}
}

func (p platform) report(url string, outcomes map[string]string) {
	p.call(http.MethodPost, url+"/report", string(must(json.Marshal(map[string]any{"outcomes": outcomes}))), nil)
}

func TestAMadeUpRepeatedTestIsStoredAndReadBack(t *testing.T) {
	p := start(t)
	url, hosts := p.issue(`{"algorithms":"extra"}`)
	for _, name := range []string{"made-up", "made-up.1", "made-up.2", "extra", "extra.1"} {
		p.resolve(hosts[name])
	}
	// The witness corrects the first repeat, and no other attempt.
	p.call(http.MethodGet, "http://"+hosts["made-up.1"]+"/", "", nil)
	outcomes := ready()
	outcomes["made-up"], outcomes["extra"] = "failed", "resolved"
	p.report(url, outcomes)
	p.report(url, map[string]string{"made-up.1": "failed", "made-up.2": "timeout", "extra.1": "failed"})
	outcomes["made-up.1"], outcomes["made-up.2"], outcomes["extra.1"] = "resolved", "timeout", "failed"
	p.await(url, outcomes)

	testenv.Eventually(t, func() error {
		var attempts []uint8
		check(p.db.One(t.Context(), "SELECT arraySort(groupArray(attempt)) FROM $db.queries WHERE test = @test", db.Args{"test": uint8(everyVisit)}, &attempts))
		var counted []string
		check(visits.Optional(t.Context(), p.db, figures.Filter{}, func(obs measure.Observations, n uint64) {
			outcome, _ := obs.Get(measure.Lookup{Test: onRequest, Attempt: 1})
			counted = append(counted, fmt.Sprint(n, " ", outcome))
		}))
		if got := fmt.Sprintf("%d %s", attempts, counted); got != "[0 1 2] [1 failed]" {
			return fmt.Errorf("the attempts in the query log, and the counts in the rollup, are %s", got)
		}
		return nil
	})

	// A client that knows only the five tests stays ready, and the new ones were not asked.
	url, _ = p.issue(`{}`)
	p.report(url, ready())
	p.await(url, ready())
}

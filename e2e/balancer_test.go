package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// The addresses of deployments/haproxy/haproxy.cfg, and a visitor's that MaxMind's
// sample database puts in AS1221.
const (
	balancerFront, balancerBack = "192.0.2.10", "10.0.0.1"
	balancedVisitor             = "1.128.0.1"
)

var balancedNodes = []string{"10.0.0.11", "10.0.0.12"}

func TestVisitsThroughHAProxy(t *testing.T) {
	testenv.Slow(t, "it runs several nodes behind HAProxy")
	haproxy, places := testenv.Program(t, "haproxy"), testenv.Data(t, "maxmind", "GeoLite2-ASN-Test.mmdb")
	testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		t.Setenv("ROLLCALL_WEB_ADDRESSES", balancerFront)
		t.Setenv("ROLLCALL_WEB_TRUSTED_PROXIES", balancerBack)
		t.Setenv("ROLLCALL_PLACES_MMDB_FILES", places)
		w := world{bed, bed.Init(t, zone)}
		nodes := w.serveBehind(t, haproxy)
		w.serveSite(t)

		stale := w.resolver(t, testbed.Unbound, oldKey)
		browser := w.StartBrowser(t, stale)
		// The first makes every request on port 80, and the second on 443.
		for _, page := range []string{"http://" + zone + "/check", securePage} {
			w.expect(t, newTab(browser, t).open(page).finish(), notReady, stale)
		}
		// The dead node may have had witnesses, so visits get no verdict until it is left out.
		browser = w.StartBrowser(t, w.resolver(t, testbed.Unbound, bothKeys))
		nodes[0].Kill()
		var ids []string
		testenv.Eventually(t, func() error {
			tb := newTab(browser, t)
			defer tb.close()
			ids = append(ids, tb.open(securePage).finish())
			if !slices.ContainsFunc(ids, func(id string) bool { return w.truthOrUntested(t, id, ready).Result == ready }) {
				return fmt.Errorf("none of %d visits has a verdict", len(ids))
			}
			return nil
		})

		testenv.Eventually(t, func() error {
			got, err := w.readinessOf(t, "AS1221")
			if err == nil && (got.Verdicts[sentinel.NotReady] != 2 || got.Verdicts[sentinel.Ready] == 0) {
				err = fmt.Errorf("the visitor's network has %v", got.Verdicts)
			}
			return err
		})
	})
}

// serveBehind starts the deployment and the shipped configuration, unchanged,
// and returns the web nodes.
func (w world) serveBehind(t *testing.T, haproxy string) (nodes []*testbed.Process) {
	t.Helper()
	ip := func(args ...string) {
		if out, err := exec.CommandContext(t.Context(), testenv.Program(t, "ip"), args...).CombinedOutput(); err != nil {
			t.Fatalf("ip %q: %v: %s", args, err, out)
		}
	}
	for _, address := range append([]string{balancerFront, balancerBack, balancedVisitor}, balancedNodes...) {
		ip("address", "add", address+"/32", "dev", "lo")
	}
	ip("route", "replace", "local", balancerFront, "dev", "lo", "src", balancedVisitor, "table", "local")

	serve := func(args ...string) *testbed.Process {
		return testbed.Start(t, exec.Command(testbed.Binary(t, "rollcall"), append([]string{"serve", "--dir", w.Dir}, args...)...))
	}
	serve("--roles", "dns,nats,collector")
	for _, address := range balancedNodes {
		node := serve("--roles", "web", "--listen", address)
		w.Address = netip.MustParseAddr(address)
		node.Await(t, func() error { return w.askReady(t) })
		nodes = append(nodes, node)
	}
	w.Address = netip.MustParseAddr(balancerFront)
	balancer := testbed.Start(t, exec.Command(haproxy, "-db", "-f", filepath.Join(testenv.Root(), "deployments", "haproxy", "haproxy.cfg")))
	balancer.Await(t, func() error { return w.askReady(t) })
	return nodes
}

func (w world) askReady(t *testing.T) error {
	_, err := w.Get(t.Context(), "/readyz")
	return err
}

// readinessOf logs in to read one network's counts.
func (w world) readinessOf(t *testing.T, network string) (got figures.Readiness, _ error) {
	t.Helper()
	secrets, err := config.Folder(w.Dir).Secrets()
	check(t, err)
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, w.URL("/api/v1/readiness?network="+network), http.NoBody)
	check(t, err)
	request.SetBasicAuth("operator", secrets.OperatorPassword)
	response, err := w.Client.Do(request)
	if err != nil {
		return got, err
	}
	defer response.Body.Close()
	return got, json.NewDecoder(response.Body).Decode(&got)
}

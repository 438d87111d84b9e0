package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/probe-agent/agent"
)

// pager is a webhook that keeps a line for each resolver that it is told of.
type pager struct {
	mu    sync.Mutex
	lines []string
}

func (p *pager) ServeHTTP(_ http.ResponseWriter, r *http.Request) {
	var m struct {
		Kind      string
		Resolvers []struct{ Address, Name, Condition string }
	}
	_ = json.NewDecoder(r.Body).Decode(&m) // a bad body shows as missing lines
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, f := range m.Resolvers {
		p.lines = append(p.lines, strings.TrimSpace(fmt.Sprint(r.URL.Path, " ", m.Kind, " ", f.Condition, " ", f.Address, " ", f.Name)))
	}
}

func (p *pager) has(want ...string) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !slices.Equal(slices.Sorted(slices.Values(p.lines)), slices.Sorted(slices.Values(want))) {
		return fmt.Errorf("the webhooks got %q, want %q", p.lines, want)
	}
	return nil
}

// The host has a ready and a broken resolver, and so works. Its inventory has a ready,
// a stale and a stopped one.
func TestAProbesFaultsReachItsPageAndBothWebhooks(t *testing.T) {
	testenv.Slow(t, "it runs a deployment and a probe")
	withProbeServer(t, func(t *testing.T, w world, server *testbed.Process) {
		ready, stale, stopped := w.resolver(t, testbed.Unbound, bothKeys), w.resolver(t, testbed.Unbound, oldKey), w.resolver(t, testbed.Unbound, bothKeys)
		broken := w.StartResolver(t, testbed.ResolverConfig{Software: testbed.Unbound, Anchors: []dnssec.Key{w.Next}})
		stopped.Kill()
		hooks := &pager{}
		receiver := httptest.NewServer(hooks)
		defer receiver.Close()
		inventory := testbed.WriteFile(t, "resolvers.csv", fmt.Sprintf("name;address\nsecret-a;%s\nsecret-b;%s#53\nsecret-c;%s\n", ready.Address, stale.Address, stopped.Address))

		v := w.recruit(t, ready)
		cmd := exec.CommandContext(t.Context(), testbed.Binary(t, "rollcall-probe"),
			"run", "--once", "--json", "--dir", v.dir, "--inventory", inventory, "--webhook", receiver.URL+"/volunteer")
		testbed.Behind(t, cmd, ready, broken)
		var status agent.Status
		if check(t, answerOf(cmd, &status)); cmd.ProcessState.ExitCode() != 1 || len(status.Last.Inventory) != 3 {
			t.Errorf("exit %d with %+v", cmd.ProcessState.ExitCode(), status.Last)
		}
		told := []string{
			fmt.Sprint("/volunteer probe-broken broken ", broken.Address),
			fmt.Sprint("/volunteer probe-broken not-ready ", stale.Address, " secret-b"),
			fmt.Sprint("/volunteer probe-broken silent ", stopped.Address, " secret-c"),
		}
		check(t, hooks.has(told...))

		v.awaitHistory(sentinel.Ready)
		page, err := v.Get(t.Context(), strings.TrimPrefix(v.joined.Link, v.URL("")))
		check(t, err)
		text := html.UnescapeString(string(page))
		for part, want := range map[string]bool{
			fmt.Sprint("Fix ", broken.Address, ". It rejects good signatures"): true, "Some resolvers need attention": true,
			stale.Address.String(): true, stopped.Address.String(): true,
			"</strong> Nothing": false, "No fault was found": false, "unknown-cause": false, "secret-": false,
		} {
			if strings.Contains(text, part) != want {
				t.Errorf("want %q to be there (%v) in:\n%s", part, want, text)
			}
		}

		// The watcher's first round is at the start, and its next five minutes later.
		check(t, server.Stop())
		path := filepath.Join(w.Dir, "rollcall.yaml")
		settings, err := os.ReadFile(path)
		check(t, err)
		check(t, os.WriteFile(path, []byte(strings.Replace(string(settings), `webhook: ""`, "webhook: "+receiver.URL+"/operator", 1)), 0o600))
		metricsAddress := w.Address.String() + ":9453"
		w.Serve(t, "--metrics-listen", metricsAddress)
		testenv.Eventually(t, func() error {
			response, err := http.Get("http://" + metricsAddress + "/metrics")
			if err != nil {
				return err
			}
			defer response.Body.Close()
			metrics, err := io.ReadAll(response.Body)
			for _, name := range []string{"probes", "probes_broken", "probes_not_ready", "probes_silent"} {
				if !strings.Contains(string(metrics), "\nrollcall_"+name+" 1\n") {
					err = errors.Join(err, fmt.Errorf("rollcall_%s is not 1", name))
				}
			}
			return errors.Join(err, hooks.has(append(told, fmt.Sprint("/operator probe-broken broken ", broken.Address),
				fmt.Sprint("/operator probe-not-ready not-ready ", stale.Address), fmt.Sprint("/operator probe-silent silent ", stopped.Address))...))
		})
	})
}

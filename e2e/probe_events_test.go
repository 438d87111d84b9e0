package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/probe-agent/agent"
)

func TestAProbeForecastsTheComingEvents(t *testing.T) {
	testenv.Slow(t, "it waits for a resolver that hangs")
	inRSAWorld(t, func(t *testing.T, w world) {
		testenv.Eventually(t, func() error {
			var issued struct{ ID visit.ID }
			answer, err := w.Client.Post(w.URL("/api/v1/visits"), "text/plain", strings.NewReader(`{"rounds":true}`))
			check(t, err)
			defer answer.Body.Close()
			if err := json.NewDecoder(answer.Body).Decode(&issued); err != nil || !issued.ID.OnRSAPath() {
				return errors.Join(err, errors.New("the server has not verified its RSA chain"))
			}
			return nil
		})
		type results = map[algotest.Test]algotest.Result
		expect := func(cfg testbed.ResolverConfig, verdict sentinel.Verdict, worst forecast.Outlook, want results, says ...string) func(*testing.T) {
			v := w.recruit(t, w.StartResolver(t, cfg))
			return func(t *testing.T) {
				v.t = t
				var status agent.Status
				cmd := v.command("run", "--once")
				check(t, answerOf(cmd, &status))
				expectForecast(t, cmd, status, worst)
				result := v.awaitHistory(verdict)[0]
				for _, m := range result.Measurements() {
					expectTests(t, m, verdict, want)
				}
				page, err := v.Get(t.Context(), strings.TrimPrefix(v.joined.Link, v.URL("")))
				check(t, err)
				text := html.UnescapeString(string(page))
				if slices.ContainsFunc(says, func(part string) bool { return !strings.Contains(text, part) }) ||
					strings.Contains(text, "</strong> Nothing") != (worst == forecast.Unaffected) {
					t.Errorf("want %q in:\n%s", says, text)
				}
			}
		}
		both := []dnssec.Key{w.Current, w.Next}
		atOnce(t, map[string]func(*testing.T){
			"without TCP": expect(testbed.ResolverConfig{Software: testbed.Unbound, NoTCP: true, Anchors: both}, sentinel.Ready, forecast.Breaks,
				results{algotest.LargeKeys: algotest.Fails, algotest.TCP: algotest.Fails, algotest.RSA1536: algotest.Validates, algotest.NSEC3: algotest.Validates},
				"will stop working, because it cannot fetch a 1,425-byte answer", "do-tcp: yes"),
			"without ECDSA": expect(testbed.ResolverConfig{Software: testbed.BIND, NoECDSA: true, Anchors: both}, sentinel.Ready, forecast.Breaks,
				results{algotest.ECDSAP256: algotest.Unsigned, algotest.LargeKeys: algotest.Validates, algotest.DualSigned: algotest.Validates},
				"will stop working, because it cannot validate ECDSA P-256", "disable-algorithms"),
			"healthy": expect(testbed.ResolverConfig{Software: testbed.Unbound, Anchors: both}, sentinel.Ready, forecast.Untested,
				results{algotest.ECDSAP256: algotest.Validates, algotest.LargeKeys: algotest.Validates, algotest.TCP: algotest.Validates},
				"will keep working", "not published yet"),
			"without validation": expect(testbed.ResolverConfig{Software: testbed.Unbound}, sentinel.Unaffected, forecast.Unaffected,
				results{algotest.RSASHA256: algotest.Unsigned}, "because it does not validate"),
		})
	})
}

func expectForecast(t *testing.T, cmd *exec.Cmd, status agent.Status, want forecast.Outlook) {
	t.Helper()
	worst, _ := forecast.Worst(status.Last.Forecasts)
	if exit := cmd.ProcessState.ExitCode(); worst.Outlook != want || (exit == 1) != want.IsBadNews() {
		t.Errorf("exit %d with %+v, want %s", exit, status.Last, want)
	}
}

func expectTests(t *testing.T, m *figures.Measurement, verdict sentinel.Verdict, want map[algotest.Test]algotest.Result) {
	t.Helper()
	for test, result := range want {
		if m.Verdict != verdict || !slices.ContainsFunc(m.Algorithms, func(f algotest.Finding) bool { return f.Test == test && f.Result == result }) {
			t.Errorf("%q is %s with %s, want %s with %s %s", m.Address, m.Verdict, fmt.Sprint(m.Algorithms), verdict, test, result)
		}
	}
}

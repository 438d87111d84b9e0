package deployments

import (
	"fmt"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func TestAlertRules(t *testing.T) {
	promtool := testenv.Program(t, "promtool")
	run(t, exec.Command(promtool, "check", "rules", "prometheus/alerts.yml"))
	run(t, exec.Command(promtool, "test", "rules", "prometheus/alerts_test.yml"))
	cases := read(t, "prometheus/alerts_test.yml")
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(read(t, "prometheus/alerts.yml"), -1) {
		if !strings.Contains(cases, "alertname: "+alert[1]+"\n") {
			t.Errorf("no case makes %s fire", alert[1])
		}
	}
}

// lateSeries appear only after a fault, so they are held to the code that makes them.
var lateSeries = map[string]map[string]string{
	"rollcall_dnskey_surges":                             {"../internal/analysis/alert/metrics.go": `"dnskey_surges"`},
	`rollcall_collector_failures_total`:                  {"../collector/metrics.go": `"rollcall_collector_failures_total"`},
	`rollcall_collector_batches_total{result!="stored"}`: {"../collector/metrics.go": `"rollcall_collector_batches_total"`, "../collector/collector.go": `"stored"`},
	`rollcall_web_witnesses_total{result="lost"}`:        {"../web/metrics.go": `"witnesses_total"`, "../web/witness.go": `"lost"`},
}

// alertsHaveTheirSeries compares the rules with a server that has had a visit.
func alertsHaveTheirSeries(t *testing.T, metricsURL string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		metrics, err := fetch(t, metricsURL, "")
		if err != nil {
			return err
		}
		for _, series := range regexp.MustCompile(`rollcall_\w+(\{.*?\})?`).FindAllString(read(t, "prometheus/alerts.yml"), -1) {
			for file, literal := range lateSeries[series] {
				if !strings.Contains(read(t, file), literal) {
					t.Fatalf("a rule uses %s, but %s has no %s", series, file, literal)
				}
			}
			if lateSeries[series] == nil && !strings.Contains(metrics, "\n"+series+" ") && !strings.Contains(metrics, "\n"+series+"{") {
				return fmt.Errorf("a rule uses %s, which the server does not export", series)
			}
		}
		return nil
	})
}

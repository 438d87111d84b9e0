package deployments

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func TestAuditAlertRules(t *testing.T) {
	run(t, exec.Command(testenv.Program(t, "promtool"), "test", "rules", "prometheus/audit_test.yml"))
	cases := read(t, "prometheus/audit_test.yml")
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(read(t, "prometheus/audit.yml"), -1) {
		if !strings.Contains(cases, "alertname: "+alert[1]+"\n") {
			t.Errorf("no case makes %s fire", alert[1])
		}
	}
}

package web

import (
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

func TestAProbesPageNamesTheFixForABrokenResolver(t *testing.T) {
	fx := start(t, takeProbes)
	measured := func(address, diagnosis string, e sentinel.Evidence) figures.Measurement {
		return figures.Measurement{Address: address, Diagnosis: diagnosis, Evidence: e, Result: sentinel.Decide(e, sentinel.Trusted)}
	}
	good := measured("192.0.2.1", "", readyEvidence.Sentinel())
	failing := sentinel.Evidence{Reported: true, Outcomes: sentinel.Outcomes{no}, ControlResolvedWithCD: true}
	for diagnosis, want := range map[string]string{"no-root-keys": "do-tcp: yes", "unknown-cause": "Fix 192.0.2.2"} {
		result := figures.ProbeResult{
			Received: fx.cfg.Now(), Question: sentinel.Question{Current: 1, Watch: 2}, Result: good.Result,
			Resolvers: []figures.Measurement{good, measured("192.0.2.2", diagnosis, failing)},
		}
		shown := fx.showProbe(probeHistory{Results: []figures.ProbeResult{result}})
		if !strings.Contains(shown.Latest.Action, want) || !shown.Forecasts[0].Outlook.IsBadNews() {
			t.Errorf("%s: the page says %q and %+v, want %q", diagnosis, shown.Latest.Action, shown.Forecasts, want)
		}
	}
}

package web

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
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

func TestAReadyHostHidesNothingOnAProbesPage(t *testing.T) {
	fx := start(t, takeProbes)
	evidence := readyEvidence.Sentinel()
	good := figures.Measurement{Address: "192.0.2.1", Evidence: evidence, Result: sentinel.Decide(evidence, sentinel.Trusted)}
	silent := figures.Measurement{Address: "192.0.2.2", Diagnosis: "timeout", Result: sentinel.Result{Verdict: sentinel.Untested}}
	listed := func(l probeproto.Listed) []probeproto.Listed {
		l.Addresses = []string{"192.0.2.3"}
		return []probeproto.Listed{l}
	}
	for want, r := range map[string]figures.ProbeResult{
		"Fix 192.0.2.2. It did not answer in time": {Resolvers: []figures.Measurement{silent}},
		"Fix 192.0.2.3. Its answers contradict":    {Inventory: listed(probeproto.Listed{Verdict: sentinel.Inconsistent, Diagnosis: "novel"})},
		"A coming event will break":                {Inventory: listed(probeproto.Listed{Verdict: sentinel.Ready, AtRisk: true})},
	} {
		r.Received, r.Question, r.Result, r.Resolvers = fx.cfg.Now(), sentinel.Question{Current: 1, Watch: 2}, good.Result, append(r.Resolvers, good)
		shown := fx.showProbe(probeHistory{Results: []figures.ProbeResult{r}})
		if !strings.HasPrefix(shown.Latest.Action, want) || !shown.Latest.Alarm || shown.Overdue {
			t.Errorf("the page says %+v, want %q", shown.Latest.Explanation, want)
		}
	}
	p := fx.join()
	fx.elapsed.Add(int64(4 * time.Hour))
	fx.expect(http.StatusOK, get, "https://"+zone+p.Link, "", "This probe is silent")
}

// The fixes on the page are for the leading result's key. Those for a retiring key would
// not help a resolver that lacks the incoming one.
func TestAProbesPageLeadsWithTheCampaignOfItsFault(t *testing.T) {
	fx := start(t, overlapping)
	result := func(c visit.Campaign, host sentinel.Verdict, l probeproto.Listed, age time.Duration) figures.ProbeResult {
		return figures.ProbeResult{
			Question: c.Question, Result: sentinel.Result{Verdict: host}, Inventory: []probeproto.Listed{l}, Measured: epoch.Add(-age), Received: epoch,
		}
	}
	shown := fx.showProbe(probeHistory{Results: []figures.ProbeResult{
		result(dropOld, sentinel.NotReady, probeproto.Listed{Addresses: []string{"192.0.2.1", "192.0.2.2"}, Verdict: sentinel.NotReady, AtRisk: true}, 45*time.Minute),
		result(trustNew, sentinel.Ready, probeproto.Listed{Addresses: []string{"192.0.2.1"}, Verdict: sentinel.NotReady}, 0),
	}})
	if l := shown.Latest; l.Question != trustNew.Question || !l.NeedsFix || len(shown.Faults) != 1 || shown.AtRisk != 1 {
		t.Errorf("it leads with %s, has the faults %+v, and %d at risk", l.Campaign.Name, shown.Faults, shown.AtRisk)
	}
}

package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
)

// forecaster is a deployment whose rollover file has the testbed's keys.
type forecaster struct {
	world
	old, rsa, ecdsa dnssec.Key
}

func newForecaster(t *testing.T, bed *testbed.Bed, old, rsa, ecdsa dnssec.Key) forecaster {
	t.Helper()
	d := bed.Init(t, zone, "--current-key", fmt.Sprint(rsa.Tag()), "--watch-key", fmt.Sprint(old.Tag()), "--want", "dropped")
	return forecaster{world{bed, d}, old, rsa, ecdsa}
}

func (f forecaster) planFile() string { return filepath.Join(f.Dir, config.RolloverFile) }

// writePlan moves the dates, since the clock cannot move: the next event is a month away.
func (f forecaster) writePlan(t *testing.T, next rollover.Step) {
	t.Helper()
	const (
		revoke, remove, doubleSign, ecdsaAlone = 0, 2, 4, 8 // in months
		text                                   = `version: 1
private_root: true
keys:
  - {tag: %d, algorithm: 8, publish: %s, sign: %[2]s, stop_signing: %s, revoke: %s, remove: %s}
  - {tag: %d, algorithm: 8, publish: %s, sign: %[3]s, stop_signing: %[8]s}
  - {tag: %d, algorithm: 13, publish: %s, sign: %[10]s}
`
	)
	now := map[rollover.Step]int{rollover.Revoke: revoke, rollover.Sign: doubleSign, rollover.StopSigning: ecdsaAlone}[next] - 1
	date := func(month int) string { return time.Now().AddDate(0, 0, 30*(month-now)).Format(time.DateOnly) }
	check(t, os.WriteFile(f.planFile(), fmt.Appendf(nil, text,
		f.old.Tag(), date(-36), date(-3), date(revoke), date(remove),
		f.rsa.Tag(), date(-24), date(ecdsaAlone),
		f.ecdsa.Tag(), date(doubleSign)), 0o600))
}

// told is what one resolver's user hears of one event, by who says it.
type told map[string]forecast.Outlook

// ask tests every resolver in each way, and returns the outlooks for the next event.
func (f forecaster) ask(t *testing.T, step rollover.Step, resolvers map[string]*testbed.Resolver) map[string]told {
	t.Helper()
	f.writePlan(t, step)
	server := f.Serve(t, "--chain-resolver", resolvers["Unbound"].AddrPort())
	// Two browsers keep a small machine busy, whereas check mostly waits.
	browsers, all := make(chan struct{}, 2), map[string]told{}
	var wg sync.WaitGroup
	for name, r := range resolvers {
		heard := told{}
		all[name] = heard
		wg.Go(func() {
			browsers <- struct{}{}
			t.Run(fmt.Sprintf("%s in Chromium before %s", name, step), func(t *testing.T) { maps.Copy(heard, f.visit(t, step, r)) })
			<-browsers
			t.Run(fmt.Sprintf("%s in check before %s", name, step), func(t *testing.T) { heard["check"] = f.runCheck(t, step, r) })
		})
	}
	wg.Wait()
	check(t, server.Stop())
	return all
}

func (f forecaster) visit(t *testing.T, step rollover.Step, r *testbed.Resolver) told {
	t.Helper()
	tb := newTab(f.StartBrowser(t, r), t).open(f.URL("/check"))
	tb.holds(fmt.Sprintf(`document.querySelectorAll("[data-algorithm]").length === %d`, len(algotest.Tests)))
	shown := evaluate[string](tb, fmt.Sprintf(`document.querySelector('#forecast [data-step="%s"]').dataset.outlook`, step))
	var stored struct {
		Forecasts  []forecast.Forecast
		Algorithms []algotest.Finding
	}
	id := strings.TrimPrefix(evaluate[string](tb, "location.pathname"), "/check/")
	check(t, f.GetJSON(t.Context(), "/api/v1/visits/"+id, &stored))
	if shown == string(forecast.Untested) {
		t.Logf("the tests gave %v", stored.Algorithms)
	}
	return told{"/check": forecast.Outlook(shown), "the API": firstOutlook(t, step, stored.Forecasts)}
}

func (f forecaster) runCheck(t *testing.T, step rollover.Step, r *testbed.Resolver) forecast.Outlook {
	t.Helper()
	var stderr strings.Builder
	cmd := checkCommand(t, "--resolver", r.AddrPort(), "--zone", zone, "--rollover", f.planFile(), "--timeout", "3s", "--json")
	cmd.Stderr = &stderr
	out, err := cmd.Output() // it exits 1 for bad news
	var answer struct {
		Resolvers []struct{ Forecasts []forecast.Forecast }
	}
	if json.Unmarshal(out, &answer) != nil || len(answer.Resolvers) != 1 {
		t.Fatalf("%v: %v\n%s%s", cmd.Args, err, out, &stderr)
	}
	return firstOutlook(t, step, answer.Resolvers[0].Forecasts)
}

func firstOutlook(t *testing.T, step rollover.Step, all []forecast.Forecast) forecast.Outlook {
	t.Helper()
	i := slices.IndexFunc(all, func(f forecast.Forecast) bool { return f.Step == step })
	if i < 0 {
		t.Fatalf("no forecast for %s among %+v", step, all)
	}
	return all[i].Outlook
}

// judge lets a browser say that it does not know, as it must if a lookup hangs. Only a
// resolver without the sentinel may leave check in doubt.
func (heard told) judge(t *testing.T, step rollover.Step, name string, broke bool) {
	t.Helper()
	t.Logf("%s, %s: broke is %t; told %v", step, name, broke, heard)
	for who, outlook := range heard {
		mayNotKnow := who != "check" || name == powerDNS && step == rollover.StopSigning
		switch {
		case outlook == forecast.Untested && mayNotKnow:
		case broke && outlook != forecast.Breaks, !broke && outlook != forecast.Works:
			t.Errorf("before %s, %s said %q of %s", step, who, outlook, name)
		}
	}
}

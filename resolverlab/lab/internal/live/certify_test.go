package live

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/certify"
)

// socketless is the served lab with one resolver in the same process, so that a
// roll can run on a test's clock.
type socketless struct {
	*lab
	resolver *flawedResolver
}

func (s socketless) Exchange(ctx context.Context, query *dns.Msg, _ netip.AddrPort) *dns.Msg {
	return s.resolver.answer(ctx, query)
}

func certifyFlawed(t *testing.T, f flaw, only ...string) (report certify.Report) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)))
		l, err := newLab(Config{Dir: t.TempDir(), HoldDown: DefaultHoldDown, Log: slog.New(slog.DiscardHandler)})
		if err != nil {
			t.Fatal(err)
		}
		zone, err := l.newTestZone()
		if err != nil {
			t.Fatal(err)
		}
		r := newFlawedResolver(t, f, l, zone)
		go r.probeEachSecond(t.Context())
		trial := certify.Trial{Resolvers: make([]netip.AddrPort, 1), Criteria: certify.Criteria{Only: only}, Progress: func(phase string) { t.Log(phase) }}
		reports, _, err := certify.Run(t.Context(), socketless{l, r}, trial)
		if err = errors.Join(err, trial.Judge(reports)); err != nil {
			t.Fatal(err)
		}
		report = reports[0]
	})
	return report
}

// caughtBy lists the checks that each flaw must fail. It may fail no other.
var caughtBy = map[flaw]string{
	neverValidates:      "validates",
	neverProbes:         "active-refresh",
	learnsFromAnySet:    "unvalidated-key",
	noHoldDown:          "add-hold-down",
	shortHoldDown:       "add-hold-down",
	endlessHoldDown:     "key-accepted survives-roll",
	keepsTimer:          "hold-down-reset",
	dropsMissing:        "missing-key",
	believesAnyRevoke:   "unsigned-revocation",
	ignoresRevocation:   "revoked-key sentinel-revoked",
	revocationEndsTrust: "survives-roll",
	insecureWhenAlone:   "survives-roll",
	noIsTA:              "is-ta",
	noNotTA:             "not-ta",
	swapsLabels:         "is-ta not-ta",
	onlyA:               "sentinel-aaaa",
	despiteCD:           "sentinel-cd",
	anyType:             "sentinel-other-types",
	anyWidth:            "sentinel-padding",
	anyLabel:            "sentinel-leftmost",
	lowerCaseOnly:       "sentinel-case",
	showsPending:        "sentinel-pending",
	hidesAccepted:       "sentinel-accepted",
	showsRevoked:        "sentinel-revoked",
}

func TestEachFlawFailsItsOwnChecks(t *testing.T) {
	for f, want := range caughtBy {
		t.Run(string(f), func(t *testing.T) {
			t.Parallel()
			report := certifyFlawed(t, f)
			var failed []string
			for _, c := range report.Checks {
				if c.Result == certify.Fail {
					failed = append(failed, c.Name)
					t.Logf("%s: %s", c.Name, c.Detail)
				}
			}
			if got := strings.Join(failed, " "); got != want || report.Passed {
				t.Errorf("it failed %q, want %q; passed is %v", got, want, report.Passed)
			}
			// A rollover that stops early must go far enough to catch the flaw.
			if name := strings.Fields(want)[0]; name != "survives-roll" {
				if alone := certifyFlawed(t, f, name).Checks; len(alone) != 1 || alone[0].Result != certify.Fail {
					t.Errorf("with only %s: %+v", name, alone)
				}
			}
		})
	}
}

func TestEachCheckCanPassAndHasAFlaw(t *testing.T) {
	var caught []string
	for _, names := range caughtBy {
		caught = append(caught, strings.Fields(names)...)
	}
	report := certifyFlawed(t, flawless)
	if !report.Passed {
		t.Error("a sound resolver did not pass")
	}
	for _, c := range report.Checks {
		if c.Result != certify.Pass {
			t.Errorf("a sound resolver got %+v", c)
		}
		if !slices.Contains(caught, c.Name) {
			t.Errorf("no flaw shows that %s can fail", c.Name)
		}
	}
}

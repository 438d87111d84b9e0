package e2e

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// checked is what check says of a set, or of one of its resolvers.
type checked struct {
	sentinel.Result

	Question   sentinel.Question
	BadNews    bool `json:"bad_news"`
	Findings   checkFindings
	Algorithms []algotest.Finding
	Forecasts  []forecast.Forecast
	At         forecast.Forecast
	Resolvers  []checked
}

// outlooks has a word for each forecast, such as "revoke:breaks:large-answers".
func (c checked) outlooks() string {
	var words []string
	for _, f := range c.Forecasts {
		word := f.Step.String() + ":" + string(f.Outlook)
		for _, cause := range f.Causes {
			word += ":" + string(cause)
		}
		words = append(words, word)
	}
	return strings.Join(words, " ")
}

func (c checked) want(t *testing.T, what string, verdict sentinel.Verdict, codes, outlooks string) {
	t.Helper()
	var found []string
	for _, f := range c.Findings {
		if !strings.HasSuffix(f.Code, "-file") { // those are about every resolver of the test
			found = append(found, f.Code)
		}
	}
	if c.Verdict != verdict || strings.Join(found, " ") != codes || outlooks != "" && c.outlooks() != outlooks {
		t.Errorf("%s: got %s %v\n%s\nwant %s [%s]\n%s\n%+v", what, c.Verdict, c.Findings, c.outlooks(), verdict, codes, outlooks, c.Algorithms)
	}
}

// checkOf has the default time-out, since these resolvers hang.
func checkOf(t *testing.T, resolvers []*testbed.Resolver, args ...string) *exec.Cmd {
	t.Helper()
	args = slices.Clone(args)
	for _, r := range resolvers {
		args = append(args, "--resolver", r.AddrPort())
	}
	return checkCommand(t, append(args, "--timeout", "3s")...)
}

func checkJSON(t *testing.T, exit int, resolvers []*testbed.Resolver, args ...string) (c checked) {
	t.Helper()
	check(t, json.Unmarshal([]byte(checkOutput(t, checkOf(t, resolvers, append(slices.Clip(args), "--json")...), exit)), &c))
	return c
}

func checkSays(t *testing.T, exit int, r *testbed.Resolver, args []string, parts ...string) {
	t.Helper()
	out := checkOutput(t, checkOf(t, []*testbed.Resolver{r}, args...), exit)
	said := strings.Join(strings.Fields(out), " ")
	if strings.Contains(said, "To do: Nothing") || slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(said, part) }) {
		t.Errorf("want something to do, and %q, in:\n%s", parts, out)
	}
}

// atOnce runs subtests at once. They mostly wait, so they need none of t.Parallel's places.
func atOnce(t *testing.T, tests map[string]func(t *testing.T)) {
	t.Helper()
	var wg sync.WaitGroup
	for name, test := range tests {
		wg.Go(func() { t.Run(name, test) })
	}
	wg.Wait()
}

func inRSAWorld(t *testing.T, body func(t *testing.T, w world)) {
	t.Helper()
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.Binary(t, "rollcall-probe")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		bed.UseRSA(t)
		w := world{bed, bed.Init(t, zone)}
		w.Serve(t, "--chain-resolver", w.resolver(t, testbed.Unbound, bothKeys).AddrPort())
		body(t, w)
	})
}

func one(r *testbed.Resolver) []*testbed.Resolver { return []*testbed.Resolver{r} }

func TestCheckForecastsTheRevocation(t *testing.T) {
	testenv.Slow(t, "it waits for a resolver that hangs")
	inRSAWorld(t, func(t *testing.T, w world) {
		const keyTTL = 2
		w.SignRoot(t, signedzone.Config{KeySigners: []dnssec.Key{w.Next}, Publish: []dnssec.Key{w.Current}, KeyTTL: keyTTL})
		day := func(days int) string { return time.Now().UTC().AddDate(0, 0, days).Format(time.DateOnly) }
		plan := testbed.WriteFile(t, "rollover.yaml", fmt.Sprintf(`version: 1
private_root: true
keys:
  - {tag: %d, algorithm: 8, publish: 2017-07-11, sign: 2018-10-11, stop_signing: %s, revoke: %s, remove: %s}
  - {tag: %d, algorithm: 8, publish: 2020-01-11, sign: %[2]s}`, w.Current.Tag(), day(-5), day(10), day(80), w.Next.Tag()))
		start := func(software testbed.Software, noTCP bool, anchors ...dnssec.Key) *testbed.Resolver {
			return w.StartResolver(t, testbed.ResolverConfig{Software: software, NoTCP: noTCP, Anchors: anchors})
		}
		noTCP, cold, open := start(testbed.Unbound, true, w.Next), start(testbed.Unbound, true, w.Next), start(testbed.Unbound, true)
		fixed := w.StartResolver(t, testbed.ResolverConfig{Software: testbed.Unbound, NoTCP: true, Extra: "do-tcp: yes", Anchors: []dnssec.Key{w.Next}})
		healthy := []*testbed.Resolver{fixed, start(testbed.BIND, false, w.Next), start(testbed.Knot, false, w.Next)}
		flags := []string{"--zone", zone, "--rollover", plan}
		with := func(more ...string) []string { return slices.Concat(flags, more) }

		atOnce(t, map[string]func(*testing.T){
			"healthy": func(t *testing.T) {
				for _, r := range checkJSON(t, 0, healthy, flags...).Resolvers {
					r.want(t, "healthy", sentinel.Ready, "", "revoke:works remove:works")
				}
			},
			"a set": func(t *testing.T) {
				set := checkJSON(t, 1, []*testbed.Resolver{noTCP, fixed, open}, with("--at", day(11))...)
				set.want(t, "the set", sentinel.Unaffected, "", "revoke:at-risk:large-answers remove:works")
				set.Resolvers[0].want(t, "no TCP", sentinel.Ready, "large-answers", "revoke:breaks:large-answers remove:works")
				set.Resolvers[2].want(t, "no TCP or validation", sentinel.Unaffected, "large-answers", "revoke:unaffected remove:unaffected")
				if r := set.Resolvers; r[0].At.Outlook != forecast.Breaks || r[1].At.Outlook != forecast.Works || r[1].BadNews || r[2].BadNews {
					t.Errorf("after the revocation: %+v", r)
				}
			},
			"in words": func(t *testing.T) {
				checkSays(t, 1, noTCP, with("--at", day(9)), "this resolver will stop working, because it cannot fetch a 1,425-byte answer", "do-tcp: yes", "will keep working")
			},
			"without a zone": func(t *testing.T) {
				checkSays(t, 0, noTCP, flags[2:], "not known whether it can fetch a 1,425-byte answer", "--zone")
			},
		})

		// The zone's keys have a TTL of an hour.
		w.SignRoot(t, signedzone.Config{KeySigners: []dnssec.Key{w.Next, w.Current.Revoked()}, KeyTTL: keyTTL})
		time.Sleep((keyTTL + 1) * time.Second)
		if !noTCP.Resolves("control.cached.v." + zone) {
			t.Fatal("the zone's keys are not in its cache")
		}
		atOnce(t, map[string]func(*testing.T){
			"revoked": func(t *testing.T) {
				set := checkJSON(t, 1, append([]*testbed.Resolver{noTCP, cold, open}, healthy...), flags...)
				set.Resolvers[0].want(t, "with cached keys", sentinel.Broken, "no-root-keys large-answers", "")
				set.Resolvers[1].want(t, "with none", sentinel.Broken, "no-root-keys large-answers", "")
				set.Resolvers[2].want(t, "without validation", sentinel.Unaffected, "large-answers", "")
				for _, r := range set.Resolvers[3:] {
					r.want(t, "healthy", sentinel.Ready, "", "remove:works")
				}
			},
			"revoked, alone": func(t *testing.T) { checkSays(t, 1, noTCP, flags[:2], "broken:", "1,425", "do-tcp: yes") },
			"revoked, without a zone": func(t *testing.T) {
				checkSays(t, 1, noTCP, nil, "broken:", "cannot fetch the root’s keys", "do-tcp: yes")
			},
		})
	})
}

func TestCheckForecastsTheRolloverToECDSA(t *testing.T) {
	inRSAWorld(t, func(t *testing.T, w world) {
		rsa := []dnssec.Key{w.Current, w.Next}
		lacking := w.StartResolver(t, testbed.ResolverConfig{Software: testbed.BIND, NoECDSA: true, Anchors: rsa})
		lackingAndOld := w.StartResolver(t, testbed.ResolverConfig{Software: testbed.BIND, NoECDSA: true, Anchors: rsa[:1]})
		fixed, open := w.resolver(t, testbed.BIND, bothKeys), w.resolver(t, testbed.Unbound, noKeys)
		const first = "stop-signing:works revoke:works sign:works "

		set := checkJSON(t, 1, []*testbed.Resolver{lacking, lackingAndOld, fixed}, "--zone", zone)
		set.Resolvers[0].want(t, "without ECDSA", sentinel.Ready, "no-ecdsa", first+"stop-signing:breaks:algorithm")
		set.Resolvers[1].want(t, "nor the new key", sentinel.NotReady, "no-ecdsa", "")
		set.Resolvers[2].want(t, "with ECDSA", sentinel.Ready, "", first+"stop-signing:untested:trust-anchor")
		if last := set.Forecasts[len(set.Forecasts)-1]; set.Result != mixed || last.Outlook != forecast.AtRisk || set.Resolvers[2].BadNews {
			t.Errorf("the set is %+v, and %s", set.Result, set.outlooks())
		}
		checkJSON(t, 0, one(open), "--zone", zone).Resolvers[0].want(t, "without validation", sentinel.Unaffected, "", "")
		checkSays(t, 1, lacking, []string{"--zone", zone}, "lacks algorithm 13", "disable-algorithms")
		checkSays(t, 0, lacking, nil, "ready:", "not known whether it can validate ECDSA P-256", "--zone")

		ecdsa, err := dnssec.Generate(rand.Reader, ".", dns.ECDSAP256SHA256, dnssec.KSK, rsa...)
		check(t, err)
		both := []dnssec.Key{w.Next, ecdsa}
		w.SignRoot(t, signedzone.Config{KeySigners: both, ZoneSigners: both})
		static := w.StartResolver(t, testbed.ResolverConfig{Software: testbed.Unbound, Anchors: both[:1]})
		current := w.StartResolver(t, testbed.ResolverConfig{Software: testbed.Unbound, Anchors: both})
		set = checkJSON(t, 1, []*testbed.Resolver{static, current}, "--zone", zone)
		if want := (sentinel.Question{Current: w.Next.Tag(), Watch: ecdsa.Tag()}); set.Question != want || set.Findings.has("assumed-incoming", "") {
			t.Errorf("while both keys sign it asked %+v, want %+v; %v", set.Question, want, set.Findings)
		}
		set.Resolvers[0].want(t, "a static anchor", sentinel.NotReady, "", "stop-signing:breaks:trust-anchor")
		set.Resolvers[1].want(t, "both anchors", sentinel.Ready, "", "stop-signing:works")
		if f := set.Forecasts[0]; f.Step != rollover.StopSigning || f.Key != w.Next.Tag() {
			t.Errorf("the danger is %+v", f)
		}
		checkSays(t, 1, static, nil, "both sign the root", fmt.Sprintf("when key %d stops signing", w.Next.Tag()))
	})
}

func TestCheckWarnsOfAResolverThatLivesOnItsCache(t *testing.T) {
	inRSAWorld(t, func(t *testing.T, w world) {
		stale := w.resolver(t, testbed.Unbound, oldKey)
		if !stale.Resolves("control.cached.v." + zone) {
			t.Fatal("it does not work before the rollover")
		}
		w.SignRoot(t, signedzone.Config{KeySigners: []dnssec.Key{w.Next}, Publish: []dnssec.Key{w.Current}})
		plan := testbed.WriteFile(t, "rollover.yaml", fmt.Sprintf(`version: 1
private_root: true
keys:
  - {tag: %d, algorithm: 8, publish: 2017-07-11, sign: 2018-10-11, stop_signing: 2021-01-11}
  - {tag: %d, algorithm: 8, publish: 2020-01-11, sign: 2021-01-11}`, w.Current.Tag(), w.Next.Tag()))
		// The fresh one shows which key signs now.
		set := checkJSON(t, 1, []*testbed.Resolver{stale, w.resolver(t, testbed.Unbound, bothKeys)}, "--zone", zone, "--rollover", plan)
		if r := set.Resolvers; !r[0].BadNews || !strings.HasPrefix(r[0].outlooks(), "stop-signing:breaks:trust-anchor") || r[1].outlooks() != "revoke:works" {
			t.Errorf("the stale one has %s, and the fresh one %s", r[0].outlooks(), r[1].outlooks())
		}
	})
}

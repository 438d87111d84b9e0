package e2e

import (
	"fmt"
	"html/template"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

const (
	zone       = "rollcall.lab"
	site       = "news.lab"
	plainPage  = "http://" + site + "/article"
	securePage = "https://" + site + "/article"
)

// world is a running deployment, and a third party's site that embeds its beacon.
type world struct {
	*testbed.Bed
	*testbed.Deployment
}

func inWorld(t *testing.T, body func(t *testing.T, w world)) {
	t.Helper()
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		w := world{bed, bed.Init(t, zone)}
		server := w.Serve(t)
		w.serveSite(t)
		body(t, w)
		if err := server.Stop(); err != nil {
			t.Errorf("stopping the server: %v", err)
		}
	})
}

// serveSite serves a page that takes its sample rate and its policy from the URL.
func (w world) serveSite(t *testing.T) {
	t.Helper()
	page := template.Must(template.ParseFiles("testdata/article.html"))
	w.ServeSite(t, site, http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		if policy := r.FormValue("csp"); policy != "" {
			rw.Header().Set("Content-Security-Policy", policy)
		}
		// The beacon must keep the page's address to itself even where the site does not care.
		rw.Header().Set("Referrer-Policy", "unsafe-url")
		_ = page.Execute(rw, map[string]string{"Beacon": w.URL("/beacon.js"), "Sample": r.FormValue("sample")})
	}))
}

// documentedPolicy returns a policy that allows only what the manual asks for.
func documentedPolicy(t *testing.T) string {
	t.Helper()
	manual, err := os.ReadFile(filepath.Join(testenv.Root(), "docs", "embed.md"))
	check(t, err)
	script := regexp.MustCompile(`script-src +https://([a-z0-9.-]+)`).FindSubmatch(manual)
	connect := regexp.MustCompile("connect-src +https:[^;`\n]+").Find(manual)
	if script == nil || connect == nil {
		t.Fatal("docs/embed.md gives no script-src and connect-src")
	}
	return strings.ReplaceAll(fmt.Sprintf("default-src 'none'; img-src data:; %s; %s", script[0], connect), string(script[1]), zone)
}

// keys is what a resolver trusts.
type keys int

const (
	noKeys keys = iota
	oldKey
	bothKeys
)

func (w world) resolver(t *testing.T, software testbed.Software, trusted keys) *testbed.Resolver {
	t.Helper()
	return w.StartResolver(t, testbed.ResolverConfig{Software: software, Anchors: []dnssec.Key{w.Current, w.Next}[:trusted]})
}

func (w world) api() beacon.API { return beacon.HTTP(w.Client, w.URL("")) }

// expect waits until the API shows a visit as reported with this result, and as
// having come through these resolvers.
func (w world) expect(t *testing.T, id string, want sentinel.Result, through ...*testbed.Resolver) {
	t.Helper()
	testenv.Eventually(t, func() error {
		got, err := w.api().Result(t.Context(), id)
		if err != nil {
			return err
		}
		if !got.Reported || got.Result != want {
			return fmt.Errorf("got %+v, want %+v", got, want)
		}
		for _, r := range through {
			if !slices.ContainsFunc(got.Resolvers, func(seen beacon.Resolver) bool { return seen.Address.Contains(r.Address) }) {
				return fmt.Errorf("resolver %s is not among %v", r.Address, got.Resolvers)
			}
		}
		return nil
	})
}

// The results that the tests expect.
var (
	ready        = sentinel.Result{Verdict: sentinel.Ready, Class: sentinel.Vnew}
	notReady     = sentinel.Result{Verdict: sentinel.NotReady, Class: sentinel.Vold}
	unaffected   = sentinel.Result{Verdict: sentinel.Unaffected, Class: sentinel.NonV}
	undetermined = sentinel.Result{Verdict: sentinel.Undetermined, Class: sentinel.Vind}
	mixed        = sentinel.Result{Verdict: sentinel.Ready, Class: sentinel.Vind, Mixed: true}
)

func untested(reason sentinel.Reason) sentinel.Result {
	return sentinel.Result{Verdict: sentinel.Untested, Reason: reason}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

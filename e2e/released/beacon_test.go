package released

import (
	"context"
	"fmt"
	"net/http"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

const zone = "rollcall.lab"

// beaconPage runs a release's beacon as a browser with a cached copy would. The
// beacon finds its server in its own src, and setting that now fetches nothing.
const beaconPage = `<!doctype html><title>Article</title>
<script>
  const reports = [], realFetch = fetch;
  const reportedTwice = new Promise((resolve) => {
    window.fetch = async (url, options) => {
      const response = await realFetch(url, options);
      if (url.endsWith("/report") && reports.push(response.status) == 2) resolve({ id: url.split("/").at(-2), reports });
      return response;
    };
  });
</script>
<script data-algorithms="1">document.currentScript.src = %q;
%s</script>`

// pageTimeout is reached only if the beacon gave up before its second report.
const pageTimeout = time.Minute

func TestBeaconInChromium(t *testing.T) {
	testenv.Slow(t, "it runs resolvers and a browser")
	testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		d := bed.Init(t, zone)
		d.Serve(t)
		bed.ServeSite(t, "news.lab", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if release := r.FormValue("release"); release != "" {
				fmt.Fprintf(w, beaconPage, d.URL("/beacon.js"), read(t, releaseFolder(release), "beacon.js"))
			}
		}))
		for _, c := range []struct {
			anchors            []dnssec.Key
			verdict, algorithm string
		}{
			{[]dnssec.Key{bed.Current, bed.Next}, "ready", "validates"},
			{[]dnssec.Key{bed.Current}, "not-ready", "validates"},
			{nil, "unaffected", "unsigned"},
		} {
			t.Run(c.verdict, func(t *testing.T) {
				browser := bed.StartBrowser(t, bed.StartResolver(t, testbed.ResolverConfig{Software: testbed.Knot, Anchors: c.anchors}))
				eachRelease(t, "beacon.js", func(t *testing.T, release string) {
					// On HTTPS every fetch fails, and the verdict rests on the server's witnesses.
					for _, scheme := range []string{"http", "https"} {
						expectVisit(t, d, c.verdict, c.algorithm, func() string { return browse(browser, t, scheme+"://news.lab/?release="+filepath.Base(release)) })
					}
				})
			})
		}
	})
}

// browse returns the id of the visit that a page makes.
func browse(browser context.Context, t *testing.T, page string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(browser, pageTimeout)
	defer cancel()
	check(t, chromedp.Do(ctx, chromedp.Navigate(page)))
	done, err := chromedp.Run(ctx, chromedp.Evaluate[struct {
		ID      string `json:"id"`
		Reports []int  `json:"reports"`
	}]("reportedTwice", chromedp.EvalAwaitPromise))
	if err != nil {
		t.Fatalf("waiting for the beacon to report its sentinel and algorithm tests: %v", err)
	}
	for _, status := range done.Reports {
		if status/100 != 2 {
			t.Fatalf("the beacon's reports got %v", done.Reports)
		}
	}
	return done.ID
}

// expectVisit makes another visit if a lookup timed out, as one may on a busy machine.
func expectVisit(t *testing.T, d *testbed.Deployment, verdict, algorithm string, visit func() (id string)) {
	t.Helper()
	id := visit()
	testenv.Eventually(t, func() error {
		var got struct {
			Verdict, Reason string
			Outcomes        map[string]string
			Algorithms      []struct{ Test, Valid, Bogus, Result string }
		}
		if err := d.GetJSON(t.Context(), "/api/v1/visits/"+id, &got); err != nil {
			return err
		}
		if len(got.Algorithms) == 1 {
			pair, want := got.Algorithms[0], algorithm
			// The beacon is given one test at random, and Knot Resolver passes all but this.
			if pair.Test == algotest.MLDSA44.String() {
				want = "unsigned"
			}
			if got.Verdict == verdict && pair.Result == want {
				return nil
			}
			if got.Reason == "timeout" || got.Outcomes["control"] == "timeout" || pair.Valid == "timeout" || pair.Bogus == "timeout" {
				id = visit()
			}
		}
		return fmt.Errorf("got %+v, want %s and one algorithm that %s", got, verdict, algorithm)
	})
}

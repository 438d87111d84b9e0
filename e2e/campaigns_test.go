package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/probe-agent/agent"
)

// addLines appends to a file in the deployment's folder, and returns what undoes that.
func (w world) addLines(t *testing.T, name, lines string) (undo func()) {
	t.Helper()
	path := filepath.Join(w.Dir, name)
	before, _ := os.ReadFile(path) // it may be new
	check(t, os.WriteFile(path, append(slices.Clip(before), lines...), 0o600))
	return func() { check(t, os.WriteFile(path, before, 0o600)) }
}

// beaconsAsk returns nil if visits like a 0.1 beacon's go to these campaigns and no other.
func (w world) beaconsAsk(t *testing.T, want ...string) error {
	var got []string
	for range 32 {
		_, reply, err := w.api()(t.Context(), http.MethodPost, "/api/v1/visits", nil)
		var issued struct{ Campaign string }
		if err := errors.Join(err, json.Unmarshal(reply, &issued)); err != nil {
			return err
		}
		got = append(got, issued.Campaign)
	}
	if slices.Sort(got); !slices.Equal(slices.Compact(got), slices.Sorted(slices.Values(want))) {
		return fmt.Errorf("beacons ask %q, want %q", slices.Compact(got), want)
	}
	return nil
}

func awaitPrinted(t *testing.T, server *testbed.Process, pattern string) (found string) {
	t.Helper()
	server.Await(t, func() error {
		if found = regexp.MustCompile(pattern).FindString(server.Output()); found == "" {
			return fmt.Errorf("the server has not printed %s", pattern)
		}
		return nil
	})
	return found
}

func TestASecondCampaignStartsWhileServing(t *testing.T) {
	testenv.Slow(t, "it waits for the server to read each edit")
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.Binary(t, "rollcall-probe")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		w := world{bed, bed.Init(t, zone)}
		server := w.Serve(t, "--metrics-listen", w.Address.String()+":9453")
		first := fmt.Sprintf("key-%d-trusted", w.Next.Tag())
		v := w.recruit(t, w.resolver(t, testbed.Unbound, oldKey))
		testbed.Start(t, v.command("run"))
		v.awaitHistory(sentinel.NotReady)

		// The resolver is ready for the later campaign, since it never had that key.
		second := fmt.Sprintf("current: %d, watch: %d, want: dropped, from: 2020-01-01}\n", w.Current.Tag(), w.Current.Tag()^w.Next.Tag())
		w.addLines(t, config.SettingsFile, "  - {name: second, "+second)
		server.Await(t, func() error { return w.beaconsAsk(t, first, "second") })
		v.runNow()
		v.awaitHistory(sentinel.NotReady, sentinel.NotReady, sentinel.Ready)
		if last := v.awaitStatus("connected", 0).Last; last.Campaign != "second" || !last.BadNews ||
			!slices.ContainsFunc(last.Others, func(s *agent.Summary) bool { return s.Campaign == first && s.Verdict == "not-ready" }) {
			t.Errorf("the probe's status: %+v", last)
		}
		page, err := w.Get(t.Context(), strings.TrimPrefix(v.joined.Link, w.URL("")))
		if check(t, err); !strings.Contains(string(page), "<h2>Your resolver is not ready") || !strings.Contains(string(page), "In second:") {
			t.Errorf("the probe's page does not lead with the bad news:\n%s", page)
		}
		server.Await(t, func() error {
			for query, want := range map[string]sentinel.Verdict{"": sentinel.Ready, "&campaign=" + first: sentinel.NotReady} {
				var got struct {
					Visits   int
					Verdicts map[sentinel.Verdict]int
				}
				if err := w.GetJSON(t.Context(), "/api/v1/readiness?source=probe"+query, &got); err != nil || got.Visits == 0 || got.Verdicts[want] != got.Visits {
					return errors.Join(err, fmt.Errorf("%q: want only %s: %+v", query, want, got))
				}
			}
			return nil
		})
		server.Await(t, func() error {
			response, err := http.Get("http://" + w.Address.String() + ":9453/metrics")
			if err != nil {
				return err
			}
			defer func() { _ = response.Body.Close() }()
			metrics, err := io.ReadAll(response.Body)
			if !strings.Contains(string(metrics), `campaign="second"`) || !strings.Contains(string(metrics), `campaign="`+first) {
				return errors.New("the alerts do not watch both campaigns")
			}
			return err
		})

		undo := w.addLines(t, config.SettingsFile, "  - {name: twin, "+second)
		awaitPrinted(t, server, "keeping the file as it was last read.*ask the same question")
		check(t, w.beaconsAsk(t, first, "second"))
		undo()
		w.addLines(t, config.RolloverFile, "version: 1\nkeys: [{tag: 38696, stop_signing: 2029-10-11}]\n")
		awaitPrinted(t, server, "keeping the file as it was last read.*rollover.yaml: no key would sign the root")
		check(t, w.beaconsAsk(t, first, "second"))
		check(t, server.Stop())
	})
}

func TestTheLinesForANewRootKeyStartItsCampaign(t *testing.T) {
	testenv.Slow(t, "it waits for the server to see the key, and then to read the lines")
	for file, printed := range map[string]string{
		config.RolloverFile: `(?s)# Add these lines.*?publish: \S+\n`,
		config.SettingsFile: `(?s)  # Add this under campaigns.*?due: \S+\n`,
	} {
		t.Run(file, func(t *testing.T) {
			t.Parallel()
			rollcall := testbed.Binary(t, "rollcall")
			testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
				gone := fmt.Sprint(bed.Current.Tag() ^ bed.Next.Tag())
				p := &provider{world{bed, bed.Init(t, zone, "--watch-key", gone, "--want", "dropped")}, time.Now().Add(-time.Hour)}
				first, added := "key-"+gone+"-dropped", fmt.Sprintf("ksk-%d-added", p.Next.Tag())
				if file == config.RolloverFile {
					added = fmt.Sprintf("ksk-%d-adoption", p.Next.Tag())
					p.addLines(t, file, fmt.Sprintf("version: 1\nprivate_root: true\nkeys:\n  - {tag: %d, algorithm: %d, publish: 2020-01-01, sign: 2020-01-01}\n",
						p.Current.Tag(), p.Current.DNSKEY.Algorithm))
				}
				p.roll(t, 1, p.Current)
				cmd := exec.CommandContext(t.Context(), rollcall, "serve", "--dir", p.Dir, "--roles", "dns,web,nats", "--rate-limit", "0")
				cmd.Env = append(os.Environ(), "ROLLCALL_HISTORY_TRACK=true", "ROLLCALL_HISTORY_POLL_SECONDS=1", "ROLLCALL_HISTORY_ROOT_HINTS="+p.HintsFile)
				server := testbed.Start(t, cmd)
				awaitPrinted(t, server, "appended a keyset")
				p.roll(t, 1, p.Current, p.Next)
				lines := awaitPrinted(t, server, printed)
				server.Await(t, func() error { return p.beaconsAsk(t, first) })
				p.addLines(t, file, lines)
				server.Await(t, func() error { return p.beaconsAsk(t, first, added) })
				check(t, server.Stop())
			})
		})
	}
}

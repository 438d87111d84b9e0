package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/node"
	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/platform/fleet/fleettest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

func probes(t *testing.T, dir string, code int, args ...string) string {
	t.Helper()
	r := run(t.Context(), append([]string{"probes", "--dir", dir}, args...)...)
	if r.code != code {
		t.Fatalf("probes %v: %+v, want exit %d", args, r, code)
	}
	return r.stdout
}

func joinFleet(t *testing.T, dir, url, name string) fleettest.Probe {
	t.Helper()
	_, rest, found := strings.Cut(probes(t, dir, cli.ExitFine, "invite"), "rollcall-probe join https://zone.lab --token ")
	if !found {
		t.Fatal("invite printed no command")
	}
	p, err := fleettest.Join(url, strings.Fields(rest)[0], name)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// awaitBody waits for a page that holds every part, and returns it.
func awaitBody(t *testing.T, at node.Addresses, password, path string, parts ...string) (body string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		req, _ := http.NewRequest(http.MethodGet, "http://"+at.HTTP[0].String()+path, http.NoBody)
		if password != "" {
			req.SetBasicAuth("anyone", password)
		}
		resp, err := http.DefaultClient.Do(req)
		if err != nil {
			return err
		}
		defer resp.Body.Close()
		data, err := io.ReadAll(resp.Body)
		body = string(data)
		for _, part := range parts {
			if !strings.Contains(body, part) {
				return fmt.Errorf("GET %s: no %q in %s", path, part, body)
			}
		}
		return err
	})
	return body
}

func TestAProbesResultsReachThePagesOnceAcrossARestart(t *testing.T) {
	enginetest.Library(t)
	dir := initFolder(t)
	secrets, err := config.Folder(dir).Secrets()
	if err != nil {
		t.Fatal(err)
	}
	at, stop := serve(t, dir)
	const name = "<script>alert(1)</script>\u202e"
	p := joinFleet(t, dir, "https://"+at.HTTPS[0].String(), name)
	conn := p.Connect(t, "https://"+at.HTTPS[0].String())
	id := conn.Ask(1)[0]
	if _, err := (dnsclient.Client{}).Exchange(t.Context(), new(dns.Msg).SetQuestion(id.Host(measure.Control, p.Zone)+".", dns.TypeA), at.DNS[0].String()); err != nil {
		t.Fatal(err)
	}
	broken := fleettest.Result(1, id, probeproto.Evidence{Outcomes: sentinel.Outcomes{measure.Failed}, ControlResolvedWithCD: true})
	broken.Resolvers[0].Diagnosis = "<img src=x>"
	conn.Report(broken)
	conn.Expect(probeproto.TypeAck)

	stop()
	at, _ = serve(t, dir)
	conn = p.Connect(t, "https://"+at.HTTPS[0].String())
	const r, f = measure.Resolved, measure.Failed
	for _, result := range []probeproto.Result{broken, fleettest.Result(2, conn.Ask(1)[0], probeproto.Evidence{Outcomes: sentinel.Outcomes{r, f, f, f, r}})} {
		conn.Report(result)
		conn.Expect(probeproto.TypeAck)
	}

	password := secrets.OperatorPassword
	var got struct{ Results []struct{ Verdict string } }
	body := awaitBody(t, at, password, "/api/v1/fleet/"+p.Probe, `"sequence":2`, `"state":"online"`,
		`"address":"192.168.1.1:53","egress":["127.0.0.1"]`, `"network":"127.0.0.0/24"`, `"edes":[6]`)
	if err := json.Unmarshal([]byte(body), &got); err != nil || fmt.Sprint(got.Results) != "[{ready} {broken}]" {
		t.Errorf("the history is %v (%v), want ready after broken", got.Results, err)
	}
	awaitBody(t, at, password, "/api/v1/fleet", `"online":1`, `"verdict":"ready"`)
	awaitBody(t, at, "", "/api/v1"+p.Link, `"verdict":"broken"`)
	awaitBody(t, at, "", "/api/v1/readiness?source=probe", `"visits":2`, `"broken":1`, `"ready":1`)
	awaitBody(t, at, "", "/api/v1/timeline?source=probe", `"broken":1`)
	awaitBody(t, at, "", "/api/v1/readiness", `"visits":0`, `"broken":0`)
	for path, password := range map[string]string{"/fleet": password, "/fleet/" + p.Probe: password, p.Link: ""} {
		page := awaitBody(t, at, password, path, "&lt;script&gt;alert", "192.168.1.1:53", "tone-broken")
		if strings.Contains(page, "<script>alert") || strings.Contains(page, "Run now") != (password != "") {
			t.Errorf("%s: %s", path, page)
		}
	}
	if list := probes(t, dir, cli.ExitFine, "list"); !strings.Contains(list, p.Probe+"  online") || strings.Contains(list, "\u202e") {
		t.Errorf("list printed %q", list)
	}
}

func TestOrdersReachAProbeOnAnotherWebNode(t *testing.T) {
	dir := initFolder(t)
	run(t.Context(), "probes", "list", "--dir", dir).refused(t, "is not running")
	first, _ := serve(t, dir, "--roles", "nats,web")
	second, _ := serve(t, dir, "--roles", "web")
	url := "https://" + second.HTTPS[0].String()
	p := joinFleet(t, dir, "https://"+first.HTTPS[0].String(), "attic")
	probes(t, dir, cli.ExitBadNews, "run", "attic")

	conn := p.Connect(t, url)
	testenv.Eventually(t, func() error {
		if r := run(t.Context(), "probes", "run", "--dir", dir, "attic"); r.code != cli.ExitFine {
			return fmt.Errorf("%+v", r)
		}
		return nil
	})
	conn.Expect(probeproto.TypeRun)

	joinFleet(t, dir, url, "attic")
	for cause, args := range map[string][]string{
		"several probes are named": {"revoke", "attic"},
		"no probe has":             {"run", "cellar"},
		"no such invitation":       {"revoke", "inv-*"},
		"not a length of time":     {"invite", "--expires", "soon"},
		"at least a second":        {"invite", "--expires", "0d"},
		"from 1 to 1000 uses":      {"invite", "--uses", "0"},
	} {
		run(t.Context(), append([]string{"probes", "--dir", dir}, args...)...).refused(t, cause)
	}
	conn = p.Connect(t, url)
	probes(t, dir, cli.ExitFine, "revoke", p.Probe)
	conn.Refused(probeproto.Revoked, "revoked")
	p.Hello(t, url).Refused(probeproto.Revoked, "revoked")
}

package agent

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// audit takes each resolver's first group for its verdict.
func (*fixture) audit(_ context.Context, pl plan, _ sentinel.Question) (found []ListedSummary, _ error) {
	for _, e := range pl.inventory {
		found = append(found, ListedSummary{ResolverSummary: ResolverSummary{Address: e.Address, Verdict: e.Groups[0]}, Name: e.Name, Groups: e.Groups})
	}
	return found, nil
}

func (f *fixture) list(rows ...string) {
	if f.cfg.Inventory == "" {
		f.cfg.Inventory = filepath.Join(f.t.TempDir(), "resolvers.csv")
	}
	must(f.t, atomicfile.Write(f.cfg.Inventory, []byte("name,address,groups\n"+strings.Join(rows, "\n")), 0o600))
}

func TestAnInventoryIsFollowedAndItsSecretsStay(t *testing.T) {
	f := joined(t)
	f.list("secret,192.0.2.1,ready", "secret2,https://me:secret@dns.example/secret?secret,ready", "secret3,192.0.2.3#53,untested")
	f.start()
	sent, err := json.Marshal(f.awaitResults(1)[0].Inventory)
	if must(t, err); string(sent) != `[{"addresses":["192.0.2.1","https://dns.example:443"],"verdict":"ready"},{"addresses":["192.0.2.3"],"verdict":"untested"}]` {
		t.Errorf("it sent %s", sent)
	}
	if !f.status().Last.BadNews {
		t.Error("a silent resolver is not bad news")
	}

	f.list("a,192.0.2.1,ready", "b,192.0.2.256,ready")
	testenv.Eventually(t, func() error {
		if problem := f.status().InventoryProblem; !strings.Contains(problem, "line 3") {
			return fmt.Errorf("the problem is %q", problem)
		}
		return nil
	})
	f.set(func() { f.configured = []string{"127.0.0.54"} })
	if got := f.awaitResults(2)[1].Inventory; len(got) != 2 {
		t.Errorf("with a damaged file it tested %+v", got)
	}
	f.list("a,192.0.2.1,broken")
	if got := f.awaitResults(3)[2]; got.Trigger != probeproto.Changed || len(got.Inventory) != 1 || f.status().InventoryProblem != "" {
		t.Errorf("with a new file it sent %+v", got)
	}
}

func TestBadSettingsStopAProbeBeforeItTests(t *testing.T) {
	f := joined(t)
	var rows []string
	for i := range probeproto.MaxInventory + 1 {
		rows = append(rows, fmt.Sprintf("r%d,[2001:db8:ffff:ffff:ffff:ffff:ffff:%x]:5353,ready", i, i))
	}
	f.list(rows...)
	wantError(t, f.Once(t.Context()), "257 resolvers")
	must(t, os.Remove(f.cfg.Inventory))
	wantError(t, f.Run(t.Context()), "reading the inventory")
	f.list(rows[1:]...)
	f.cfg.Webhook = "chat.example/hook"
	wantError(t, f.Once(t.Context()), "starts with https://")
	f.cfg.Webhook = ""
	must(t, f.Once(t.Context()))
	if got := get(f, &f.received); len(got) != 1 || len(got[0].Inventory[0].Addresses) != probeproto.MaxInventory {
		t.Errorf("the largest inventory gave %d results", len(got))
	}
}

func TestAServerCannotSetAnInventoryOrAWebhook(t *testing.T) {
	f := joined(t)
	settings := map[string]any{"inventory": []string{"192.0.2.1"}, "webhook": bystander(t), "keeps_inventory": true}
	f.on(probeproto.TypeHello, func(conn *websocket.Conn, _ probeproto.Message) {
		_ = conn.WriteJSON(map[string]any{"v": probeproto.Version, "type": probeproto.TypeWelcome, "welcome": settings, "webhook": settings["webhook"]})
	})
	must(t, f.Once(t.Context()))
	must(t, f.Once(t.Context()))
	known, err := f.readMemory()
	if got := get(f, &f.received); err != nil || known.Webhook != nil || len(got) != 2 || got[1].Inventory != nil {
		t.Errorf("it saved %+v and sent %+v: %v", known, got, err)
	}
}

func TestTheWebhookHearsOfEachChangeOnceEvenWithoutDNS(t *testing.T) {
	f := joined(t)
	var (
		notices     []notice
		down, noDNS bool
	)
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var n notice
		_ = json.NewDecoder(r.Body).Decode(&n) // a bad body shows as an empty notice
		if f.set(func() { notices = append(notices, n) }); get(f, &down) {
			w.WriteHeader(http.StatusForbidden)
		}
	}))
	defer receiver.Close()
	f.cfg.Webhook, f.configured = strings.Replace(receiver.URL, "127.0.0.1", "hook.example", 1)+"/s3cret", nil
	f.lookup = func(context.Context, string, string) ([]netip.Addr, error) {
		if get(f, &noDNS) {
			return nil, errors.New("SERVFAIL")
		}
		return []netip.Addr{netip.MustParseAddr("127.0.0.1")}, nil
	}
	round := func(a, b, want string) {
		t.Helper()
		f.list("a,192.0.2.1,"+a, "b,192.0.2.2,"+b)
		f.set(func() { notices = nil })
		must(t, f.Once(t.Context()))
		got := ""
		for _, n := range get(f, &notices) {
			got += n.Kind + ": " + strings.TrimPrefix(n.Text, "At your Rollcall probe, ")
		}
		if got != want {
			t.Errorf("%s and %s: got %q, want %q", a, b, got, want)
		}
	}
	round("ready", "undetermined", "")
	f.set(func() { noDNS = true })
	round("not-ready", "ready", "probe-not-ready: 1 resolver is not ready: 192.0.2.1.")
	round("not-ready", "ready", "")
	round("untested", "broken", "probe-broken: 1 resolver is broken: 192.0.2.2. 1 resolver is silent: 192.0.2.1.")
	const recovered = "probe-recovered: no resolver tests as broken, not ready or silent any more."
	round("undetermined", "ready", recovered+` But 1 may still fail at a coming event: see "rollcall-probe status".`)
	round("broken", "ready", "probe-broken: 1 resolver is broken: 192.0.2.1.")
	f.set(func() { down = true })
	round("ready", "ready", recovered)
	state, err := os.ReadFile(f.path(memoryFile))
	if must(t, err); !strings.Contains(f.status().WebhookProblem, "403") || strings.Contains(string(state), "s3cret") {
		t.Errorf("after a failed delivery: %s", state)
	}

	f.pace.notice = time.Millisecond
	f.start()
	f.awaitResults(8)
	f.set(func() { down = false })
	testenv.Eventually(t, func() error {
		if problem := f.status().WebhookProblem; problem != "" {
			return errors.New(problem)
		}
		return nil
	})
	if all := get(f, &notices); len(all) < 3 || all[0].ID != all[len(all)-1].ID {
		t.Errorf("the tries of one notice were %+v", all)
	}
}

func TestAStaleSystemIsAFaultUnlessAResolverExplainsIt(t *testing.T) {
	yes, no := measure.Resolved, measure.Failed
	ready, stale := probeproto.Evidence{Outcomes: sentinel.Outcomes{yes, no, no, yes, no}}, probeproto.Evidence{Outcomes: sentinel.Outcomes{yes, no, no, no, yes}}
	for want, resolver := range map[string]probeproto.Evidence{"system": ready, "192.0.2.1": stale} {
		faults := summarise(probeproto.Result{
			Question: question, Set: resolver, System: &probeproto.Measurement{Evidence: stale},
			Resolvers: []probeproto.Measurement{{Address: "192.0.2.1", Evidence: resolver}},
		}, nil).faults()
		if len(faults) != 1 || faults[0].Address != want {
			t.Errorf("got %+v, want only %s", faults, want)
		}
	}
}

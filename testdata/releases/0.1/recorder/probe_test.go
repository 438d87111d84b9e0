package recorder

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/gorilla/websocket"

	"github.com/rollcall-dns/rollcall/internal/dnssec"
	"github.com/rollcall-dns/rollcall/internal/probeproto"
	"github.com/rollcall-dns/rollcall/internal/signedzone"
	"github.com/rollcall-dns/rollcall/internal/testbed"
	"github.com/rollcall-dns/rollcall/internal/testenv"
)

// step is one thing that was said, or that the API then showed.
type step struct {
	Kind string          `json:"kind"`
	Path string          `json:"path,omitempty"`
	Body json.RawMessage `json:"body,omitempty"`
}

// relay passes a probe's traffic to the server, and keeps a copy.
type relay struct {
	*testbed.Deployment
	mu    sync.Mutex
	steps []step
}

func (r *relay) note(kind, path string, body []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.steps = append(r.steps, step{kind, path, body})
}

func (r *relay) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	path := request.URL.Path
	if request.Method == http.MethodPost {
		body, _ := io.ReadAll(request.Body)
		r.note("post", path, body)
		response, err := r.Client.Post(r.URL(path), "application/json", bytes.NewReader(body))
		if err != nil {
			panic(err)
		}
		body, _ = io.ReadAll(response.Body)
		r.note("response", "", body)
		w.WriteHeader(response.StatusCode)
		_, _ = w.Write(body)
		return
	}
	transport := r.Client.Transport.(*http.Transport)
	dialer := websocket.Dialer{NetDialContext: transport.DialContext, TLSClientConfig: transport.TLSClientConfig}
	server, _, err := dialer.Dial("wss://"+zone+path, nil)
	if err != nil {
		panic(err)
	}
	probe, err := new(websocket.Upgrader).Upgrade(w, request, nil)
	if err != nil {
		panic(err)
	}
	r.note("connect", path, nil)
	pass := func(kind string, from, to *websocket.Conn) {
		defer to.Close()
		for {
			_, frame, err := from.ReadMessage()
			if err != nil {
				return
			}
			r.note(kind, "", frame)
			_ = to.WriteMessage(websocket.TextMessage, frame)
		}
	}
	go pass("receive", server, probe)
	pass("send", probe, server)
}

// show notes what the API says of the visits in the latest result.
func (r *relay) show(t *testing.T) {
	var result *probeproto.Result
	for _, s := range r.steps {
		if m, err := probeproto.Decode(s.Body); err == nil && m.Result != nil {
			result = m.Result
		}
	}
	for _, m := range result.Measurements() {
		path := "/api/v1/visits/" + m.Visit.String()
		testenv.Eventually(t, func() error {
			var shown struct {
				Reported   bool            `json:"reported"`
				Verdict    string          `json:"verdict"`
				Class      string          `json:"class,omitempty"`
				Outcomes   json.RawMessage `json:"outcomes"`
				Algorithms []any           `json:"algorithms,omitempty"`
			}
			if err := r.GetJSON(t.Context(), path, &shown); err != nil || !shown.Reported || 2*len(shown.Algorithms) != len(m.Algorithms) {
				return errors.Join(err, errors.New("not stored yet"))
			}
			body, _ := json.Marshal(shown)
			r.note("get", path, body)
			return nil
		})
	}
}

func TestRecordProbe(t *testing.T) {
	rollcall, probe := testbed.Binary(t, "rollcall"), testbed.Binary(t, "rollcall-probe")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		r := &relay{Deployment: bed.Init(t, zone)}
		r.Serve(t)
		front := httptest.NewServer(r)
		defer front.Close()
		var invitation struct{ Token string }
		check(t, json.Unmarshal(run(t, rollcall, "probes", "invite", "--dir", r.Dir, "--json"), &invitation))

		dir := t.TempDir()
		start := func(software testbed.Software, extra string, anchors ...dnssec.Key) *testbed.Resolver {
			return bed.StartResolver(t, testbed.ResolverConfig{Software: software, Anchors: anchors, Extra: extra})
		}
		command := func(line string, resolvers ...*testbed.Resolver) {
			cmd := exec.Command(probe, append(strings.Fields(line), "--dir", dir)...)
			testbed.Behind(t, cmd, resolvers...)
			if output, _ := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() > 1 {
				t.Fatalf("%s: %s", line, output)
			}
		}
		stale := start(testbed.Unbound, "", bed.Current)
		command("join "+front.URL+" --accept --zone "+zone+" --token "+invitation.Token, stale)
		command("run --once", stale, start(testbed.BIND, "", bed.Current, bed.Next), start(testbed.Unbound, ""))
		r.show(t)
		bed.SignRoot(t, signedzone.Config{KeySigners: []dnssec.Key{bed.Next}, Publish: []dnssec.Key{bed.Current}})
		command("run --once", start(testbed.Unbound, "ede: yes", bed.Current))
		r.show(t)
		command("leave", stale)

		var lines bytes.Buffer
		for _, s := range r.steps {
			check(t, json.NewEncoder(&lines).Encode(s))
		}
		check(t, os.WriteFile(out("probe.jsonl"), lines.Bytes(), 0o644))
	})
}

package released

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
)

// step is one thing that a release's probe sent or was told, or that the API then showed.
type step struct {
	Kind, Path string
	Body       json.RawMessage
}

// particulars are the parts of a message that differ from one run to the next.
type particulars struct {
	Token, Probe, Link, Nonce string
	PublicKey                 string `json:"public_key"`
	Visits                    []string
	Hello                     struct{ Signature string }
	Welcome                   struct{ Campaign struct{ Current, Watch int } }
}

func particularsOf(t *testing.T, body []byte) (p particulars) {
	t.Helper()
	if len(body) > 0 {
		check(t, json.Unmarshal(body, &p))
	}
	return p
}

// replay says a recording again, byte for byte but for its particulars. It uses
// none of today's protocol code, which would change along with the server.
type replay struct {
	*testbed.Deployment
	t    *testing.T
	key  ed25519.PrivateKey
	conn *websocket.Conn
	// swaps pairs recorded particulars with this run's.
	swaps        []string
	probe, nonce string
	response     []byte
}

func TestProbeMessages(t *testing.T) {
	rollcall := testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		eachRelease(t, "probe.jsonl", func(t *testing.T, release string) {
			steps := readLines[step](t, release, "probe.jsonl")
			var question []string
			for _, s := range steps {
				if c := particularsOf(t, s.Body).Welcome.Campaign; c.Current != 0 {
					question = []string{"--current-key", strconv.Itoa(c.Current), "--watch-key", strconv.Itoa(c.Watch)}
				}
			}
			r := &replay{Deployment: bed.Init(t, zone, question...), t: t, key: ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))}
			// A second campaign runs too. The recording's is listed later, so it is the one for an old probe.
			other := "\n  - {name: other, current: 1, watch: 2, want: dropped}\n  - name:"
			settings := saved.Read(t, filepath.Join(r.Dir, "rollcall.yaml"))
			overlapping := strings.Replace(string(settings), "\n  - name:", other, 1)
			if overlapping == string(settings) {
				t.Fatal("the settings list no campaign")
			}
			saved.Put(t, r.Dir, "rollcall.yaml", []byte(overlapping))
			r.Serve(t)
			invitation := output(t, exec.CommandContext(t.Context(), rollcall, "probes", "invite", "--dir", r.Dir, "--json"))
			join := particularsOf(t, steps[0].Body)
			r.swap(join.Token, particularsOf(t, invitation).Token)
			r.swap(join.PublicKey, base64.StdEncoding.EncodeToString(r.key.Public().(ed25519.PublicKey)))
			for _, s := range steps {
				r.play(s)
			}
		})
	})
}

func (r *replay) swap(recorded, now string) {
	if recorded != "" && now != "" {
		r.swaps = append(r.swaps, recorded, now)
	}
}

func (r *replay) swapped(recorded string) string {
	return strings.NewReplacer(r.swaps...).Replace(recorded)
}

func (r *replay) play(s step) {
	t := r.t
	switch s.Kind {
	case "post":
		response, err := r.Client.Post(r.URL(s.Path), "application/json", strings.NewReader(r.swapped(string(s.Body))))
		check(t, err)
		defer response.Body.Close()
		r.response, err = io.ReadAll(response.Body)
		if err != nil || response.StatusCode/100 != 2 {
			t.Fatalf("POST %s: %s: %s %v", s.Path, response.Status, r.response, err)
		}
	case "response":
		r.hear(s.Body, r.response)
	case "connect":
		r.connect(s.Path)
	case "send":
		nonce, err := base64.StdEncoding.DecodeString(r.nonce)
		check(t, err)
		signature := ed25519.Sign(r.key, fmt.Appendf(nil, "rollcall probe hello 1\x00%s\x00%s\x00%x", zone, r.probe, nonce))
		r.swap(particularsOf(t, s.Body).Hello.Signature, base64.StdEncoding.EncodeToString(signature))
		check(t, r.conn.WriteMessage(websocket.TextMessage, []byte(r.swapped(string(s.Body)))))
	case "receive":
		check(t, r.conn.SetReadDeadline(time.Now().Add(r.Client.Timeout)))
		_, frame, err := r.conn.ReadMessage()
		check(t, err)
		r.hear(s.Body, frame)
	case "get":
		testenv.Eventually(t, func() error {
			body, err := r.Get(t.Context(), r.swapped(s.Path))
			if err != nil {
				return err
			}
			return r.compare(s.Body, body)
		})
	default:
		t.Fatalf("unknown step %q", s.Kind)
	}
}

func (r *replay) connect(path string) {
	if r.conn != nil {
		_ = r.conn.Close()
	}
	transport := r.Client.Transport.(*http.Transport)
	dialer := websocket.Dialer{NetDialContext: transport.DialContext, TLSClientConfig: transport.TLSClientConfig}
	conn, response, err := dialer.DialContext(r.t.Context(), "wss://"+zone+path, nil)
	check(r.t, err)
	_ = response.Body.Close()
	r.t.Cleanup(func() { _ = conn.Close() })
	r.conn = conn
}

// hear learns an answer's particulars, and wants the rest to be as the release said it.
func (r *replay) hear(recorded, answer []byte) {
	before, now := particularsOf(r.t, recorded), particularsOf(r.t, answer)
	r.swap(before.Link, now.Link)
	r.swap(before.Probe, now.Probe)
	r.swap(before.Nonce, now.Nonce)
	for i := range min(len(before.Visits), len(now.Visits)) {
		// A probe reads the format, source and question from an id, and refuses any other length.
		if a, b := before.Visits[i], now.Visits[i]; len(a) != len(b) || a[0] != b[0] || a[8:16] != b[8:16] {
			r.t.Fatalf("the id %s is not laid out like %s", b, a)
		}
		r.swap(before.Visits[i], now.Visits[i])
	}
	if now.Probe != "" {
		r.probe = now.Probe
	}
	r.nonce = now.Nonce
	check(r.t, r.compare(recorded, answer))
}

func (r *replay) compare(recorded, answer []byte) error {
	var want, got any
	check(r.t, json.Unmarshal([]byte(r.swapped(string(recorded))), &want))
	check(r.t, json.Unmarshal(answer, &got))
	if diff := difference(want, got, func(string) bool { return true }); diff != "" {
		return fmt.Errorf("the server's answer (-released +today):\n%s", diff)
	}
	return nil
}

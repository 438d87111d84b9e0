// Package fleettest speaks the probe protocol by hand, so that a test of the
// server can also send what a real probe never would.
package fleettest

import (
	"bytes"
	"crypto/ed25519"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// patience is reached only by a server that hangs.
const patience = time.Minute

var (
	software = probeproto.Software{Release: "v1.2.3", OS: "linux/arm64"}
	// The servers are the test's own, with certificates made a moment ago.
	anyCertificate = &tls.Config{InsecureSkipVerify: true}
	client         = &http.Client{Timeout: patience, Transport: &http.Transport{TLSClientConfig: anyCertificate}}
)

// Probe has joined a fleet.
type Probe struct {
	probeproto.JoinResponse
	Key ed25519.PrivateKey
}

// Join joins the server at url with a new key. The error holds a refusal's body.
func Join(url, token, name string) (Probe, error) {
	public, private, _ := ed25519.GenerateKey(nil) // never fails
	body, err := json.Marshal(probeproto.JoinRequest{Version: probeproto.Version, Token: token, PublicKey: public, Name: name, Software: software})
	if err != nil {
		return Probe{}, err
	}
	response, err := client.Post(url+probeproto.JoinPath, "application/json", bytes.NewReader(body))
	if err != nil {
		return Probe{}, err
	}
	defer response.Body.Close()
	if body, err = io.ReadAll(response.Body); err != nil {
		return Probe{}, err
	} else if response.StatusCode != http.StatusOK {
		return Probe{}, fmt.Errorf("%s: %s", response.Status, body)
	}
	p := Probe{Key: private}
	err = json.Unmarshal(body, &p.JoinResponse)
	return p, err
}

// Conn is a connection whose methods fail the test on an error.
type Conn struct {
	*websocket.Conn
	t testing.TB
}

// Dial connects until the test ends, and says nothing.
func Dial(t testing.TB, url string) Conn {
	t.Helper()
	dialer := websocket.Dialer{TLSClientConfig: anyCertificate, HandshakeTimeout: patience}
	conn, response, err := dialer.Dial("ws"+strings.TrimPrefix(url, "http")+probeproto.ConnectPath, nil)
	if err != nil {
		t.Fatal(err)
	}
	_ = response.Body.Close()
	t.Cleanup(func() { _ = conn.Close() })
	return Conn{conn, t}
}

// Hello connects and answers the challenge, leaving the server's reply unread.
func (p Probe) Hello(t testing.TB, url string) Conn {
	t.Helper()
	c := Dial(t, url)
	hello := &probeproto.Hello{Probe: p.Probe, Software: software}
	hello.Sign(p.Key, p.Zone, c.Expect(probeproto.TypeChallenge).Nonce)
	c.Send(probeproto.Message{Type: probeproto.TypeHello, Hello: hello})
	return c
}

// Connect returns once the probe has been welcomed.
func (p Probe) Connect(t testing.TB, url string) Conn {
	t.Helper()
	c := p.Hello(t, url)
	c.Expect(probeproto.TypeWelcome)
	return c
}

// Send sends a message.
func (c Conn) Send(m probeproto.Message) {
	c.t.Helper()
	frame, err := probeproto.Encode(m)
	if err != nil {
		c.t.Fatal(err)
	}
	c.SendFrame(string(frame))
}

// SendFrame sends anything.
func (c Conn) SendFrame(frame string) {
	c.t.Helper()
	if err := c.WriteMessage(websocket.TextMessage, []byte(frame)); err != nil {
		c.t.Fatal(err)
	}
}

// Next returns the next message.
func (c Conn) Next() probeproto.Message {
	c.t.Helper()
	_ = c.SetReadDeadline(time.Now().Add(patience))
	_, frame, err := c.ReadMessage()
	if err != nil {
		c.t.Fatal(err)
	}
	m, err := probeproto.Decode(frame)
	if err != nil {
		c.t.Fatal(err)
	}
	return m
}

// Expect returns the next message, which must be of that type.
func (c Conn) Expect(want probeproto.Type) probeproto.Message {
	c.t.Helper()
	m := c.Next()
	if m.Type != want {
		c.t.Fatalf("got a %s (%v), want a %s", m.Type, m.Refusal, want)
	}
	return m
}

// Refused expects a refusal whose reason holds some words.
func (c Conn) Refused(code probeproto.Code, words string) {
	c.t.Helper()
	if no := c.Expect(probeproto.TypeRefusal).Refusal; no.Code != code || !strings.Contains(no.Reason, words) {
		c.t.Fatalf("got %v, want %s with %q", no, code, words)
	}
}

// Ask returns some visits.
func (c Conn) Ask(count int) []visit.ID {
	c.t.Helper()
	c.Send(probeproto.Message{Type: probeproto.TypeAsk, Count: count})
	return c.Expect(probeproto.TypeVisits).Visits
}

// Report sends a result, leaving the server's reply unread.
func (c Conn) Report(r probeproto.Result) {
	c.t.Helper()
	c.Send(probeproto.Message{Type: probeproto.TypeResult, Result: &r})
}

// Result returns a new result in which one resolver gave that evidence.
func Result(sequence uint64, id visit.ID, e probeproto.Evidence) probeproto.Result {
	return probeproto.Result{
		ID: probeproto.NewResultID(), Sequence: sequence, Measured: id.Issued(), Trigger: probeproto.Scheduled,
		Question: id.Question(), Set: e,
		Resolvers: []probeproto.Measurement{{
			Address: "192.168.1.1:53", Visit: id, Evidence: e,
			Queries: []probeproto.Query{{Test: "bogus", Rcode: "SERVFAIL", EDEs: []uint16{6}, Millis: 12.5}},
		}},
	}
}

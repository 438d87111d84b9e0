package probeproto

import (
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// Type names a message.
type Type string

// The messages. Run, leave and left have no body.
const (
	TypeChallenge Type = "challenge"
	TypeHello     Type = "hello"
	TypeWelcome   Type = "welcome"
	TypeAsk       Type = "ask"
	TypeVisits    Type = "visits"
	TypeResult    Type = "result"
	TypeAck       Type = "ack"
	TypeRun       Type = "run"
	TypeLeave     Type = "leave"
	TypeLeft      Type = "left"
	TypeRefusal   Type = "refusal"
)

// Message is one frame. Type says which of the other fields is set.
type Message struct {
	Version int  `json:"v"`
	Type    Type `json:"type"`

	// Nonce is a challenge's body.
	Nonce []byte `json:"nonce,omitempty"`
	Hello *Hello `json:"hello,omitempty"`
	// Welcome also comes with the visits for an ask that names no campaign, since
	// what it says can change during a session. A 0.1 server sends it only once.
	Welcome *Welcome `json:"welcome,omitempty"`
	// Count is how many visits an ask wants.
	Count int `json:"count,omitempty"`
	// Campaign names the one that an ask is for. Empty means that of [Welcome.Campaign].
	Campaign string `json:"campaign,omitempty"`
	// KnowsRSAPath is set in an ask by a probe that can read an id that is [visit.OnRSAPath].
	KnowsRSAPath bool `json:"knows_rsa_path,omitempty"`
	// Visits has as many ids as were asked for, or none if that campaign does not run.
	Visits []visit.ID `json:"visits,omitempty"`
	Result *Result    `json:"result,omitempty"`
	// Ack is the id of a result that is now safely stored.
	Ack     string   `json:"ack,omitempty"`
	Refusal *Refusal `json:"refusal,omitempty"`
}

// Hello proves that a probe holds its key.
type Hello struct {
	Probe string `json:"probe"`
	Software
	Signature []byte `json:"signature"`
}

// Sign answers a challenge.
func (h *Hello) Sign(key ed25519.PrivateKey, zone string, nonce []byte) {
	h.Signature = ed25519.Sign(key, h.signed(zone, nonce))
}

// Verify reports whether the hello answers this challenge.
func (h *Hello) Verify(key ed25519.PublicKey, zone string, nonce []byte) bool {
	return len(key) == ed25519.PublicKeySize && ed25519.Verify(key, h.signed(zone, nonce), h.Signature)
}

// signed names the zone, so that one deployment cannot pass on another's challenge.
func (h *Hello) signed(zone string, nonce []byte) []byte {
	zone = strings.ToLower(strings.TrimSuffix(zone, "."))
	return fmt.Appendf(nil, "rollcall probe hello 1\x00%s\x00%s\x00%x", zone, h.Probe, nonce)
}

// Welcome tells a probe what to ask and how often.
type Welcome struct {
	// Campaign is the running one that started last. It is nil when none runs.
	Campaign        *visit.Campaign `json:"campaign,omitempty"`
	IntervalSeconds int             `json:"interval_seconds"`

	// A 0.1 server sends none of the rest.

	// Campaigns lists all that run, Campaign first.
	Campaigns visit.Campaigns `json:"campaigns,omitempty"`
	// Groups names the groups of optional tests that the server's zone has.
	Groups []string `json:"groups,omitempty"`
	// RSATests is true if the zone's apex is signed with RSA, so that the RSA tests are worth running.
	RSATests bool `json:"rsa_tests,omitempty"`
	// Plan is the root's rollovers, as the server knows them.
	Plan rollover.Plan `json:"plan,omitempty"`
	// KeepsInventory is true if the server reads [Result.Inventory].
	KeepsInventory bool `json:"keeps_inventory,omitempty"`
}

// firstGroups are those of a 0.1 server's zone.
var firstGroups = []string{"alg8", "alg10", "alg13", "alg14", "alg15", "alg16", "ds1", "ds2", "ds4", "nsec3"}

// OptionalGroups returns the groups that both the server's zone and this build have.
func (w *Welcome) OptionalGroups() []string {
	served := w.Groups
	if len(served) == 0 {
		served = firstGroups
	}
	return slices.DeleteFunc(measure.Groups(), func(group string) bool { return !slices.Contains(served, group) })
}

// Code says why something was refused, and so what the probe does next.
type Code string

// The codes.
const (
	// Revoked and Unknown (no such probe, or not its key) stop the probe for good.
	Revoked Code = "revoked"
	Unknown Code = "unknown-probe"
	// ForeignVisit makes the probe send the result again without its visits.
	ForeignVisit Code = "foreign-visit"
	// Invalid and Oversize make the probe drop the result that it had sent.
	Invalid  Code = "invalid"
	Oversize Code = "oversize"
	// Flood, Unavailable and any other code make the probe come back later.
	Flood       Code = "flood"
	Unavailable Code = "unavailable"
)

// Refusal is the server's no.
type Refusal struct {
	Code   Code   `json:"code"`
	Reason string `json:"reason"`
}

func (r *Refusal) Error() string { return fmt.Sprintf("refused (%s): %s", r.Code, r.Reason) }

// Refuse returns a refusal as a message.
func Refuse(code Code, reason string) Message {
	return Message{Type: TypeRefusal, Refusal: &Refusal{Code: code, Reason: reason}}
}

// Encode returns a message's frame, with the version filled in.
func Encode(m Message) ([]byte, error) {
	m.Version = Version
	frame, err := json.Marshal(m)
	if err == nil && len(frame) > MaxFrame {
		return nil, fmt.Errorf("a %s of %d bytes is over the limit of %d", m.Type, len(frame), MaxFrame)
	}
	return frame, err
}

// Decode reads a frame and checks that its body fits its type and the limits.
// A type that this build does not know is no error.
func Decode(frame []byte) (Message, error) {
	if len(frame) > MaxFrame {
		return Message{}, fmt.Errorf("a frame of %d bytes is over the limit of %d", len(frame), MaxFrame)
	}
	var m Message
	err := json.Unmarshal(frame, &m)
	if err == nil || m.Version > Version {
		err = checkVersion(m.Version)
	}
	if err == nil {
		err = m.validate()
	}
	if err != nil {
		return Message{}, fmt.Errorf("reading a message: %w", err)
	}
	return m, nil
}

func (m Message) validate() error {
	switch {
	case m.Type == "":
		return errors.New("it has no type")
	case m.Type == TypeHello && m.Hello == nil, m.Type == TypeWelcome && m.Welcome == nil,
		m.Type == TypeResult && m.Result == nil, m.Type == TypeRefusal && m.Refusal == nil,
		m.Type == TypeAck && m.Ack == "":
		return fmt.Errorf("the %s has no body", m.Type)
	case m.Type == TypeChallenge && len(m.Nonce) != NonceLen:
		return fmt.Errorf("a challenge has %d bytes, not %d", NonceLen, len(m.Nonce))
	case m.Type == TypeAsk && (m.Count < 1 || m.Count > MaxVisits):
		return fmt.Errorf("an ask is for 1 to %d visits, not %d", MaxVisits, m.Count)
	case len(m.Visits) > MaxVisits:
		return fmt.Errorf("%d visits are over the limit of %d", len(m.Visits), MaxVisits)
	case m.Type == TypeHello:
		return errors.Join(CheckText("probe id", m.Hello.Probe, MaxName), m.Hello.validate())
	case m.Type == TypeResult:
		return m.Result.Validate()
	}
	return nil
}

// Package probeproto is what a probe and the web role say to each other.
//
// A probe joins with one POST to [JoinPath], and then holds a WebSocket at
// [ConnectPath], on which each text frame is one [Message]:
//
//	server: challenge   probe: hello    server: welcome
//	probe:  ask         server: visits
//	probe:  result      server: ack
//	server: run
//	probe:  leave       server: left
//
// The server may send a refusal in place of any answer, or at any time. A
// probe has one request in flight at once.
package probeproto

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"time"
	"unicode"
	"unicode/utf8"
)

// Version is the protocol's version. Fields may be added without changing it.
const Version = 1

// The routes.
const (
	JoinPath    = "/api/v1/probes/join"
	ConnectPath = "/api/v1/probes/connect"
)

// Sizes that both sides enforce.
const (
	// MaxFrame bounds a message, and a join's request and response, in bytes.
	MaxFrame = 64 << 10
	// MaxResolvers bounds the resolvers in one result.
	MaxResolvers = 8
	// MaxVisits bounds one ask: a visit for each resolver and one for the system.
	MaxVisits = MaxResolvers + 1
	// MaxQueries bounds the queries reported for one resolver.
	MaxQueries = 24
	// MaxEDEs bounds the extended errors reported for one query.
	MaxEDEs = 4
	// MaxName bounds a probe's name and other short words, in bytes.
	MaxName = 64
	// MaxText bounds an address or a diagnosis, in bytes.
	MaxText = 255
	// NonceLen is the length of a challenge.
	NonceLen = 32
)

// Times that both sides rely on.
const (
	// MinInterval is the shortest schedule that a probe accepts.
	MinInterval = time.Minute
	// MaxInterval is the longest, so that a mistake cannot silence a fleet.
	MaxInterval = 24 * time.Hour
	// PingEvery is how often a probe pings: often enough for a home router's NAT.
	// The server only has to answer.
	PingEvery = 45 * time.Second
	// Silence is how long either side waits for any frame: two pings may be lost.
	Silence = 3 * PingEvery
	// MessageGap is the pace that a probe keeps to, even with a backlog, after a
	// burst of MessageBurst. The server must allow at least that.
	MessageGap = 200 * time.Millisecond
	// MessageBurst goes with MessageGap.
	MessageBurst = 5
)

// JoinRequest trades an invitation for a place in the fleet. A refused one
// gets a 4xx status and {"error": "reason"}.
type JoinRequest struct {
	Version   int               `json:"v"`
	Token     string            `json:"token"`
	PublicKey ed25519.PublicKey `json:"public_key"`
	// Name is the volunteer's choice, and may be empty.
	Name string `json:"name"`
	Software
}

// Software says which build a probe runs.
type Software struct {
	Release string `json:"version"`
	// OS is GOOS/GOARCH.
	OS string `json:"os"`
}

// JoinResponse accepts a probe.
type JoinResponse struct {
	Version int    `json:"v"`
	Probe   string `json:"probe"`
	Zone    string `json:"zone"`
	// Link is the volunteer's private page: a URL, or a path on this server.
	Link string `json:"link"`
}

// Validate returns the request's first mistake.
func (r JoinRequest) Validate() error {
	if err := checkVersion(r.Version); err != nil {
		return err
	}
	if r.Token == "" {
		return errors.New("the token is missing")
	}
	if len(r.PublicKey) != ed25519.PublicKeySize {
		return fmt.Errorf("the public key has %d bytes, and an Ed25519 key has %d", len(r.PublicKey), ed25519.PublicKeySize)
	}
	return errors.Join(CheckText("name", r.Name, MaxName), r.validate())
}

func (s Software) validate() error {
	return errors.Join(CheckText("version", s.Release, MaxName), CheckText("os", s.OS, MaxName))
}

// ErrVersion means that the other side speaks another version of the protocol.
var ErrVersion = errors.New("unsupported probe protocol")

func checkVersion(v int) error {
	if v != Version {
		return fmt.Errorf("%w: got version %d, and this build speaks %d", ErrVersion, v, Version)
	}
	return nil
}

// CheckText refuses text that is too long or is not one printable line.
func CheckText(field, text string, limit int) error {
	if len(text) > limit {
		return fmt.Errorf("the %s is longer than %d bytes", field, limit)
	}
	if !utf8.ValidString(text) {
		return fmt.Errorf("the %s is not UTF-8", field)
	}
	for _, r := range text {
		if unicode.IsControl(r) {
			return fmt.Errorf("the %s holds a control character", field)
		}
	}
	return nil
}

package agent

import (
	"context"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
)

const (
	keyFile        = "key.pem"
	membershipFile = "probe.json"
	memoryFile     = "state.json"
	queueFile      = "queue"
	lockFile       = "lock"

	// format is the version of both JSON files.
	format = 1
	// lockPatience outlasts the instant for which "status" holds the lock.
	lockPatience = 500 * time.Millisecond
)

var (
	errNotJoined = errors.New(`this probe has not joined a server: run "rollcall-probe join URL --token TOKEN"`)
	errInUse     = errors.New("another rollcall-probe is using the folder: stop it first, or give this one its own --dir")
)

// membership is written when the probe joins, and running never changes it.
type membership struct {
	Format  int     `json:"format"`
	Server  string  `json:"server"`
	CA      string  `json:"ca,omitempty"`
	Zone    string  `json:"zone"`
	Probe   string  `json:"probe"`
	Name    string  `json:"name"`
	Link    string  `json:"link"`
	Consent consent `json:"consent"`
}

// memory is what a probe learns as it runs. It can all be learnt again.
type memory struct {
	Format    int             `json:"format"`
	Addresses []netip.Addr    `json:"addresses"`
	Campaign  *visit.Campaign `json:"campaign,omitempty"`
	// Others are the campaigns that run beside Campaign, the one that started last first.
	Others          visit.Campaigns `json:"other_campaigns,omitempty"`
	Plan            rollover.Plan   `json:"plan,omitempty"`
	IntervalSeconds int             `json:"interval_seconds"`
	Connected       bool            `json:"connected"`
	Revoked         bool            `json:"revoked"`
	Problem         string          `json:"problem,omitempty"`
	Last            *Summary        `json:"last,omitempty"`
	// InventoryProblem is why the inventory could not be read again.
	InventoryProblem string         `json:"inventory_problem,omitempty"`
	Webhook          *webhookMemory `json:"webhook,omitempty"`
}

func (m memory) rollovers() rollover.Plan {
	if len(m.Plan) == 0 {
		return rootkeys.Plan()
	}
	return m.Plan
}

func (p *Probe) path(name string) string { return filepath.Join(p.cfg.Dir, name) }

func (p *Probe) lock(ctx context.Context) (unlock func(), err error) {
	ctx, cancel := context.WithTimeout(ctx, lockPatience)
	defer cancel()
	lock := flock.New(p.path(lockFile))
	_, err = lock.TryLockContext(ctx, lockPatience/10)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%s: %w", p.cfg.Dir, errNotJoined)
	case errors.Is(err, context.DeadlineExceeded):
		return nil, fmt.Errorf("%s: %w", p.cfg.Dir, errInUse)
	}
	return func() { _ = lock.Unlock() }, err
}

// errNewer means that a later build wrote a file.
var errNewer = errors.New("use a newer rollcall-probe")

func (p *Probe) readJSON(name string, into any) error {
	data, err := os.ReadFile(p.path(name))
	if err != nil {
		return err
	}
	var head struct{ Format int }
	if json.Unmarshal(data, &head) == nil && head.Format > format {
		return fmt.Errorf("%s has format %d, and this build reads %d: %w", p.path(name), head.Format, format, errNewer)
	}
	if err := json.Unmarshal(data, into); err != nil {
		return fmt.Errorf("%s is damaged: %w", p.path(name), err)
	}
	return nil
}

func (p *Probe) writeJSON(name string, value any) error {
	data, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return atomicfile.Write(p.path(name), append(data, '\n'), 0o600)
}

func (p *Probe) readMembership() (m membership, err error) {
	if err = p.readJSON(membershipFile, &m); errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%s: %w", p.cfg.Dir, errNotJoined)
	}
	return m, err
}

func (p *Probe) readMemory() (memory, error) {
	m := memory{Format: format}
	err := p.readJSON(memoryFile, &m)
	if err == nil || errors.Is(err, errNewer) {
		return m, err
	}
	if !errors.Is(err, fs.ErrNotExist) {
		p.cfg.Log.Warn("starting without the saved state", "error", err)
	}
	return memory{Format: format}, nil
}

func (p *Probe) writeKey(key ed25519.PrivateKey, attempt string) error {
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	// Text may come before the block (RFC 7468 section 2).
	text := fmt.Appendf(nil, "%s\n%s", attempt, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
	return atomicfile.Write(p.path(keyFile), text, 0o600)
}

func (p *Probe) readKey() (_ ed25519.PrivateKey, attempt string, _ error) {
	data, err := os.ReadFile(p.path(keyFile))
	if err != nil {
		return nil, "", fmt.Errorf("reading the probe's key: %w", err)
	}
	if block, _ := pem.Decode(data); block != nil {
		parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
		if key, ok := parsed.(ed25519.PrivateKey); ok {
			attempt, _, _ = strings.Cut(string(data), "\n")
			return key, attempt, nil
		}
	}
	return nil, "", fmt.Errorf("%s holds no Ed25519 key: leave, and join again", p.path(keyFile))
}

// erase removes the probe's own files and nothing else. The membership goes
// last, so that an interrupted "leave" can be run again.
func (p *Probe) erase() error {
	for _, name := range []string{queueFile, memoryFile, keyFile, membershipFile} {
		if err := os.Remove(p.path(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

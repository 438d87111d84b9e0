// Package replace takes a deployment's keys and visit secret, a step at a time,
// through a replacement that no resolver or visitor notices.
package replace

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/gofrs/flock"

	"github.com/rollcall-dns/rollcall/authserver"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

// What can be replaced.
const (
	ZSK         = "zsk"
	KSK         = "ksk"
	ChildKeys   = zonekeys.ChildKeys
	Algorithm   = zonekeys.Algorithm
	VisitSecret = "visit-secret"
)

const (
	// keysWait is the longest TTL in the zone, and as long again for copying the
	// file to every node.
	keysWait = 2 * time.Hour
	// parentWait outlasts the DS TTL of the large top-level domains, a day.
	parentWait = 26 * time.Hour
	// copyWait is for copying a file to every node.
	copyWait = 5 * time.Minute
	// visitsWait is for visits under way, and for probes that hold results.
	visitsWait = 24 * time.Hour

	lockFile = "replace.lock"
)

// waits holds the pause after each step but the last. Most replacements have three:
// introduce the new, sign with it, and remove the old.
var waits = map[string][]time.Duration{
	ZSK:         {keysWait, keysWait},
	KSK:         {parentWait, keysWait},
	ChildKeys:   {keysWait, keysWait},
	Algorithm:   {keysWait, keysWait, keysWait, keysWait, keysWait, parentWait, keysWait},
	VisitSecret: {copyWait, visitsWait},
}

// Steps returns how many steps a replacement has.
func Steps(what string) int { return len(waits[what]) + 1 }

// NeedsDS reports whether the step after this one needs [Config.DSPublished].
func NeedsDS(what string, step int) bool {
	return what == KSK && step == 1 || what == Algorithm && step == zonekeys.MoveNewDS
}

// State is how far a replacement has come.
type State struct {
	What string `json:"what"`
	// Step is the last step taken, or 0 if no replacement is under way.
	Step int `json:"step"`
	// NextAt is the earliest safe time for the next step.
	NextAt time.Time `json:"next_at,omitzero"`
	// DS is what the parent zone should hold.
	DS []string `json:"ds,omitempty"`
	// RSA says that the apex has only RSA keys.
	RSA bool `json:"rsa,omitempty"`
}

// Config names a replacement.
type Config struct {
	Folder   config.Folder
	Settings config.Settings
	What     string
	Now      time.Time
	// Early takes a step before its time.
	Early bool
	// DSPublished is the operator's word that the parent serves the new DS.
	DSPublished bool
	// Upgraded is the operator's word that no node still runs release 0.1.
	Upgraded bool
}

// Status changes nothing.
func Status(cfg Config) (State, error) {
	state := State{What: cfg.What}
	var since time.Time
	if cfg.What == VisitSecret {
		secrets, err := cfg.Folder.Secrets()
		if err != nil {
			return state, err
		}
		state.Step, since = secrets.VisitStep, secrets.VisitSince
		if state.Step < 0 || state.Step >= Steps(VisitSecret) || len(secrets.Visit) != min(state.Step+1, 2) {
			return state, fmt.Errorf("%s has %d visit secrets at visit_step %d: it needs one at step 0, and two at steps 1 and 2",
				cfg.Folder.Path(config.SecretsFile), len(secrets.Visit), state.Step)
		}
	} else {
		keys, err := cfg.keys()
		if err != nil {
			return state, err
		}
		state.Step, since = keys.RollStep(cfg.What)
		state.RSA = keys.OnRSA()
		for _, ds := range keys.DS() {
			state.DS = append(state.DS, ds.String())
		}
	}
	if state.Step > 0 {
		state.NextAt = since.Add(waits[cfg.What][state.Step-1])
	}
	return state, nil
}

// Advance takes the next step. After the last, the state's Step is what [Steps] gives.
func Advance(ctx context.Context, cfg Config) (State, error) {
	lock := flock.New(cfg.Folder.Path(lockFile))
	if _, err := lock.TryLockContext(ctx, time.Second); err != nil {
		return State{}, err
	}
	defer func() { _ = lock.Close() }()
	before, err := Status(cfg)
	switch {
	case err != nil:
		return before, err
	case cfg.Now.Before(before.NextAt) && !cfg.Early:
		return before, fmt.Errorf("step %d is not safe until %s, in %s, so nothing was changed: wait, or give --early and risk failed visits",
			before.Step+1, before.NextAt.Format(time.RFC3339), before.NextAt.Sub(cfg.Now))
	case (cfg.What == Algorithm || cfg.What == ChildKeys) && before.Step == 0 && !before.RSA && !cfg.Upgraded:
		return before, errors.New("a node of release 0.1 cannot read the keys after this step, so nothing was changed: upgrade every node, and give --upgraded")
	case NeedsDS(cfg.What, before.Step) && !cfg.DSPublished:
		return before, errors.New("the zone fails to validate unless the parent has served the new DS for a whole TTL: check that, and give --ds-published")
	case cfg.What == VisitSecret:
		err = cfg.advanceSecret()
	default:
		err = cfg.advanceKey()
	}
	if err != nil {
		return before, err
	}
	after, err := Status(cfg)
	after.Step = before.Step + 1
	return after, err
}

func (cfg Config) keys() (*zonekeys.Keys, error) {
	return zonekeys.LoadApex(cfg.Folder.Path(config.KeysDir), cfg.Settings.Zone)
}

func (cfg Config) advanceKey() error {
	if err := zonekeys.AdvanceRoll(cfg.Folder.Path(config.KeysDir), cfg.Settings.Zone, cfg.What, cfg.Now); err != nil {
		return err
	}
	keys, err := cfg.keys()
	if err == nil {
		delegation := authserver.Delegation(keys, cfg.Settings.Addresses)
		err = atomicfile.Write(cfg.Folder.Path(config.DelegationFile), []byte(delegation), 0o644)
	}
	if err != nil {
		return fmt.Errorf("the step was taken, but %s is out of date (--status shows the DS records): %w", config.DelegationFile, err)
	}
	return nil
}

func (cfg Config) advanceSecret() error {
	s, err := cfg.Folder.Secrets()
	if err != nil {
		return err
	}
	s.VisitSince = cfg.Now
	switch s.VisitStep++; s.VisitStep {
	case 1:
		s.Visit = append(s.Visit, config.NewSecrets().Visit...)
	case 2:
		slices.Reverse(s.Visit) // the first signs
	default:
		s.Visit, s.VisitStep, s.VisitSince = s.Visit[:1], 0, time.Time{}
	}
	return cfg.Folder.ReplaceSecrets(s)
}

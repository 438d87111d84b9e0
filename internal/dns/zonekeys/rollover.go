package zonekeys

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
)

// RollStep returns how many steps of [AdvanceRoll] the "ksk" or the "zsk" has
// behind it, which is 0 between rollovers, and when the last was taken.
func (k *Keys) RollStep(role string) (step int, since time.Time) {
	switch keys := k.stored.ofRole(role); {
	case len(keys) < 2:
		return 0, time.Time{}
	case keys[1].State == statePublished:
		return 1, keys[1].Since
	default:
		return 2, keys[1].Since
	}
}

// AdvanceRoll takes the next step in replacing the stored "ksk" or "zsk". The
// first publishes a new key, the second has it sign in place of the old, and
// the third removes the old (RFC 6781 section 4.1). The caller must let caches
// expire between them.
func AdvanceRoll(dir, name, role string, now time.Time) error {
	keys, err := Load(dir, name)
	if err != nil {
		return err
	}
	file := keys.stored
	pair := file.ofRole(role)
	if len(pair) != 1 && len(pair) != 2 {
		return fmt.Errorf("the zone has %d keys of role %q, and a rollover needs one or two", len(pair), role)
	}
	switch step, _ := keys.RollStep(role); step {
	case 0:
		key, err := newKey(file, role, func() (*ecdsa.PrivateKey, error) { return ecdsa.GenerateKey(elliptic.P256(), rand.Reader) })
		if err != nil {
			return fmt.Errorf("generating a key for %s: %w", file.Zone, err)
		}
		key.State, key.Since = statePublished, now
		file.Keys = append(file.Keys, key)
	case 1:
		pair[0].State, pair[1].State, pair[1].Since = statePublished, stateActive, now
	default:
		old := pair[0].Tag
		file.Keys = slices.DeleteFunc(file.Keys, func(k storedKey) bool { return k.Tag == old })
	}
	data, err := json.MarshalIndent(file, "", "  ")
	if err != nil {
		return err
	}
	path := filepath.Join(dir, File)
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	return atomicfile.Write(path, append(data, '\n'), info.Mode().Perm())
}

// ofRole returns a role's keys, the oldest first.
func (f storedKeys) ofRole(role string) (keys []*storedKey) {
	for i := range f.Keys {
		if f.Keys[i].Role == role {
			keys = append(keys, &f.Keys[i])
		}
	}
	return keys
}

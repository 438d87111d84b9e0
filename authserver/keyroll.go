package authserver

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

	"github.com/rollcall-dns/rollcall/authserver/internal/zone"
	"github.com/rollcall-dns/rollcall/internal/atomicfile"
)

// KeysFile is the file, in the keys' folder, that holds the KSK and the ZSK.
const KeysFile = keysFile

// RollStep returns how many steps of [AdvanceRoll] the "ksk" or the "zsk" has
// behind it, which is 0 between rolls, and when the last was taken.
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
	keys, err := LoadKeys(dir, name)
	if err != nil {
		return err
	}
	file := keys.stored
	pair := file.ofRole(role)
	if len(pair) != 1 && len(pair) != 2 {
		return fmt.Errorf("the zone has %d keys of role %q, and a roll needs one or two", len(pair), role)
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
	path := filepath.Join(dir, keysFile)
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

// SetKeys signs the zone anew with other keys. On an error nothing changes. It
// is safe for concurrent use.
func (s *Server) SetKeys(keys *Keys) error {
	if keys.origin != s.cfg.Zone {
		return fmt.Errorf("the keys are for zone %q, not %q", keys.origin, s.cfg.Zone)
	}
	s.renewing.Lock()
	defer s.renewing.Unlock()
	content := s.content
	content.Keys, content.Children = keys.keys, keys.children
	z, err := zone.New(content, s.cfg.Now())
	if err != nil {
		return fmt.Errorf("signing with the new keys: %w", err)
	}
	s.content = content
	s.zone.Store(z)
	s.keys.Store(keys)
	return nil
}

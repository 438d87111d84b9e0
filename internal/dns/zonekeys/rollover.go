package zonekeys

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
)

// What can be replaced, beside the "ksk" and the "zsk".
const (
	// ChildKeys are those of v, x and f and of the algorithm tests, all at once.
	ChildKeys = "child-keys"
	// Algorithm is that of the apex, which moves from ECDSA to RSA in [MoveSteps] steps.
	Algorithm = "algorithm"
)

// RollStep returns how many steps of [AdvanceRoll] a replacement has behind it,
// which is 0 if it is not under way, and when the last was taken.
func (k *Keys) RollStep(what string) (step int, since time.Time) { return k.stored.step(what) }

func (f *storedKeys) step(what string) (step int, since time.Time) {
	if what == Algorithm {
		return f.Move.Step, f.Move.Since
	}
	switch keys := f.of(f.replaced(what)[0]); {
	case len(keys) < 2:
		return 0, time.Time{}
	case !keys[1].active():
		return 1, keys[1].Since
	default:
		return 2, keys[1].Since
	}
}

// replaced returns the kinds of key that a replacement of three steps is about.
func (f *storedKeys) replaced(what string) []kind {
	switch {
	case what == ChildKeys && len(f.of(branchKey)) > 0:
		return []kind{testsKey, branchKey}
	case what == ChildKeys:
		return []kind{testsKey}
	case len(f.of(ecdsaKSK)) > 0:
		return []kind{{what, ecdsaKSK.algorithm}}
	default:
		return []kind{{what, rsaKSK.algorithm}}
	}
}

// AdvanceRoll takes the next step in replacing the stored "ksk", "zsk", [ChildKeys]
// or [Algorithm]. Of the three steps for a key, the first announces a new one, the
// second puts it in the old one's place, and the third removes the old (RFC 6781
// section 4.1). The caller must let caches expire between steps.
func AdvanceRoll(dir, name, what string, now time.Time) error {
	keys, err := LoadApex(dir, name)
	if err != nil {
		return err
	}
	file := &keys.stored
	if err := file.advance(what, now); err != nil {
		return err
	}
	if slices.ContainsFunc(file.Keys, func(k storedKey) bool { return k.kind() != ecdsaKSK && k.kind() != ecdsaZSK }) {
		file.Version, file.Steps = keysVersion, file.Steps+1
	}
	data, err := file.marshal()
	if err != nil {
		return err
	}
	path := filepath.Join(dir, File)
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	return atomicfile.Write(path, data, info.Mode().Perm())
}

func (f *storedKeys) advance(what string, now time.Time) error {
	step, _ := f.step(what)
	for _, other := range []string{Algorithm, roleKSK, roleZSK, ChildKeys} {
		if busy, _ := f.step(other); step == 0 && busy > 0 && f.clash(what, other) {
			return fmt.Errorf("the replacement of the %s is under way, and this one cannot run beside it: finish that first", other)
		}
	}
	if what == Algorithm {
		return f.advanceMove(now)
	}
	if what == ChildKeys && len(f.of(testsKey)) == 0 {
		f.Keys = append(f.Keys, storedKey{Role: roleTests, State: stateActive, Algorithm: testsKey.algorithm})
	}
	for _, kind := range f.replaced(what) {
		if err := f.advanceKey(kind, step, now); err != nil {
			return err
		}
	}
	return nil
}

// clash reports whether two replacements exclude each other. An RSA KSK must stay
// while it signs in place of the ZSK.
func (f *storedKeys) clash(a, b string) bool {
	return a == Algorithm || b == Algorithm || a != ChildKeys && b != ChildKeys && len(f.of(rsaKSK)) > 0
}

func (f *storedKeys) advanceKey(kind kind, step int, now time.Time) error {
	pair := f.of(kind)
	if want := min(step+1, 2); len(pair) != want {
		return fmt.Errorf("the zone has %d keys of role %q, and this step needs %d", len(pair), kind.role, want)
	}
	switch step {
	case 0:
		if err := f.add(kind, statePublished); err != nil {
			return err
		}
		f.Keys[len(f.Keys)-1].Since = now
	case 1:
		pair[0].State, pair[1].State, pair[1].Since = statePublished, stateActive, now
	default:
		old := pair[0].Tag
		f.Keys = slices.DeleteFunc(f.Keys, func(k storedKey) bool { return k.Tag == old })
	}
	return nil
}

package zonekeys

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
)

const (
	childKeysFile    = "algorithm-keys.json"
	childKeysVersion = 1
)

// filedTests are those of release 0.1, which kept their keys in a file of its own.
var filedTests = algotest.Tests[:algotest.NSEC3+1]

// storedChildKeys holds the key of each algorithm test's zone, by the test's name.
type storedChildKeys struct {
	Version int                       `json:"version"`
	Keys    map[string]storedChildKey `json:"keys"`
}

type storedChildKey struct {
	// Tag shows up a damaged private key.
	Tag     uint16 `json:"tag"`
	Private []byte `json:"private"`
}

// ensureChildKeys stores keys in a folder that has none. Of several processes
// that try at once, one succeeds and the others leave its file alone.
func ensureChildKeys(dir, origin string) error {
	path := filepath.Join(dir, childKeysFile)
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	data, err := newChildKeys(origin)
	if err == nil {
		err = atomicfile.Create(path, data, 0o600)
	}
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("making the keys of the algorithm tests, which every DNS node must share: %w", err)
	}
	return nil
}

func newChildKeys(origin string) ([]byte, error) {
	file := storedChildKeys{Version: childKeysVersion, Keys: map[string]storedChildKey{}}
	for _, t := range filedTests {
		key, err := newChildKey(t, origin, file)
		if err != nil {
			return nil, err
		}
		private, err := key.MarshalPrivate()
		if err != nil {
			return nil, err
		}
		file.Keys[t.String()] = storedChildKey{Tag: key.Tag(), Private: private}
	}
	data, err := json.MarshalIndent(file, "", "  ")
	return append(data, '\n'), err
}

// newChildKey lets the two RSA zones share a modulus, as finding one is nearly
// all the cost. A signature names its hash, so neither's can pass for the other's.
func newChildKey(t algotest.Test, origin string, made storedChildKeys) (dnssec.Key, error) {
	name := t.String() + "." + origin
	if t == algotest.RSASHA512 {
		key, err := dnssec.ParsePrivate(made.Keys[algotest.RSASHA256.String()].Private, name, t.Algorithm(), dnssec.KSK)
		if err != nil || key.Tag() != 0 {
			return key, err
		}
	}
	return dnssec.Generate(rand.Reader, name, t.Algorithm(), dnssec.KSK)
}

func loadChildKeys(dir, origin string) ([]dnssec.Key, error) {
	if err := ensureChildKeys(dir, origin); err != nil {
		return nil, err
	}
	path := filepath.Join(dir, childKeysFile)
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("reading the keys of the algorithm tests: %w", err)
	}
	children, err := parseChildKeys(data, origin)
	if err != nil {
		return nil, fmt.Errorf("reading the keys of the algorithm tests from %s: %w", path, err)
	}
	return children, nil
}

func parseChildKeys(data []byte, origin string) ([]dnssec.Key, error) {
	var file storedChildKeys
	err := json.Unmarshal(data, &file)
	switch {
	case file.Version > childKeysVersion:
		return nil, fmt.Errorf("format %d is from a newer release of Rollcall; this one reads format %d", file.Version, childKeysVersion)
	case err != nil:
		return nil, err
	case file.Version < 1:
		return nil, errors.New("the file has no format version")
	}
	var children []dnssec.Key
	for _, t := range filedTests {
		stored, ok := file.Keys[t.String()]
		if !ok {
			return nil, fmt.Errorf("there is no key for %s", t)
		}
		key, err := dnssec.ParsePrivate(stored.Private, t.String()+"."+origin, t.Algorithm(), dnssec.KSK)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", t, err)
		}
		if key.Tag() != stored.Tag || stored.Tag == 0 {
			return nil, fmt.Errorf("%s: the private key does not match the tag", t)
		}
		children = append(children, key)
	}
	return children, nil
}

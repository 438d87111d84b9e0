package trustanchor

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
)

// Storage keeps the state of one Store between runs.
type Storage interface {
	// Load returns what was last saved, or nil if nothing ever was.
	Load() ([]byte, error)
	// Save replaces it, wholly or not at all.
	Save(data []byte) error
}

// Dir returns a Storage that keeps the file trust-anchors.json in a folder,
// which is made if need be.
func Dir(path string) Storage { return file(filepath.Join(path, "trust-anchors.json")) }

type file string

func (f file) String() string { return string(f) }

func (f file) Load() ([]byte, error) {
	// Lstat, because a link to a volume that is not mounted is no first start.
	if _, err := os.Lstat(string(f)); errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	data, err := os.ReadFile(string(f))
	if err != nil {
		return nil, err
	}
	return append([]byte{}, data...), nil // an empty file is damage, so never nil
}

func (f file) Save(data []byte) error {
	if err := os.MkdirAll(filepath.Dir(string(f)), 0o755); err != nil {
		return err
	}
	return atomicfile.Write(string(f), data, 0o644) // public keys only
}

// Memory is a Storage that lasts as long as the process. Its zero value is
// empty and ready to use.
type Memory struct {
	mu   sync.Mutex
	data []byte
}

// Load implements [Storage].
func (m *Memory) Load() ([]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.data), nil
}

// Save implements [Storage].
func (m *Memory) Save(data []byte) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.data = slices.Clone(data)
	return nil
}

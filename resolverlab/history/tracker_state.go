package history

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/miekg/dns"
)

// trackerVersion is the state format that this code writes, and the newest it reads.
const trackerVersion = 1

// tracked is all that a tracker remembers.
type tracked struct {
	chain
	// signers have signed the keyset since the midpoint signersSince.
	signers      []uint16
	signersSince uint32
}

// trackerFile is the stored form. Records are in zone-file syntax.
type trackerFile struct {
	Version      int        `json:"version"`
	Zone         string     `json:"zone"`
	First        int        `json:"first"`
	Signers      []uint16   `json:"signers"`
	SignersSince uint32     `json:"signers_since"`
	Entries      [][]string `json:"entries"`
}

// update saves what change makes of the state, if that is anything new.
func (t *Tracker) update(change func(*tracked) error) error {
	t.saving.Lock()
	defer t.saving.Unlock()
	s, before, err := t.load()
	if err != nil {
		return err
	}
	if err := change(&s); err != nil {
		return err
	}
	s.prune(t.cfg.Keep)
	after, err := s.marshal()
	if err == nil && !bytes.Equal(before, after) {
		err = t.cfg.Storage.Save(after)
	}
	if err != nil {
		return fmt.Errorf("saving the history: %w", err)
	}
	return nil
}

func (t *Tracker) load() (tracked, []byte, error) {
	s := tracked{chain: chain{zone: t.cfg.Zone}}
	data, err := t.cfg.Storage.Load()
	if err == nil && data != nil {
		err = s.unmarshal(data)
	}
	if err == nil {
		return s, data, nil
	}
	if name, ok := t.cfg.Storage.(fmt.Stringer); ok {
		return tracked{}, nil, fmt.Errorf("reading the history in %s: %w", name, err)
	}
	return tracked{}, nil, fmt.Errorf("reading the history: %w", err)
}

func (s *tracked) marshal() ([]byte, error) {
	f := trackerFile{Version: trackerVersion, Zone: s.zone, First: s.first, Signers: s.signers, SignersSince: s.signersSince}
	for _, k := range s.entries {
		var lines []string
		for _, rr := range k.Records(s.zone) {
			lines = append(lines, rr.String())
		}
		f.Entries = append(f.Entries, lines)
	}
	data, err := json.MarshalIndent(f, "", "  ")
	return append(data, '\n'), err
}

// unmarshal checks every link again, so that damage is never published.
func (s *tracked) unmarshal(data []byte) error {
	var f trackerFile
	err := json.Unmarshal(data, &f)
	switch {
	case f.Version > trackerVersion:
		return fmt.Errorf("it has format %d, and this release reads up to %d: upgrade Rollcall", f.Version, trackerVersion)
	case err != nil:
		return fmt.Errorf("it is damaged: %w", err)
	case f.Version < 1 || f.First < 0 || len(f.Entries) == 0:
		return errors.New("it is not a tracker's state")
	case f.Zone != s.zone:
		return fmt.Errorf("it is that of zone %q, not %q", f.Zone, s.zone)
	}
	s.first, s.signers, s.signersSince = f.First, f.Signers, f.SignersSince
	for i, lines := range f.Entries {
		if err := s.restore(lines); err != nil {
			return fmt.Errorf("entry h%d is damaged: %w", f.First+i, err)
		}
	}
	return nil
}

func (s *tracked) restore(lines []string) error {
	var records []dns.RR
	for _, line := range lines {
		rr, err := dns.NewRR(line)
		if err != nil {
			return err
		}
		if rr != nil {
			records = append(records, rr)
		}
	}
	k, err := NewKeyset(records)
	if err != nil {
		return err
	}
	// What vouched for the oldest entry may have been pruned.
	if len(s.entries) == 0 && s.first > 0 && len(k.Sigs) > 0 {
		s.entries = []Keyset{k}
		return nil
	}
	appended, err := s.extend(k)
	if err == nil && !appended {
		return errors.New("it repeats the entry before it")
	}
	return err
}

package trustanchor

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// ErrNotSaved means that the state has changed in memory but not in storage.
// The store goes on, and tries again after later probes.
var ErrNotSaved = errors.New("the trust anchor state was not saved")

// savesPerRound keeps a round of probes linear, though each save writes every
// trust point. A round saves this often for its timers, and at most this often
// again for transitions. A store with no more points than this saves each probe.
const savesPerRound = 16

// backlog is what storage does not have yet.
type backlog struct {
	probes     int
	transition bool
	eager      int // saves made in this round for a transition
}

// Flush saves whatever has not been saved. Call it before exiting: a store
// with many trust points saves the times of its probes in batches.
func (s *Store) Flush() error {
	s.writer.Lock()
	defer s.writer.Unlock()
	return s.flush()
}

func (s *Store) saveAfterProbe(now time.Time) error {
	b := &s.backlog
	b.probes++
	switch {
	case b.probes*savesPerRound >= len(s.stored):
	case !b.transition:
		return nil
	case b.eager < savesPerRound:
		b.eager++
	case slices.ContainsFunc(s.stored, func(p *point) bool { return p.due(now) }):
		return nil // the round's last probe will save it, if no batch does
	}
	return s.flush()
}

// newRound saves the transitions of a round that was cut short.
func (s *Store) newRound() {
	s.backlog.eager = 0
	if s.backlog.transition {
		_ = s.flush() // logged
	}
}

func (s *Store) flush() error {
	err := s.save()
	if err == nil {
		return nil
	}
	s.audit.Error("trust anchor state not saved", "error", err, "at", s.now())
	return fmt.Errorf("%w: %w", ErrNotSaved, err)
}

func (s *Store) save() error {
	s.backlog.probes = 0 // a full disk must not make the round quadratic either
	if s.storage != nil {
		data, err := encode(s.stored)
		if err != nil {
			return err
		}
		if err := s.storage.Save(data); err != nil {
			return err
		}
	}
	s.backlog.transition = false
	return nil
}

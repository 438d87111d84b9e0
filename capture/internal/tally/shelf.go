package tally

import (
	"errors"
	"fmt"
	"os"
	"unsafe"
)

// shelf is a temporary file for the tables of days that are not in use, so that a
// year of captures is as exact as a day. It holds hashes, and no address.
type shelf struct {
	file *os.File
	end  int64
	// full is set once a write has failed. Tables are then thinned instead.
	full bool
	// lost is why a table could not be read back.
	lost error
}

// spot is a table's room on the shelf.
type spot struct {
	offset      int64
	room, slots int
}

// shelvable is a table of any type.
type shelvable interface {
	thinner
	write(*shelf) error
	release()
	restore(*shelf) error
}

// memory is safe to write and read back, as no table's values hold a pointer.
func (t *table[V]) memory() []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(&t.slots[0])), t.bytes())
}

func (t *table[V]) write(s *shelf) error {
	if t.bytes() > t.spot.room {
		t.spot = spot{offset: s.end, room: t.bytes()}
		s.end += int64(t.bytes())
	}
	t.spot.slots = len(t.slots)
	_, err := s.file.WriteAt(t.memory(), t.spot.offset)
	return err
}

func (t *table[V]) release() {
	t.budget.left += t.bytes()
	t.slots = nil
}

func (t *table[V]) restore(s *shelf) error {
	t.slots = make([]slot[V], t.spot.slots)
	t.budget.left -= t.bytes()
	_, err := s.file.ReadAt(t.memory(), t.spot.offset)
	return err
}

func (p *period) tables() []shelvable {
	return []shelvable{p.sources, p.signallers, p.tags, p.codes, p.retries}
}

// shelve puts away the day that has been idle longest, and reports whether it could.
// A day must have been idle for many messages, or files of different days that are
// read together would spend their time on the disk.
func (t *Tally) shelve() bool {
	var idle *period
	for _, p := range t.days {
		if p.shelved == 0 && t.clock-p.used >= t.patience() && (idle == nil || p.used < idle.used) {
			idle = p
		}
	}
	s := &t.shelf
	if idle == nil || s.full {
		return false
	}
	if s.file == nil {
		var err error
		if s.file, err = os.CreateTemp("", "rollcall-capture-"); err != nil {
			s.full = true
			return false
		}
		_ = os.Remove(s.file.Name()) // so that a crash leaves nothing; Close tries again
	}
	for _, table := range idle.tables() {
		if s.full = table.write(s) != nil; s.full {
			return false
		}
	}
	for _, table := range idle.tables() {
		idle.shelved += table.bytes()
		table.release()
	}
	return true
}

func (t *Tally) patience() uint64 { return uint64(t.limits.Sources/8) + 1 }

// use brings a day's tables into memory.
func (t *Tally) use(p *period) {
	t.clock++
	if p.used = t.clock; p.shelved == 0 {
		return
	}
	for t.budget.left < p.shelved {
		if !t.shelve() {
			break
		}
	}
	p.shelved = 0
	for _, table := range p.tables() {
		if err := table.restore(&t.shelf); err != nil {
			t.shelf.lost = fmt.Errorf("reading back the temporary file: %w", err)
		}
	}
}

// read is [Tally.use] once feeding has ended, when every other day is idle.
func (t *Tally) read(p *period) {
	t.clock += t.patience()
	t.use(p)
}

// Close removes the temporary file. An error means that the results are wrong.
func (t *Tally) Close() error {
	if f := t.shelf.file; f != nil {
		_ = errors.Join(f.Close(), os.Remove(f.Name())) // nothing in it is needed now
	}
	return t.shelf.lost
}

// Package queue keeps a probe's results on disk until the server has them.
//
// The file is a header line and then a log, so that a flash card is not
// rewritten for each result. Each line starts with the CRC-32 of its rest:
//
//	rollcall-probe queue 1
//	CRC put SEQUENCE PAYLOAD
//	CRC done SEQUENCE
//
// A "done" removes every entry up to that sequence number.
package queue

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"strconv"

	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
)

const (
	magic   = "rollcall-probe queue "
	version = 1
)

// Entry is one waiting payload.
type Entry struct {
	Sequence uint64
	Payload  []byte
}

// Queue is first in, first out, and drops its oldest entries when it is full.
// When a write fails it carries on in memory, and saves everything with the next.
type Queue struct {
	path  string
	limit int

	entries []Entry
	size    int    // of the payloads
	last    uint64 // the highest sequence number ever given
	damaged int
	// logged is the file's length, or zero if it must be rewritten before it is appended to.
	logged int
}

// Open reads the queue at path, which need not exist, and changes nothing on
// disk. The payloads are kept within limit bytes, and the file within about twice that.
func Open(path string, limit int) (*Queue, error) {
	q := &Queue{path: path, limit: limit}
	data, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if err := q.replay(data); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return q, nil
}

// Len returns how many entries wait.
func (q *Queue) Len() int { return len(q.entries) }

// Damaged returns how many lines Open had to skip.
func (q *Queue) Damaged() int { return q.damaged }

// Next returns the sequence number that Push will give.
func (q *Queue) Next() uint64 { return q.last + 1 }

// Oldest returns the first entry of a queue that is not empty.
func (q *Queue) Oldest() Entry { return q.entries[0] }

// Push adds a payload, which is one line, and returns how many entries made way for it.
func (q *Queue) Push(payload []byte) (dropped int, err error) {
	if len(payload) > q.limit || bytes.ContainsRune(payload, '\n') {
		return 0, fmt.Errorf("a queue entry must be one line of at most %d bytes", q.limit)
	}
	entry := Entry{q.Next(), payload}
	q.add(entry)
	var lines []byte
	for ; q.size > q.limit; dropped++ {
		lines = doneLine(q.Oldest().Sequence)
		q.remove(q.Oldest().Sequence)
	}
	return dropped, q.log(append(putLine(entry), lines...))
}

// Pop removes the oldest entry.
func (q *Queue) Pop() error {
	sequence := q.Oldest().Sequence
	q.remove(sequence)
	return q.log(doneLine(sequence))
}

func (q *Queue) add(e Entry) {
	q.entries = append(q.entries, e)
	q.size += len(e.Payload)
	q.last = e.Sequence
}

func (q *Queue) remove(through uint64) {
	for len(q.entries) > 0 && q.entries[0].Sequence <= through {
		q.size -= len(q.entries[0].Payload)
		q.entries[0] = Entry{}
		q.entries = q.entries[1:]
	}
	q.last = max(q.last, through)
}

func (q *Queue) log(lines []byte) error {
	logged := q.logged
	q.logged = 0
	if logged == 0 || len(q.entries) == 0 || logged+len(lines) > 2*q.limit {
		return q.rewrite()
	}
	f, err := os.OpenFile(q.path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return q.rewrite()
	}
	_, err = f.Write(lines)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	q.logged = logged + len(lines)
	return nil
}

func (q *Queue) rewrite() error {
	gone := q.last
	if len(q.entries) > 0 {
		gone = q.Oldest().Sequence - 1
	}
	data := fmt.Appendf(make([]byte, 0, q.size+32*(len(q.entries)+2)), "%s%d\n%s", magic, version, doneLine(gone))
	for _, e := range q.entries {
		data = append(data, putLine(e)...)
	}
	if err := atomicfile.Write(q.path, data, 0o600); err != nil {
		return err
	}
	q.logged = len(data)
	return nil
}

func putLine(e Entry) []byte { return line(fmt.Appendf(nil, "put %d %s", e.Sequence, e.Payload)) }

func doneLine(sequence uint64) []byte { return line(fmt.Appendf(nil, "done %d", sequence)) }

func line(record []byte) []byte {
	return fmt.Appendf(nil, "%08x %s\n", crc32.ChecksumIEEE(record), record)
}

func (q *Queue) replay(data []byte) error {
	for text := range bytes.Lines(data) {
		text = bytes.TrimSuffix(text, []byte("\n"))
		if number, ok := bytes.CutPrefix(text, []byte(magic)); ok {
			if v, _ := strconv.Atoi(string(number)); v > version {
				return fmt.Errorf("the queue has format %d, and this build reads %d: use a newer rollcall-probe", v, version)
			}
		} else if !q.apply(text) {
			q.damaged++
		}
	}
	return nil
}

func (q *Queue) apply(text []byte) bool {
	sum, record, _ := bytes.Cut(text, []byte(" "))
	if string(sum) != fmt.Sprintf("%08x", crc32.ChecksumIEEE(record)) {
		return false
	}
	verb, rest, _ := bytes.Cut(record, []byte(" "))
	number, payload, _ := bytes.Cut(rest, []byte(" "))
	sequence, err := strconv.ParseUint(string(number), 10, 63)
	switch {
	case err == nil && string(verb) == "done":
		q.remove(sequence)
	case err == nil && string(verb) == "put" && sequence > q.last:
		q.add(Entry{sequence, bytes.Clone(payload)})
	default:
		return false
	}
	return true
}

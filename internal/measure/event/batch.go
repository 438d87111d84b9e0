package event

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// A batch is the magic bytes, the format version, and then records. A record is
// its kind, the length of its body in four bytes, and the body. Fields may be
// added at the end of a body without a new version: older code skips them.
const (
	magic = "RCEV"
	// Version is the batch format that this code writes, and the newest it reads.
	Version = 2

	headerLen = len(magic) + 1
)

// kind is the number that a record begins with. It is stored, so none is used twice.
type kind uint8

var readers [256]func(*reader) Event

// register gives a kind of record its number and its reader, beside its writer.
func register[E Event](k kind, read func(*reader) E) kind {
	if readers[k] != nil {
		panic(fmt.Sprintf("event: two kinds of record have the number %d", k))
	}
	readers[k] = func(r *reader) Event { return read(r) }
	return k
}

// ErrNewer means that the batch has a format, a kind of event, a test or an
// outcome that only a later release knows. It is not damaged, and must be kept
// for code that can read it.
var ErrNewer = errors.New("the batch was written by a newer release of Rollcall")

// Append adds e to a batch, which is empty or came from Append.
func Append(batch []byte, e Event) []byte {
	if len(batch) == 0 {
		batch = append(append(batch, magic...), Version)
	}
	batch = append(batch, byte(e.kind()), 0, 0, 0, 0)
	body := len(batch)
	batch = e.appendTo(batch)
	binary.BigEndian.PutUint32(batch[body-4:], uint32(len(batch)-body))
	return batch
}

// Decode returns all of a batch's events, or none and an error. The events'
// slices point into the batch.
func Decode(batch []byte) ([]Event, error) {
	if len(batch) < headerLen || string(batch[:len(magic)]) != magic || batch[len(magic)] == 0 {
		return nil, errors.New("not an event batch")
	}
	if v := batch[len(magic)]; v > Version {
		return nil, fmt.Errorf("%w: it has format %d, and this one reads %d", ErrNewer, v, Version)
	}
	var (
		events []Event
		body   reader
	)
	for records := (reader{b: batch[headerLen:]}); len(records.b) > 0; {
		k := kind(records.uint8())
		body.b = records.bytes(int(records.uint32()))
		body.fail(records.err)
		var e Event
		if read := readers[k]; read != nil {
			e = read(&body)
		} else {
			body.fail(fmt.Errorf("%w: it has kind %d", ErrNewer, k))
		}
		if body.err != nil {
			return nil, fmt.Errorf("event %d of the batch: %w", len(events)+1, body.err)
		}
		events = append(events, e)
	}
	return events, nil
}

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

type kind uint8

const (
	kindQuery kind = iota + 1
	kindIssue
	kindV1Witness
	kindV1Report
	kindProbeResult
	kindDropped
	kindV1AlgorithmWitness
	kindV1AlgorithmReport
	kindWitness
	kindReport
)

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
	var events []Event
	for records := (reader{b: batch[headerLen:]}); len(records.b) > 0; {
		k := kind(records.uint8())
		body := reader{b: records.bytes(int(records.uint32()))}
		body.fail(records.err)
		e := body.event(k)
		if body.err != nil {
			return nil, fmt.Errorf("event %d of the batch: %w", len(events)+1, body.err)
		}
		events = append(events, e)
	}
	return events, nil
}

func (r *reader) event(k kind) Event {
	switch k {
	case kindQuery:
		return r.query()
	case kindIssue:
		return r.issue()
	case kindWitness:
		return r.witness()
	case kindReport:
		return r.report()
	case kindProbeResult:
		return r.probeResult()
	case kindDropped:
		return r.dropped()
	case kindV1Witness:
		return r.v1Witness()
	case kindV1Report:
		return r.v1Report()
	case kindV1AlgorithmWitness:
		return r.v1AlgorithmWitness()
	case kindV1AlgorithmReport:
		return r.v1AlgorithmReport()
	default:
		r.fail(fmt.Errorf("%w: it has kind %d", ErrNewer, k))
		return nil
	}
}

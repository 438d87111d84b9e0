package event

import (
	"encoding/binary"
	"time"
)

// Dropped says that a node lost events since it last said so.
type Dropped struct {
	// ID tells a replay from another loss of the same size.
	ID     uint64
	Time   time.Time
	Node   string
	Events uint64
	// Since is when the node last had nothing unsent. It is zero in older events.
	Since time.Time
}

var kindDropped = register(6, (*reader).dropped)

func (*Dropped) kind() kind { return kindDropped }

func (d *Dropped) appendTo(b []byte) []byte {
	b = appendTime(binary.BigEndian.AppendUint64(b, d.ID), d.Time)
	b = binary.BigEndian.AppendUint64(appendCounted(b, d.Node), d.Events)
	if d.Since.IsZero() {
		return b
	}
	return appendTime(b, d.Since)
}

func (r *reader) dropped() *Dropped {
	d := &Dropped{ID: r.uint64(), Time: r.time(), Node: string(r.counted()), Events: r.uint64()}
	if len(r.b) > 0 {
		d.Since = r.time()
	}
	return d
}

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
}

var kindDropped = register(6, (*reader).dropped)

func (*Dropped) kind() kind { return kindDropped }

func (d *Dropped) appendTo(b []byte) []byte {
	b = appendTime(binary.BigEndian.AppendUint64(b, d.ID), d.Time)
	return binary.BigEndian.AppendUint64(appendCounted(b, d.Node), d.Events)
}

func (r *reader) dropped() *Dropped {
	return &Dropped{ID: r.uint64(), Time: r.time(), Node: string(r.counted()), Events: r.uint64()}
}

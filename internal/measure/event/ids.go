package event

import (
	"math/rand/v2"
	"sync/atomic"
)

// IDs hands out event ids. They count up from a random start: two processes
// would have to draw the same one in the same microsecond to clash, and
// neighbours compress well.
type IDs struct{ last atomic.Uint64 }

// NewIDs returns a new series.
func NewIDs() *IDs {
	var ids IDs
	ids.last.Store(rand.Uint64())
	return &ids
}

// Next returns the next id. It is safe for concurrent use.
func (ids *IDs) Next() uint64 { return ids.last.Add(1) }

package figures

import "time"

// ResolverSignals counts resolver addresses by what any of their queries
// signalled. Counts above about a hundred are estimates, good to about 2%.
type ResolverSignals struct {
	Resolvers  uint64  `json:"resolvers"`
	WithOPT    uint64  `json:"with_opt"`
	WithDO     uint64  `json:"with_do"`
	Signalling uint64  `json:"signalling"`
	Signals    Signals `json:"signals"`
}

// SignalBucket is the signals of one step of a timeline.
type SignalBucket struct {
	// Start is a multiple of the step, counted from 1970.
	Start      time.Time       `json:"start"`
	ByQuery    Algorithms      `json:"by_query"`
	ByResolver ResolverSignals `json:"by_resolver"`
}

// NewSignals returns a count of nothing.
func NewSignals() Signals {
	return Signals{DAU: map[uint8]uint64{}, DHU: map[uint8]uint64{}, N3U: map[uint8]uint64{}}
}

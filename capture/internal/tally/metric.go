package tally

import (
	"iter"

	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
)

// Kind is something that is counted.
type Kind uint8

// The kinds. From Signal on, they count RFC 8145 signals rather than queries.
const (
	All Kind = iota
	TCP
	RootDNSKEY
	EDNS
	DO
	// EDNSSize counts a source under the smallest size that it offered.
	EDNSSize
	// DAU, DHU and N3U count those that signal any code under the value 0, which is reserved.
	DAU
	DHU
	N3U
	// Truncated and Unfollowed count answers.
	Truncated
	Unfollowed

	// Signal is for the root, with DO set, and so are the kinds up to ByQuery.
	Signal
	KeyTag
	Ready
	OldOnly
	Mixed
	Other
	Foreign
	Revoked
	ByOption
	ByQuery
	DOClear
	OtherZone
	Malformed
)

// Metric is a kind, with the size, code or key tag for those that have one.
type Metric struct {
	Kind  Kind
	Value uint16
}

// shape has a bit for each kind from TCP to DO.
type shape uint8

func (s shape) has(k Kind) bool { return s&(1<<k) != 0 }

func (s shape) with(k Kind, on bool) shape {
	if on {
		s |= 1 << k
	}
	return s
}

// metrics lists what a query or a source of this shape counts towards.
func (s shape) metrics(size uint16) iter.Seq[Metric] {
	return func(yield func(Metric) bool) {
		for k := All; k <= DO; k++ {
			if (k == All || s.has(k)) && !yield(Metric{Kind: k}) {
				return
			}
		}
		if s.has(EDNS) {
			yield(Metric{EDNSSize, size})
		}
	}
}

type source struct {
	place uint32
	size  uint16
	shape shape
}

func (s *source) join(other source) {
	if other.shape.has(EDNS) && (!s.shape.has(EDNS) || other.size < s.size) {
		s.size = other.size
	}
	s.shape |= other.shape
}

// signaller is one signal, or all those of a source.
type signaller struct {
	place    uint32
	standing rollover.Standing
	// ways has a bit for each kind from ByOption on.
	ways uint8
}

var classes = map[string]Kind{"ready": Ready, "old-only": OldOnly, "mixed": Mixed, "other": Other}

func (s signaller) appendKinds(kinds []Kind) []Kind {
	if class, ok := classes[s.standing.Class()]; ok {
		kinds = append(kinds, Signal, class)
	}
	if s.standing&rollover.Foreign != 0 {
		kinds = append(kinds, Foreign)
	}
	if s.standing&rollover.Revoked != 0 {
		kinds = append(kinds, Revoked)
	}
	for k := ByOption; k <= Malformed; k++ {
		if s.ways&way(k) != 0 {
			kinds = append(kinds, k)
		}
	}
	return kinds
}

func way(k Kind) uint8 { return 1 << (k - ByOption) }

// fact is that one source signalled one key tag or code.
type fact struct {
	place uint32
	Metric
}

// retry holds a source's truncated answers and its TCP queries, in a way that does
// not depend on the order in which files are read. Times are in microseconds.
type retry struct {
	place, answers       uint32
	first, last, lastTCP int64
}

func (r *retry) join(other retry) {
	if other.answers > 0 && (r.answers == 0 || other.first < r.first) {
		r.first = other.first
	}
	r.answers, r.last, r.lastTCP = r.answers+other.answers, max(r.last, other.last), max(r.lastTCP, other.lastTCP)
}

// unfollowed is how many answers are known to have had no TCP query after them.
func (r retry) unfollowed() uint64 {
	switch {
	case r.lastTCP < r.first:
		return uint64(r.answers)
	case r.lastTCP < r.last:
		return 1
	}
	return 0
}

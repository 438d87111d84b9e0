// Package feed reduces captures to counts by source and time, and sends those to a
// deployment.
package feed

import (
	"context"
	"encoding/binary"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
)

const (
	// A part of a capture ends when its counts weigh partWeight, which is about their
	// size in memory. Both numbers are part of the stored format: a file that was cut
	// into other parts would count twice.
	partWeight  = 32 << 20
	countWeight = 96

	// batchWeight keeps a batch under 256 KiB, as a count's encoding is lighter than its weight.
	batchWeight = 240 << 10
)

// Publisher takes batches of events. It returns nil once one is held durably, and tries until ctx ends.
type Publisher interface {
	Publish(ctx context.Context, batch []byte) error
}

var plainLabel = regexp.MustCompile(`^[A-Za-z0-9][\w.-]{0,62}$`)

// CheckVantage refuses a label that is not fit to name a vantage point.
func CheckVantage(label string) error {
	if !plainLabel.MatchString(label) {
		return fmt.Errorf("the vantage point %q must be 1 to 63 letters, digits, dots, _ or -, and begin with a letter or a digit", label)
	}
	return nil
}

type key struct {
	start  int64
	source netip.Addr
	kind   event.TrafficKind
	codes  string
}

type cell struct{ n, taken uint64 }

// table counts one part of a capture.
type table struct {
	// head names the part, and has no counts.
	head   event.Traffic
	cells  map[key]*cell
	weight int
	codes  []byte
}

func newTable(vantage string, capture [16]byte) *table {
	return &table{head: event.Traffic{Vantage: vantage, Capture: capture}, cells: map[key]*cell{}}
}

func (t *table) full() bool { return t.weight >= partWeight }

func (t *table) add(q *traffic.Query) {
	var do []uint16
	if q.DO {
		do = []uint16{1}
	} else if q.EDNS {
		do = []uint16{0}
	}
	t.count(q.Time, q.Source, event.TrafficQueries, do, 1)
	if q.RootDNSKEY {
		t.count(q.Time, q.Source, event.TrafficDNSKEY, nil, 1)
	}
	for _, signal := range q.KeyTags {
		if signal.Root && q.DO {
			t.count(q.Time, q.Source, event.TrafficKeyTags, signal.Tags, 1)
		} else {
			t.count(q.Time, q.Source, event.TrafficStray, nil, 1)
		}
	}
	t.countAlgorithms(q, event.TrafficDAU, q.DAU)
	t.countAlgorithms(q, event.TrafficDHU, q.DHU)
	t.countAlgorithms(q, event.TrafficN3U, q.N3U)
	t.count(q.Time, netip.Addr{}, event.TrafficUnreadable, nil, uint64(q.MalformedSignals))
}

func (t *table) countAlgorithms(q *traffic.Query, kind event.TrafficKind, list []uint8) {
	if len(list) == 0 {
		return
	}
	codes := make([]uint16, 0, 16)
	for _, code := range list {
		codes = append(codes, uint16(code))
	}
	slices.Sort(codes)
	t.count(q.Time, q.Source, kind, codes, 1)
}

func (t *table) count(at time.Time, source netip.Addr, kind event.TrafficKind, codes []uint16, n uint64) {
	if n == 0 {
		return
	}
	t.codes = t.codes[:0]
	for _, code := range codes {
		t.codes = binary.BigEndian.AppendUint16(t.codes, code)
	}
	const step = int64(event.TrafficStep / time.Second)
	k := key{at.Unix() / step * step, source, kind, string(t.codes)}
	c := t.cells[k]
	if c == nil {
		c = new(cell)
		t.cells[k], t.weight = c, t.weight+countWeight+len(k.codes)
	}
	c.n += n
}

// parcel is counts that have yet to be sent, as batches.
type parcel struct {
	batches [][]byte
	// queries is how many of them no earlier parcel had.
	queries uint64
}

// take returns the counts that have grown since it was last called. Each is whole, and
// takes the place of its earlier self in the store.
func (t *table) take() (p parcel) {
	e, weight := t.head, 0
	seal := func() {
		p.batches = append(p.batches, event.Append(nil, &e))
		e.Counts, weight = e.Counts[:0], 0
	}
	for k, c := range t.cells {
		if c.n == c.taken {
			continue
		}
		if k.kind == event.TrafficQueries || k.kind == event.TrafficLost {
			p.queries += c.n - c.taken
		}
		c.taken = c.n
		count := event.TrafficCount{Start: time.Unix(k.start, 0), Source: k.source, Kind: k.kind, N: c.n}
		for pair := range slices.Chunk([]byte(k.codes), 2) {
			count.Codes = append(count.Codes, binary.BigEndian.Uint16(pair))
		}
		e.Counts = append(e.Counts, count)
		if weight += countWeight + len(k.codes); weight >= batchWeight {
			seal()
		}
	}
	if weight > 0 {
		seal()
	}
	return p
}

// endPart is take, after which the next part begins.
func (t *table) endPart() parcel {
	p := t.take()
	t.head.Part++
	t.cells, t.weight = map[key]*cell{}, 0
	return p
}

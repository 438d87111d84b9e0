package traffic

import (
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"net/netip"
	"time"
)

// Problem names a reason for which evidence may be missing. It follows a count.
type Problem string

// The problems that several formats share.
const (
	ShortMessage     Problem = "DNS messages shorter than a header"
	MalformedMessage Problem = "malformed queries, whose signals may be missed"
	NoSource         Problem = "queries without a source address, which count as one source"
	NoTime           Problem = "queries without a usable time, which count on 1970-01-01"
)

// maxProblems bounds the names, some of which hold a number from the file.
const maxProblems = 100

// Decoder turns the messages of one file or connection into calls to a [Sink].
// It is for one goroutine.
type Decoder struct {
	// Records counts packets, frames or blocks.
	Records, Queries, Responses uint64
	// Skipped counts the packets that are not to or from port 53, as far as can be seen.
	Skipped  uint64
	Problems map[Problem]uint64
	// Identity is zero until the first query.
	Identity Identity

	sink   Sink
	digest hash.Hash
	query  Query
	tags   []uint16
}

// NewDecoder returns a decoder that has seen nothing.
func NewDecoder(sink Sink) *Decoder {
	return &Decoder{sink: sink, Problems: map[Problem]uint64{}, digest: sha256.New()}
}

// Note counts a problem n times.
func (d *Decoder) Note(p Problem, n uint64) {
	if len(d.Problems) >= maxProblems && d.Problems[p] == 0 {
		p = "other problems"
	}
	if n > 0 {
		d.Problems[p] += n
	}
}

// Record takes each record before its messages. The time is zero if it is in the data.
func (d *Decoder) Record(at time.Time, data []byte) {
	d.Records++
	if d.Queries == 0 {
		head := binary.BigEndian.AppendUint64(nil, uint64(at.UnixMicro()))
		d.digest.Write(binary.BigEndian.AppendUint64(head, uint64(len(data))))
		d.digest.Write(data)
	}
}

// lastSecond is early in 2106, where pcap's clock ends.
const lastSecond = 1<<32 - 1

// Start begins a query, which the caller fills in and then passes on with [Decoder.Finish].
func (d *Decoder) Start(at time.Time, source netip.Addr, transport Transport) *Query {
	if !source.IsValid() {
		d.Note(NoSource, 1)
		source = netip.IPv6Unspecified()
	}
	if s := at.Unix(); s < 0 || s > lastSecond {
		d.Note(NoTime, 1)
		at = time.Unix(0, 0).UTC()
	}
	q := &d.query
	q.Time, q.Source, q.Transport = at, source.Unmap(), transport
	q.RootDNSKEY, q.EDNS, q.DO, q.UDPSize, q.MalformedSignals = false, false, false, 0, 0
	q.KeyTags, q.DAU, q.DHU, q.N3U, d.tags = q.KeyTags[:0], q.DAU[:0], q.DHU[:0], q.N3U[:0], d.tags[:0]
	return q
}

// Finish hands the query to the sink.
func (d *Decoder) Finish() {
	if d.Queries++; d.Queries == 1 {
		d.Identity = Identity(d.digest.Sum(nil))
		if d.sink.Begin != nil {
			d.sink.Begin(d.Identity)
		}
	}
	d.sink.Query(&d.query)
}

// Answered takes a response.
func (d *Decoder) Answered(at time.Time, to netip.Addr, transport Transport, truncated bool) {
	d.Responses++
	if truncated && transport == UDP && d.sink.Truncated != nil && to.IsValid() && at.Unix() >= 0 && at.Unix() <= lastSecond {
		d.sink.Truncated(at, to.Unmap())
	}
}

package event

import (
	"encoding/binary"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure"
)

// Each record's writer stands beside its reader. Both are the stored format.

const (
	flagTCP = 1 << iota
	flagIsTest
	flagEDNS
	flagDO
	flagCD
)

var kindQuery = register(1, (*reader).query)

func (*Query) kind() kind { return kindQuery }

func (q *Query) appendTo(b []byte) []byte {
	b = binary.BigEndian.AppendUint64(b, q.ID)
	b = appendTime(b, q.Time)
	b = appendAddr(b, q.Source)
	b = append(b, bit(q.Transport == TCP, flagTCP)|bit(q.IsTest, flagIsTest)|
		bit(q.EDNS, flagEDNS)|bit(q.DO, flagDO)|bit(q.CD, flagCD))
	b = appendCounted(b, q.Name)
	b = binary.BigEndian.AppendUint16(b, q.Type)
	b = binary.BigEndian.AppendUint16(b, q.Rcode)
	b = append(b, q.Visit[:]...)
	b = append(b, byte(q.Test))
	b = binary.BigEndian.AppendUint16(b, q.UDPSize)
	b = appendPrefix(b, q.ClientSubnet)
	b = appendCounted(b, q.DAU)
	b = appendCounted(b, q.DHU)
	b = appendCounted(b, q.N3U)
	b = binary.AppendUvarint(b, uint64(len(q.KeyTags)))
	for _, tags := range q.KeyTags {
		b = binary.AppendUvarint(b, uint64(len(tags)))
		for _, tag := range tags {
			b = binary.BigEndian.AppendUint16(b, tag)
		}
	}
	return append(b, q.Malformed, q.Attempt)
}

const queriesAtOnce = 32

func (r *reader) query() *Query {
	if len(r.queries) == 0 {
		r.queries = make([]Query, queriesAtOnce)
	}
	q := &r.queries[0]
	r.queries = r.queries[1:]
	q.ID, q.Time, q.Source = r.uint64(), r.time(), r.addr()
	flags := r.uint8()
	if flags&flagTCP != 0 {
		q.Transport = TCP
	}
	q.IsTest = flags&flagIsTest != 0
	q.EDNS, q.DO, q.CD = flags&flagEDNS != 0, flags&flagDO != 0, flags&flagCD != 0
	if name := r.counted(); string(name) != r.name {
		r.name = string(name)
	}
	q.Name = r.name
	q.Type, q.Rcode = r.uint16(), r.uint16()
	q.Visit, q.Test = r.visit(), r.test()
	q.UDPSize = r.uint16()
	q.ClientSubnet = r.prefix()
	q.DAU, q.DHU, q.N3U = r.counted(), r.counted(), r.counted()
	for range r.count() {
		tags := make([]uint16, r.count())
		for i := range tags {
			tags[i] = r.uint16()
		}
		q.KeyTags = append(q.KeyTags, tags)
	}
	q.Malformed = r.uint8()
	if len(r.b) > 0 { // format 1 ends here
		q.Attempt = r.uint8()
	}
	return q
}

var kindIssue = register(2, (*reader).issue)

func (*Issue) kind() kind { return kindIssue }

func (i *Issue) appendTo(b []byte) []byte {
	return appendPlace(append(appendTime(b, i.Time), i.Visit[:]...), i.Place)
}

func (r *reader) issue() *Issue {
	return &Issue{Time: r.time(), Visit: r.visit(), Place: r.place()}
}

var kindWitness = register(9, (*reader).witness)

func (*Witness) kind() kind { return kindWitness }

func (w *Witness) appendTo(b []byte) []byte {
	b = append(appendTime(b, w.Time), w.Visit[:]...)
	return appendPrefix(append(appendLookup(b, w.Lookup), bit(w.TLS, 1)), w.From)
}

func (r *reader) witness() *Witness {
	w := &Witness{Time: r.time(), Visit: r.visit(), Lookup: r.lookup(), TLS: r.uint8() != 0}
	if len(r.b) > 0 {
		w.From = r.prefix()
	}
	return w
}

var kindReport = register(10, (*reader).report)

func (*Report) kind() kind { return kindReport }

func (p *Report) appendTo(b []byte) []byte {
	b = appendPlace(append(appendTime(b, p.Time), p.Visit[:]...), p.Place)
	b = binary.AppendUvarint(b, uint64(len(p.Observations)))
	for _, o := range p.Observations {
		b = append(appendLookup(b, o.Lookup), byte(o.Outcome))
	}
	return b
}

func (r *reader) report() *Report {
	p := &Report{Time: r.time(), Visit: r.visit(), Place: r.place()}
	n := r.count()
	p.Observations = slices.Grow(p.Observations, n)
	for range n {
		p.Observations.Set(r.lookup(), r.outcome())
	}
	return p
}

func appendLookup(b []byte, l measure.Lookup) []byte { return append(b, byte(l.Test), l.Attempt) }

func (r *reader) lookup() measure.Lookup { return measure.Lookup{Test: r.test(), Attempt: r.uint8()} }

func appendPlace(b []byte, p Place) []byte {
	b = binary.BigEndian.AppendUint32(appendPrefix(b, p.Prefix), p.ASN)
	return appendCounted(b, p.Country)
}

func (r *reader) place() Place {
	return Place{Prefix: r.prefix(), ASN: r.uint32(), Country: string(r.counted())}
}

package event

import (
	"encoding/binary"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// Each record's writer stands beside its reader. Both are the stored format.

const (
	flagTCP = 1 << iota
	flagIsTest
	flagEDNS
	flagDO
	flagCD
)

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
	return append(b, q.Malformed)
}

func (r *reader) query() *Query {
	q := &Query{ID: r.uint64(), Time: r.time(), Source: r.addr()}
	flags := r.uint8()
	if flags&flagTCP != 0 {
		q.Transport = TCP
	}
	q.IsTest = flags&flagIsTest != 0
	q.EDNS, q.DO, q.CD = flags&flagEDNS != 0, flags&flagDO != 0, flags&flagCD != 0
	q.Name = string(r.counted())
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
	return q
}

func (*Issue) kind() kind { return kindIssue }

func (i *Issue) appendTo(b []byte) []byte {
	return appendPlace(append(appendTime(b, i.Time), i.Visit[:]...), i.Place)
}

func (r *reader) issue() *Issue {
	return &Issue{Time: r.time(), Visit: r.visit(), Place: r.place()}
}

func (*Witness) kind() kind { return kindWitness }

func (w *Witness) appendTo(b []byte) []byte {
	b = append(appendTime(b, w.Time), w.Visit[:]...)
	return append(b, byte(w.Test), bit(w.TLS, 1))
}

func (r *reader) witness() *Witness {
	return &Witness{Time: r.time(), Visit: r.visit(), Test: r.test(), TLS: r.uint8() != 0}
}

func (*Report) kind() kind { return kindReport }

func (p *Report) appendTo(b []byte) []byte {
	b = appendPlace(append(appendTime(b, p.Time), p.Visit[:]...), p.Place)
	for _, outcome := range p.Outcomes {
		b = append(b, byte(outcome))
	}
	return b
}

func (r *reader) report() *Report {
	p := &Report{Time: r.time(), Visit: r.visit(), Place: r.place()}
	for i := range p.Outcomes {
		p.Outcomes[i] = sentinel.Outcome(r.enum("outcome", uint8(sentinel.Failed)))
	}
	return p
}

func appendPlace(b []byte, p Place) []byte {
	b = binary.BigEndian.AppendUint32(appendPrefix(b, p.Prefix), p.ASN)
	return appendCounted(b, p.Country)
}

func (r *reader) place() Place {
	return Place{Prefix: r.prefix(), ASN: r.uint32(), Country: string(r.counted())}
}

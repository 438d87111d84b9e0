package zone

import (
	"encoding/binary"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
)

const (
	// questionAt is where a message's first name begins (RFC 1035 section 4.1).
	questionAt = 12
	pointer    = 0xc000
	// fixedLen is a record's type, class, TTL and data length.
	fixedLen = 10
)

// Prepared is the answer to one kind of query under a branch's wildcard, packed
// ahead of time. All that it lacks is the NSEC that covers the visit.
type Prepared struct {
	zone              *Zone
	answer, authority []packed
	cover             *coverTemplate // nil without DO
	// size is that of the records with only the answers' owners compressed.
	size int
}

// packed is a record whose owner ends in a compression pointer.
type packed struct {
	// labels come before the pointer, and rest after it.
	labels, rest []byte
}

// branchAnswers is indexed by the place of a type in preparedTypes, then by DO.
type branchAnswers [len(preparedTypes)][2]Prepared

// preparedTypes ends in one that stands for every type that the wildcards lack.
var preparedTypes = [...]uint16{dns.TypeA, dns.TypeAAAA, dns.TypeHTTPS}

// Prepared returns the answer for a name at or under label, which lies directly
// under branch. It returns nil if only [Zone.Answer] can answer.
func (z *Zone) Prepared(branch, label string, rrtype uint16, do bool) *Prepared {
	answers := z.prepared[branch]
	if answers == nil || !hasNeighbours(label) {
		return nil
	}
	var byDO *[2]Prepared
	switch {
	case rrtype == dns.TypeA:
		byDO = &answers[0]
	case rrtype == dns.TypeAAAA:
		byDO = &answers[1]
	case rrtype == dns.TypeOPT, rrtype == dns.TypeRRSIG, rrtype == dns.TypeNSEC, dns.TypeNXNAME <= rrtype && rrtype <= dns.TypeANY:
		return nil
	default:
		byDO = &answers[2]
	}
	if do {
		return &byDO[1]
	}
	return &byDO[0]
}

// Counts returns how many records the answer and authority sections have.
func (p *Prepared) Counts() (answer, authority int) {
	if p.cover == nil {
		return len(p.answer), len(p.authority)
	}
	return len(p.answer), len(p.authority) + 1 + len(p.cover.signers)
}

// MaxSize bounds the size of the records, whether from here or from [Zone.Answer].
func (p *Prepared) MaxSize(label string) int {
	if p.cover == nil {
		return p.size
	}
	return p.size + p.cover.maxSize(label)
}

// Visit is what a prepared answer needs to know of a query.
type Visit struct {
	// Label lies directly under the branch, and is in lower case.
	Label string
	// Live and Budget are as in [Query].
	Live   bool
	Budget Budget
}

// Append adds the records to a message that ends with its question. It
// allocates only to sign.
func (p *Prepared) Append(msg []byte, v Visit) ([]byte, error) {
	originAt := len(msg) - 4 - (len(p.zone.cfg.Origin) + 1) // before type and class
	for _, rr := range p.answer {
		msg = append(appendPointer(msg, questionAt), rr.rest...)
	}
	for _, rr := range p.authority {
		msg = append(appendPointer(append(msg, rr.labels...), originAt), rr.rest...)
	}
	if p.cover == nil {
		return msg, nil
	}
	return p.cover.append(msg, originAt, v)
}

func appendPointer(msg []byte, to int) []byte {
	return binary.BigEndian.AppendUint16(msg, pointer|uint16(to))
}

// prepare packs what [Zone.Answer] says of each wildcard, so that the two ways
// to answer have one source.
func (z *Zone) prepare() error {
	z.prepared = map[string]*branchAnswers{}
	for _, branch := range []string{measure.ValidBranch, measure.BogusBranch} {
		cover, err := z.newCoverTemplate(branch)
		if err != nil {
			return err
		}
		answers, name := new(branchAnswers), "*."+branch+"."+z.cfg.Origin
		for i, rrtype := range preparedTypes {
			for j, cover := range []*coverTemplate{nil, cover} {
				answers[i][j] = Prepared{zone: z, cover: cover}
				if err := answers[i][j].fill(Query{Name: name, Asked: name, Type: rrtype, DO: cover != nil}); err != nil {
					return err
				}
			}
		}
		z.prepared[branch] = answers
	}
	return nil
}

func (p *Prepared) fill(q Query) error {
	var reply dns.Msg
	if err := p.zone.Answer(&reply, q); err != nil {
		return err
	}
	for _, rr := range reply.Answer {
		_, rest, err := packRecord(rr)
		if err != nil {
			return err
		}
		p.answer, p.size = append(p.answer, packed{rest: rest}), p.size+2+len(rest)
	}
	for _, rr := range reply.Ns {
		owner, rest, err := packRecord(rr)
		if err != nil {
			return err
		}
		labels := owner[:len(strings.TrimSuffix(rr.Header().Name, p.zone.cfg.Origin))]
		p.authority, p.size = append(p.authority, packed{labels, rest}), p.size+len(owner)+len(rest)
	}
	return nil
}

// packRecord packs a record whose owner has no escapes, without compression.
func packRecord(rr dns.RR) (owner, rest []byte, err error) {
	wire := make([]byte, dns.Len(rr)+1)
	n, err := dns.PackRR(dns.Copy(rr), wire, 0, nil, false) // packing writes to the header
	if err != nil {
		return nil, nil, err
	}
	ownerLen := len(rr.Header().Name) + 1
	return wire[:ownerLen], wire[ownerLen:n], nil
}

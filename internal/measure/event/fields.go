package event

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

var errShort = errors.New("it ends too early")

// reader takes fields off the front of b. After its first error it returns
// zeros, so a record is read straight through and checked once.
type reader struct {
	b   []byte
	err error

	// Queries are most of a batch, so they are allocated many at a time, and one
	// shares its name with the one before where it can.
	queries []Query
	name    string
}

func (r *reader) fail(err error) {
	if r.err == nil && err != nil {
		r.b, r.err = nil, err
	}
}

func (r *reader) bytes(n int) []byte {
	if n < 0 || n > len(r.b) {
		r.fail(errShort)
		return nil
	}
	field := r.b[:n:n]
	r.b = r.b[n:]
	return field
}

func (r *reader) number(size int) (v uint64) {
	for _, c := range r.bytes(size) {
		v = v<<8 | uint64(c)
	}
	return v
}

func (r *reader) uint8() uint8   { return uint8(r.number(1)) }
func (r *reader) uint16() uint16 { return uint16(r.number(2)) }
func (r *reader) uint32() uint32 { return uint32(r.number(4)) }
func (r *reader) uint64() uint64 { return r.number(8) }

func (r *reader) enum(what string, last uint8) uint8 {
	v := r.uint8()
	if v > last {
		r.fail(fmt.Errorf("unknown %s %d", what, v))
		return 0
	}
	return v
}

func (r *reader) test() measure.Test { return known[measure.Test](r, "test") }

func (r *reader) outcome() measure.Outcome { return known[measure.Outcome](r, "outcome") }

// known reads a number from a list to which later releases may add.
func known[T interface {
	~uint8
	Known() bool
}](r *reader, what string) T {
	v := T(r.uint8())
	if !v.Known() {
		r.fail(fmt.Errorf("%w: it has %s %d", ErrNewer, what, uint8(v)))
		return 0
	}
	return v
}

func (r *reader) visit() (id visit.ID) {
	copy(id[:], r.bytes(len(id)))
	return id
}

// count reads how many items follow. Each takes a byte at least, which bounds
// what a damaged batch can make us allocate.
func (r *reader) count() int {
	n, size := binary.Uvarint(r.b)
	if size <= 0 || n > uint64(len(r.b)-size) {
		r.fail(errShort)
		return 0
	}
	r.b = r.b[size:]
	return int(n)
}

func appendCounted[T string | []byte](b []byte, field T) []byte {
	return append(binary.AppendUvarint(b, uint64(len(field))), field...)
}

func (r *reader) counted() []byte {
	if n := r.count(); n > 0 {
		return r.bytes(n)
	}
	return nil
}

func appendTime(b []byte, t time.Time) []byte {
	return binary.BigEndian.AppendUint64(b, uint64(t.UnixMicro()))
}

func (r *reader) time() time.Time { return time.UnixMicro(int64(r.uint64())).UTC() }

func appendAddr(b []byte, addr netip.Addr) []byte {
	all, size := addr.As16(), addr.BitLen()/8
	return appendCounted(b, all[len(all)-size:])
}

func (r *reader) addr() netip.Addr {
	field := r.counted()
	addr, ok := netip.AddrFromSlice(field)
	if !ok && len(field) > 0 {
		r.fail(fmt.Errorf("an address of %d bytes", len(field)))
	}
	return addr
}

func appendPrefix(b []byte, p netip.Prefix) []byte {
	if !p.IsValid() {
		return append(b, 0)
	}
	return append(appendAddr(b, p.Addr()), byte(p.Bits()))
}

func (r *reader) prefix() netip.Prefix {
	addr := r.addr()
	if !addr.IsValid() {
		return netip.Prefix{}
	}
	return netip.PrefixFrom(addr, int(r.enum("prefix length", uint8(addr.BitLen()))))
}

func bit(set bool, flag byte) byte {
	if set {
		return flag
	}
	return 0
}

package db

import (
	"math"
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
)

// LastSecond is where ClickHouse's DateTime ends, in 2106.
const LastSecond int64 = math.MaxUint32

// Time moves t into the range of a DateTime. One event from a wild clock would
// otherwise fail its whole insert, every time.
func Time(t time.Time) time.Time {
	if second := t.Unix(); second < 0 || second > LastSecond {
		return time.Unix(min(max(second, 0), LastSecond), 0)
	}
	return t
}

// Prefix cuts a visitor's prefix again, so that no sender's mistake can put a
// whole address on disk.
func Prefix(p netip.Prefix) string {
	if !p.IsValid() {
		return ""
	}
	return event.CutPrefix(p).String()
}

// IPv6 maps an IPv4 address, as columns of that type need.
func IPv6(addr netip.Addr) netip.Addr { return netip.AddrFrom16(addr.As16()) }

// Column takes one field of each row.
func Column[R, T any](rows []R, field func(R) T) []T {
	values := make([]T, len(rows))
	for i := range rows {
		values[i] = field(rows[i])
	}
	return values
}

package rootkeys

import (
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
)

// Plan returns the real root's rollovers, past and announced.
func Plan() rollover.Plan {
	return rollover.Plan{
		{Name: "KSK-2010", Tag: KSK2010, Algorithm: dns.RSASHA256, Dates: [...]time.Time{
			date(2010, 7, 15), date(2010, 7, 15), date(2018, 10, 11), date(2019, 1, 11), date(2019, 3, 22),
		}},
		{Name: "KSK-2017", Tag: KSK2017, Algorithm: dns.RSASHA256, Dates: [...]time.Time{
			date(2017, 7, 11), date(2018, 10, 11), date(2026, 10, 11), date(2027, 1, 11), date(2027, 3, 22),
		}},
		{Name: "KSK-2024", Tag: KSK2024, Algorithm: dns.RSASHA256, Dates: [5]time.Time{date(2025, 1, 11), date(2026, 10, 11)}},
		{Name: "the planned ECDSA key", Algorithm: dns.ECDSAP256SHA256},
	}
}

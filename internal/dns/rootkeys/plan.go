package rootkeys

import (
	"fmt"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// Plan returns the real root's rollovers, past and announced. Every date that this
// release knows is here. IANA publishes the digests.
func Plan() rollover.Plan {
	return rollover.Plan{
		{
			Name: "KSK-2010", Tag: KSK2010, Algorithm: dns.RSASHA256,
			Digest: "49AAC11D7B6F6446702E54A1607371607A1A41855200FD2CE1CDDE32F24E8FB5",
			Dates:  rollover.Dates{date(2010, 7, 15), date(2010, 7, 15), date(2018, 10, 11), date(2019, 1, 11), date(2019, 3, 22)},
		},
		{
			Name: "KSK-2017", Tag: KSK2017, Algorithm: dns.RSASHA256,
			Digest: "E06D44B80B8F1D39A95C0B0D7C65D08458E880409BBC683457104237C7F8EC8D",
			Dates:  rollover.Dates{date(2017, 7, 11), date(2018, 10, 11), date(2026, 10, 11), date(2027, 1, 11), date(2027, 3, 22)},
		},
		{
			Name: "KSK-2024", Tag: KSK2024, Algorithm: dns.RSASHA256,
			Digest: "683D2D0ACB8C9B712A1948B27F741219298D0A450D612C483AF444A4C0FB2B16",
			Dates:  rollover.Dates{date(2025, 1, 11), date(2026, 10, 11)},
		},
		{Name: "the planned ECDSA key", Algorithm: dns.ECDSAP256SHA256},
	}
}

func date(year int, month time.Month, day int) time.Time {
	return time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
}

// ReadPlan returns [Plan] with a rollover file's additions. An empty path adds nothing.
func ReadPlan(path string) (rollover.Plan, error) {
	plan, _, err := Read(path)
	return plan, err
}

// Read is [ReadPlan], with the plan's campaigns that watch a key which the file names.
func Read(path string) (plan rollover.Plan, campaigns visit.Campaigns, _ error) {
	if path == "" {
		return Plan(), nil, nil
	}
	file, err := rollover.Read(path)
	if err != nil {
		return nil, nil, err
	}
	if plan, err = file.Apply(Plan()); err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	return plan, slices.DeleteFunc(plan.Campaigns(), func(c visit.Campaign) bool {
		// The real root's campaigns that were over before Rollcall's first release can have no visits.
		over := !file.PrivateRoot && (c.Watch == KSK2010 || c.Want == sentinel.Trusted && (c.Watch == KSK2017 || c.Watch == KSK2024))
		return over || !file.Names(c.Watch)
	}), nil
}

// DropDue returns [rollover.Key.DropDue] for a key of [Plan], and zero for any other.
func DropDue(tag uint16) time.Time {
	k, _ := Plan().Find(tag)
	return k.DropDue()
}

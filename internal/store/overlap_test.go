package store

import (
	"context"
	"net/netip"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/visits"
)

// A second campaign takes half of each network's visits, and all of one network's by
// chance. Only the network that has fallen silent is dark.
func TestASecondCampaignIsNoOutage(t *testing.T) {
	s := migrated(t)
	const networks, silent, unlucky, perDay = 6, 64500, 64501, 80
	second := epoch.Add(3 * day)
	var events []event.Event
	for at := epoch; at.Before(second.Add(day)); at = at.Add(day) {
		for n := range networks * perDay {
			asn, nth := uint32(64500+n/perDay), n%perDay
			question := retiring
			if !at.Before(second) && asn == silent {
				continue
			} else if !at.Before(second) && (nth%2 == 0 || asn == unlucky) {
				question = incoming
			}
			report := reportOf(issuer.Issue(at.Add(time.Duration(nth)*day/perDay), question, visit.Beacon), time.Second, "RFFRF")
			report.Place = event.Place{ASN: asn, Country: "NA", Prefix: event.Cut(netip.AddrFrom4([4]byte{10, byte(asn), byte(nth), 1}))}
			events = append(events, report)
		}
	}
	write(t, s, events...)
	check(t, s.Rollups.CatchUp(t.Context()))
	found, err := estimate.Dark(t.Context(), func(ctx context.Context, periods []figures.Period) ([]figures.Cell, error) {
		return visits.Cells(ctx, s.DB, figures.Filter{AnyQuestion: true, Periods: periods})
	}, second.Add(day))
	check(t, err)
	if len(found.Networks) != 1 || found.Networks[0].ASN != silent || found.Judged != networks {
		t.Errorf("%+v", found)
	}
	shared := func(c visit.Campaign) uint64 {
		return readiness(t, s, figures.Filter{Campaign: c, From: second}).Visits
	}
	same(t, "each campaign's visits", [2]uint64{shared(visit.Campaign{Question: retiring}), shared(visit.Campaign{Question: incoming})}, [2]uint64{160, 240})
}

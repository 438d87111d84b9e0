// Package egresstest makes evidence for the tests of what shows addresses' verdicts.
package egresstest

import (
	"net/netip"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// Resolver returns the attempts that one address asked for alone, in a campaign
// about an incoming key: so many that not-watch resolved, and so many that it failed.
func Resolver(address string, asn uint32, resolved, failed uint64) (groups []figures.AttemptGroup) {
	add := func(test measure.Test, resolved bool, n uint64) {
		if n > 0 {
			groups = append(groups, figures.AttemptGroup{
				Visit: sentinel.Outcomes{measure.Resolved, measure.Failed, measure.Failed, measure.Resolved, measure.Resolved},
				Test:  test, Resolved: resolved, Attempts: n, Visits: n,
				Alone: true, Askers: []figures.Asker{{Address: netip.MustParseAddr(address), ASN: asn}},
			})
		}
	}
	add(measure.Control, true, resolved+failed)
	add(measure.NotCurrent, false, resolved+failed)
	add(measure.NotWatch, true, resolved)
	add(measure.NotWatch, false, failed)
	return groups
}

package web

import (
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/report"
	"github.com/rollcall-dns/rollcall/internal/sentinel"
	"github.com/rollcall-dns/rollcall/internal/visit"
)

// latest is the dashboard's headline. A campaign's total would not do, as it
// counts resolvers that have long since caught up.
type latest struct {
	// Since is zero if the whole campaign is counted.
	Since time.Time
	// Unknown is the part of Tested that may or may not be ready.
	Tested, NotReady, Unknown uint64
}

func (l *latest) add(visits uint64, verdicts map[sentinel.Verdict]uint64) {
	l.Tested += visits - verdicts[sentinel.Untested]
	l.NotReady += verdicts[sentinel.NotReady]
	l.Unknown += verdicts[sentinel.Undetermined] + verdicts[sentinel.Inconsistent]
}

// latest counts a campaign's last steps: enough for a steady share, but none
// from when keeping the old key was normal, if it no longer is.
func (t timeline) latest(c visit.Campaign, whole report.Readiness) latest {
	var recent, all latest
	var normal bool
	for _, b := range slices.Backward(t.buckets) {
		if b.Campaign != c.Name {
			continue
		}
		if recent.Tested >= steadyVisits || recent.Tested > 0 && c.NotReadyIsNormal(b.middle()) != normal {
			return recent
		}
		recent.Since, normal = b.Start, c.NotReadyIsNormal(b.middle())
		recent.add(b.Visits, b.Verdicts)
	}
	all.add(whole.Visits, whole.Verdicts)
	return all
}

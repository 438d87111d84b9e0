package web

import (
	"cmp"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/analysis/health"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// byConcern puts the result of most concern first, so that good news from one campaign
// never hides bad news from another.
func byConcern(round []shownResult) []shownResult {
	round = slices.Clone(round)
	slices.SortStableFunc(round, func(a, b shownResult) int {
		return cmp.Or(cmp.Compare(max(b.concern(), b.hiddenConcern()), max(a.concern(), a.hiddenConcern())), cmp.Compare(b.concern(), a.concern()))
	})
	return round
}

// hiddenConcern is that of the worst single resolver. The page's fixes are for the
// first result's key, which must then be the key that this resolver has wrong.
func (r shownResult) hiddenConcern() (worst int) {
	for _, f := range health.Faults([]figures.ProbeResult{r.ProbeResult}, visit.Campaigns{r.Campaign}) {
		alone := r
		alone.Verdict, alone.NeedsFix = f.Verdict, f.Condition != health.Silent
		worst = max(worst, alone.concern())
	}
	return worst
}

func (r shownResult) concern() int {
	lacksKey := r.Question.Want == sentinel.Trusted && r.Verdict == sentinel.NotReady
	switch {
	case r.Verdict == sentinel.Broken:
		return 5
	case lacksKey:
		return 4
	case r.NeedsFix:
		return 3
	case r.Verdict == sentinel.Inconsistent, r.Verdict == sentinel.Untested:
		return 2
	case r.Normal:
		return 1
	}
	return 0
}

// unanswered names the campaigns that a round leaves out, as one of a 0.1 probe does.
func (s *Server) unanswered(round []shownResult) []string {
	return slices.DeleteFunc(s.campaigns().AllRunning(round[0].Received), func(c visit.Campaign) bool {
		return slices.ContainsFunc(round, func(r shownResult) bool { return r.Question == c.Question })
	}).Names()
}

package web

import (
	"cmp"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// byConcern puts the result of most concern first, so that good news from one campaign
// never hides bad news from another.
func byConcern(round []shownResult) []shownResult {
	round = slices.Clone(round)
	slices.SortStableFunc(round, func(a, b shownResult) int { return cmp.Compare(b.concern(), a.concern()) })
	return round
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

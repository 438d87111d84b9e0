package web

import (
	"cmp"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// roundSpan is longer than a probe takes to answer every campaign.
const roundSpan = 30 * time.Minute

// latestRound takes a probe's results, the newest first, and returns those of its
// latest round: one for each campaign. The one of most concern is first, so that good
// news from one campaign never hides bad news from another.
func latestRound(results []shownResult) (round []shownResult) {
	for _, r := range results {
		repeated := slices.ContainsFunc(round, func(later shownResult) bool { return later.Question == r.Question })
		if repeated || len(round) > 0 && !sameRound(round[len(round)-1], r) {
			break
		}
		round = append(round, r)
	}
	slices.SortStableFunc(round, func(a, b shownResult) int { return cmp.Compare(b.concern(), a.concern()) })
	return round
}

// sameRound needs the earlier result's campaign to run still, or it is only the last
// result from before a change of campaign.
func sameRound(later, earlier shownResult) bool {
	return earlier.Campaign.Name != "" && earlier.Campaign.Runs(later.Received) && later.Measured.Sub(earlier.Measured).Abs() < roundSpan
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

package health

import (
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

const (
	// roundSpan is longer than a probe takes to answer one campaign.
	roundSpan = 30 * time.Minute
	// patientIntervals allow for a probe's jitter, and for one result that is lost.
	patientIntervals = 3
	// longestRound is allowed to a connected probe as well, for a large inventory.
	longestRound = time.Hour
)

// CampaignOf returns the campaign that a result answers. It has no name if none asks that question.
func CampaignOf(r figures.ProbeResult, campaigns visit.Campaigns) visit.Campaign {
	campaign := visit.Campaign{Question: r.Question}
	for _, c := range campaigns {
		if c.Question == r.Question && (campaign.Name == "" || c.Runs(r.Received)) {
			campaign = c
		}
	}
	return campaign
}

// LatestRound takes a probe's results, the newest first, and returns the first few,
// which are those of its latest round: one for each campaign.
func LatestRound(results []figures.ProbeResult, campaigns visit.Campaigns) []figures.ProbeResult {
	for i := 1; i < len(results); i++ {
		later, r := results[i-1], results[i]
		repeated := slices.ContainsFunc(results[:i], func(other figures.ProbeResult) bool { return other.Question == r.Question })
		// Unless its campaign still runs, it is only the last result from before a change of campaign.
		c := CampaignOf(r, campaigns)
		// An inventory is tested for each campaign in turn, and the first to be tested is sent last.
		span := roundSpan
		if len(r.Inventory) > 0 {
			span *= visit.MaxRunning
		}
		if repeated || c.Name == "" || !c.Runs(later.Received) || later.Measured.Sub(r.Measured).Abs() >= span {
			return results[:i]
		}
	}
	return results
}

// Faults returns those of a round. It judges at the time of receipt, since a probe's clock may be wrong.
func Faults(round []figures.ProbeResult, campaigns visit.Campaigns) []Fault {
	var tested []Fault
	for _, r := range round {
		campaign := CampaignOf(r, campaigns)
		add := func(address string, v sentinel.Verdict, diagnosis string) {
			tested = append(tested, Fault{Address: address, Condition: Of(v, campaign, r.Received), Verdict: v, Diagnosis: diagnosis})
		}
		for _, m := range r.Resolvers {
			add(m.Address, m.Verdict, m.Diagnosis)
		}
		// The host may resolve by some other way than the resolvers that it lists.
		explained := slices.ContainsFunc(r.Resolvers, func(m figures.Measurement) bool { return campaign.IsBadNews(m.Verdict, r.Received) })
		if r.System != nil && r.System.Verdict == sentinel.NotReady && !explained {
			add(System, r.System.Verdict, r.System.Diagnosis)
		}
		for _, listed := range r.Inventory {
			for _, address := range listed.Addresses {
				add(address, listed.Verdict, listed.Diagnosis)
			}
		}
	}
	return Worst(tested)
}

// Overdue reports whether a probe has been quiet for too long to trust its last result.
// results has the newest first, and interval is the one that probes are told to keep.
func Overdue(results []figures.ProbeResult, joined time.Time, connected bool, interval time.Duration, now time.Time) bool {
	heard, patience := joined, patientIntervals*interval
	if len(results) > 0 {
		heard = results[0].Received
	}
	if connected {
		patience += longestRound
	}
	return now.Sub(heard) > patience
}

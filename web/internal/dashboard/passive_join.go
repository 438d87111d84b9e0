package dashboard

import (
	"context"
	"fmt"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// Join sets visits' verdicts beside what their resolvers signalled. None of its figures
// changes a verdict.
type Join struct {
	figures.SignalJoin
	Campaign string    `json:"campaign"`
	Users    JoinUsers `json:"users"`
	// Agree and Disagree are the votes of ready and not-ready visits, all of whose addresses
	// signalled either ready or old-only. PartlyStale is those of the other ready visits
	// that had a signal of only the old key. All are nil for a campaign about a retiring
	// key, whose verdicts answer another question.
	Agree       *float64 `json:"agree"`
	Disagree    *float64 `json:"disagree"`
	PartlyStale *float64 `json:"partly_stale"`
}

// JoinUsers divides all tested users by what their resolvers signalled.
type JoinUsers struct {
	Matched estimate.Part `json:"matched"`
	OldOnly estimate.Part `json:"old_only"`
	Mixed   estimate.Part `json:"mixed"`
	// Undetermined users are a part of all, and so are the next two.
	Undetermined        estimate.Part `json:"undetermined"`
	UndeterminedOldOnly estimate.Part `json:"undetermined_old_only"`
	// UndeterminedReady needs a signal from every address of a visit.
	UndeterminedReady estimate.Part `json:"undetermined_ready"`
}

func (b *Board) join(ctx context.Context, store TrafficStore, r Request) (*Join, error) {
	r.Country, r.ASN = "", 0
	s := b.frame(r, "", "")
	found, err := read(ctx, b, "join", s.filter, store.SignalJoin)
	if err != nil {
		return nil, err
	}
	part := func(within func(figures.JoinCell) bool) estimate.Part {
		votes := make([]estimate.Votes, len(found.Places))
		for i, p := range found.Places {
			votes[i] = estimate.Votes{ASN: p.ASN, Country: p.Country, Votes: p.Votes, Within: within(p.JoinCell)}
		}
		return estimate.PartOf(votes, s.population)
	}
	oldOnly := func(c figures.JoinCell) bool { return c.Signalled == figures.SignalsOldOnly }
	undetermined := func(c figures.JoinCell) bool { return c.Verdict == sentinel.Undetermined }
	j := &Join{SignalJoin: found, Campaign: s.Campaign.Name, Users: JoinUsers{
		Matched: part(func(c figures.JoinCell) bool { return c.Signalled != figures.SignalsNone }),
		Mixed:   part(func(c figures.JoinCell) bool { return c.Signalled == figures.SignalsMixed }),
		OldOnly: part(oldOnly), Undetermined: part(undetermined),
		UndeterminedOldOnly: part(func(c figures.JoinCell) bool { return undetermined(c) && oldOnly(c) }),
		UndeterminedReady: part(func(c figures.JoinCell) bool {
			return undetermined(c) && c.Signalled == figures.SignalsReady && !c.Partial
		}),
	}}
	if !s.Dropping() {
		j.compare()
	}
	return j, nil
}

func (j *Join) compare() {
	j.Agree, j.Disagree, j.PartlyStale = new(0.0), new(0.0), new(0.0)
	expected := map[figures.Standing]sentinel.Verdict{figures.SignalsReady: sentinel.Ready, figures.SignalsOldOnly: sentinel.NotReady}
	for _, c := range j.Cells {
		partlyStale := c.Signalled == figures.SignalsMixed || c.Signalled == figures.SignalsOldOnly && c.Partial
		switch want, decided := expected[c.Signalled]; {
		case partlyStale && c.Verdict == sentinel.Ready:
			*j.PartlyStale += c.Votes
		case !decided || c.Partial:
		case c.Verdict == want:
			*j.Agree += c.Votes
		case c.Verdict == sentinel.Ready || c.Verdict == sentinel.NotReady:
			*j.Disagree += c.Votes
		}
	}
}

// Agreement says in words how the two kinds of evidence compare, if they can be compared.
func (j Join) Agreement() string {
	if j.Agree == nil {
		return ""
	}
	text := fmt.Sprintf("The test and the signals agree on %.1f votes, and disagree on %.1f.", *j.Agree, *j.Disagree)
	if *j.PartlyStale > 0 {
		text += fmt.Sprintf(" A further %.1f votes are ready, although some of their resolvers listed only the old key. "+
			"Those users may have a working fall-back, or be behind a farm with a stale member.", *j.PartlyStale)
	}
	return text
}

package dashboard

import (
	"context"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// Join sets visits' verdicts beside what their resolvers signalled. Its figures are
// votes, which are not weighted by users. None of them changes a verdict.
type Join struct {
	figures.SignalJoin
	Campaign     string    `json:"campaign"`
	Tested       JoinVotes `json:"tested"`
	Undetermined JoinVotes `json:"undetermined"`
	// Agree and Disagree are of the ready and not-ready visits, all of whose addresses
	// signalled either ready or old-only.
	Agree    float64 `json:"agree"`
	Disagree float64 `json:"disagree"`
}

// JoinVotes divides votes by what was signalled.
type JoinVotes struct {
	All float64 `json:"all"`
	// Matched is the sum of the other three.
	Matched float64 `json:"matched"`
	OldOnly float64 `json:"old_only"`
	// Ready needs a signal from every address of a visit.
	Ready   float64 `json:"ready"`
	Unclear float64 `json:"unclear"`
}

// Share returns a part of all the votes.
func (v JoinVotes) Share(part float64) float64 {
	if v.All == 0 {
		return 0
	}
	return part / v.All
}

func (v *JoinVotes) add(c figures.JoinCell) {
	if v.All += c.Votes; c.Signalled == figures.SignalsNone {
		return
	}
	switch v.Matched += c.Votes; {
	case c.Signalled == figures.SignalsOldOnly:
		v.OldOnly += c.Votes
	case c.Signalled == figures.SignalsReady && !c.Partial:
		v.Ready += c.Votes
	default:
		v.Unclear += c.Votes
	}
}

// join returns nil for a campaign about a retiring key, whose verdicts answer another question.
func (b *Board) join(ctx context.Context, store TrafficStore, s Scope) (*Join, error) {
	if s.Dropping() {
		return nil, nil
	}
	s.filter.Country, s.filter.ASN = "", 0
	found, err := read(ctx, b, "join", s.filter, store.SignalJoin)
	if err != nil {
		return nil, err
	}
	j := &Join{SignalJoin: found, Campaign: s.Campaign.Name}
	expected := map[figures.Standing]sentinel.Verdict{figures.SignalsReady: sentinel.Ready, figures.SignalsOldOnly: sentinel.NotReady}
	for _, c := range found.Cells {
		j.Tested.add(c)
		switch want, decided := expected[c.Signalled]; {
		case c.Verdict == sentinel.Undetermined:
			j.Undetermined.add(c)
		case !decided || c.Partial:
		case c.Verdict == want:
			j.Agree += c.Votes
		case c.Verdict == sentinel.Ready || c.Verdict == sentinel.NotReady:
			j.Disagree += c.Votes
		}
	}
	return j, nil
}

package agent

import (
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// learn keeps what the server says about its campaigns and the root.
func (m *memory) learn(w probeproto.Welcome) {
	m.Campaign, m.Plan, m.Others = w.Campaign, w.Plan, nil
	if n := len(w.Campaigns); n > 1 {
		m.Others = slices.Clone(w.Campaigns[1:min(n, visit.MaxRunning)])
	}
}

// task is one campaign's part of a round.
type task struct {
	// campaign is nil if the root's keys must say what to ask.
	campaign *visit.Campaign
	visits   []visit.ID
}

// firstTask is for the running campaign that started last. Asking for its visits also
// brings the list of campaigns up to date.
func (r *runner) firstTask(n int) task {
	visits := r.askForVisits(n, "")
	if len(visits) == 0 {
		if running := r.memory.campaigns().AllRunning(r.cfg.Now()); len(running) > 0 {
			return task{campaign: &running[0]}
		}
		return task{}
	}
	if known := r.memory.Campaign; known == nil || known.Question != visits[0].Question() {
		r.memory.Campaign = &visit.Campaign{Question: visits[0].Question()} // A 0.1 server has begun a new one since the welcome.
	}
	return task{r.memory.Campaign, visits}
}

// otherCampaigns returns those that a round asks about after its first task. With
// visits in hand the server's word that they run stands, as this clock may be wrong.
func (r *runner) otherCampaigns(first task) visit.Campaigns {
	if len(first.visits) > 0 {
		return r.memory.Others
	}
	if running := r.memory.campaigns().AllRunning(r.cfg.Now()); len(running) > 0 {
		return running[1:]
	}
	return nil
}

// campaigns lists those that ran when the server last said, the one that started last at the end.
func (m memory) campaigns() visit.Campaigns {
	all := slices.Clone(m.Others)
	if slices.Reverse(all); m.Campaign != nil {
		all = append(all, *m.Campaign)
	}
	return all
}

// askForVisits returns n ids for one question, or none.
func (r *runner) askForVisits(n int, campaign string) []visit.ID {
	if r.session == nil {
		return nil
	}
	// A failure ends the session, which the caller sees next.
	answer, err := r.session.Request(probeproto.Message{Type: probeproto.TypeAsk, Count: n, Campaign: campaign, KnowsRSAPath: true}, probeproto.TypeVisits)
	if err == nil && campaign == "" && answer.Welcome != nil {
		r.session.Welcome = *answer.Welcome
		r.memory.learn(*answer.Welcome)
	}
	if err != nil || len(answer.Visits) != n {
		return nil
	}
	for _, id := range answer.Visits {
		if id.IsZero() || id.Question() != answer.Visits[0].Question() {
			return nil
		}
	}
	return answer.Visits
}

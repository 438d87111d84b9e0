package agent

import (
	"net/netip"
	"slices"
	"time"

	"github.com/gofrs/flock"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/analysis/health"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/probe-agent/agent/internal/queue"
)

// Status is what a probe's folder says about it.
type Status struct {
	// State is connected, offline (running without its server), stopped,
	// revoked or needs-consent.
	State     string       `json:"state"`
	Probe     string       `json:"probe"`
	Name      string       `json:"name"`
	Server    string       `json:"server"`
	Addresses []netip.Addr `json:"server_addresses"`
	Zone      string       `json:"zone"`
	Link      string       `json:"link"`
	Consented time.Time    `json:"consented"`
	// Queued counts the results that the server does not have yet.
	Queued int `json:"queued"`
	// Problem is why the server was last out of reach.
	Problem string   `json:"problem,omitempty"`
	Last    *Summary `json:"last,omitempty"`
	// InventoryProblem is why the probe still uses an older inventory, and
	// WebhookProblem why a notice is waiting.
	InventoryProblem string `json:"inventory_problem,omitempty"`
	WebhookProblem   string `json:"webhook_problem,omitempty"`
}

// Summary is the meaning of one round of tests.
type Summary struct {
	Sequence uint64    `json:"sequence"`
	Measured time.Time `json:"measured"`
	Verdict  string    `json:"verdict"`
	// Campaign is empty if its name is not known.
	Campaign string `json:"campaign,omitempty"`
	// BadNews is true if the volunteer has something to fix, here or in Others.
	BadNews   bool              `json:"bad_news"`
	Resolvers []ResolverSummary `json:"resolvers"`
	// Others has the round's results for any other campaigns.
	Others []*Summary `json:"others,omitempty"`
	// Forecasts are for the host's resolvers together, from the whole round.
	Forecasts []forecast.Forecast `json:"forecasts,omitempty"`
	// Inventory has the further resolvers that the host has listed. Verdict leaves them out.
	Inventory []ListedSummary `json:"inventory,omitempty"`

	// tested has every resolver with its condition, if any. It is not saved.
	tested []health.Fault
}

// ResolverSummary is one resolver's part in a [Summary].
type ResolverSummary struct {
	Address   string `json:"address"`
	Class     string `json:"class"`
	Verdict   string `json:"verdict"`
	Diagnosis string `json:"diagnosis,omitempty"`
}

// summarise judges as the check command does. The campaign, which may be nil, has the due date.
func summarise(result probeproto.Result, known *visit.Campaign, inventory ...ListedSummary) *Summary {
	campaign := visit.Campaign{Question: result.Question}
	if known != nil && known.Question == result.Question {
		campaign = *known
	}
	verdict := result.Set.Decide(campaign.Want).Verdict
	s := &Summary{
		Sequence: result.Sequence, Measured: result.Measured, Verdict: string(verdict), Campaign: clip(campaign.Name, probeproto.MaxText),
		BadNews: campaign.IsBadNews(verdict, result.Measured),
	}
	for _, m := range result.Resolvers {
		r := m.Decide(campaign.Want)
		s.BadNews = s.BadNews || campaign.IsBadNews(r.Verdict, result.Measured)
		s.Resolvers = append(s.Resolvers, ResolverSummary{m.Address, string(r.Class), string(r.Verdict), m.Diagnosis})
		s.tested = append(s.tested, health.Fault{Address: m.Address, Condition: health.Of(r.Verdict, campaign, result.Measured), Verdict: r.Verdict, Diagnosis: m.Diagnosis})
	}
	// The host may resolve by some other way than the resolvers that it lists.
	explained := slices.ContainsFunc(s.tested, func(f health.Fault) bool { return campaign.IsBadNews(f.Verdict, result.Measured) })
	if m := result.System; m != nil && !explained && m.Decide(campaign.Want).Verdict == sentinel.NotReady {
		f := health.Fault{Address: health.System, Condition: health.Of(sentinel.NotReady, campaign, result.Measured), Verdict: sentinel.NotReady}
		s.tested = append(s.tested, f)
	}
	s.Inventory = inventory
	for _, l := range inventory {
		f := health.Fault{Address: l.Address, Name: l.Name, Groups: l.Groups, Verdict: sentinel.Verdict(l.Verdict), Diagnosis: l.Diagnosis}
		f.Condition = health.Of(f.Verdict, campaign, result.Measured)
		// It goes first, so that a resolver that the host uses too keeps its name.
		s.tested, s.BadNews = slices.Insert(s.tested, 0, f), s.BadNews || f.Condition != "" || l.AtRisk
	}
	return s
}

// faults returns those of the whole round.
func (s *Summary) faults() []health.Fault {
	tested := slices.Clone(s.tested)
	for _, other := range s.Others {
		tested = append(tested, other.tested...)
	}
	return health.Worst(tested)
}

// inDoubt counts the resolvers that may fail at a coming event without having a fault today.
func (s *Summary) inDoubt() int {
	doubted := map[string]bool{}
	for _, result := range append([]*Summary{s}, s.Others...) {
		for _, f := range result.tested {
			if f.Verdict == sentinel.Undetermined || f.Diagnosis != "" {
				doubted[f.Address] = true
			}
		}
		for _, l := range result.Inventory {
			if l.AtRisk {
				doubted[l.Address] = true
			}
		}
	}
	return len(doubted)
}

// addForecasts takes every result of the summary's round, its own first.
func (s *Summary) addForecasts(plan rollover.Plan, round []probeproto.Result) {
	var host forecast.Host
	for _, result := range round {
		for _, m := range result.Resolvers {
			host.Learn(m.Address, m.Visit, result.Question, m.Sentinel(), algotest.Findings(m.Optional, m.Sentinel()))
		}
	}
	s.Forecasts = forecast.ForSet(plan.Covering(round[0].Question), s.Measured, host.Resolvers)
	worst, _ := forecast.Worst(s.Forecasts)
	s.BadNews = s.BadNews || worst.Outlook.IsBadNews()
}

// Status reads the folder. It works beside a running probe, and sends nothing.
func (p *Probe) Status() (Status, error) {
	m, err := p.readMembership()
	if err != nil {
		return Status{}, err
	}
	waiting, err := queue.Open(p.path(queueFile), queueBytes)
	if err != nil {
		return Status{}, err
	}
	known, err := p.readMemory()
	if err != nil {
		return Status{}, err
	}
	lock := flock.New(p.path(lockFile))
	idle, err := lock.TryRLock()
	if err != nil {
		return Status{}, err
	}
	s := Status{
		State: "offline", Probe: m.Probe, Name: m.Name, Server: m.Server, Addresses: known.Addresses, Zone: m.Zone, Link: m.Link,
		Consented: m.Consent.Given, Queued: waiting.Len(), Problem: known.Problem, Last: known.Last, InventoryProblem: known.InventoryProblem,
	}
	if known.Webhook != nil {
		s.WebhookProblem = known.Webhook.Problem
	}
	switch {
	case known.Revoked:
		s.State = "revoked"
	case m.Consent.Version < consentVersion:
		s.State = "needs-consent"
	case idle:
		s.State = "stopped"
	case known.Connected:
		s.State = "connected"
	}
	return s, lock.Unlock()
}

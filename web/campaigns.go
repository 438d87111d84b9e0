package web

import (
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// schedule is what [Server.SetCampaigns] changes. One that is stored is never written to.
type schedule struct {
	// campaigns are in the order of their starts.
	campaigns visit.Campaigns
	plan      rollover.Plan
}

// SetCampaigns takes the place of the Campaigns and Plan of the server's [Config].
// It may be called while the server runs, and changes nothing if it fails.
func (s *Server) SetCampaigns(campaigns visit.Campaigns, plan rollover.Plan) error {
	if err := campaigns.Validate(); err != nil {
		return err
	}
	if plan == nil {
		plan = rootkeys.Plan()
	}
	next := &schedule{plan: plan}
	for _, c := range campaigns {
		next.campaigns = append(next.campaigns, plan.WithDanger(c))
	}
	slices.SortStableFunc(next.campaigns, func(a, b visit.Campaign) int { return a.From.Compare(b.From) })
	s.schedule.Store(next)
	return nil
}

func (s *Server) campaigns() visit.Campaigns { return s.schedule.Load().campaigns }

func (s *Server) plan() rollover.Plan { return s.schedule.Load().plan }

var errNoCampaign = unavailable("no-campaign", "no campaign is running, so there is nothing to test", nil)

// pickCampaign returns the campaign that a new visit asks about. A beacon that names
// none draws one: taking turns could fall into step with a pattern in the traffic.
func (s *Server) pickCampaign(name string, source visit.Source, now time.Time) (visit.Campaign, error) {
	all := s.campaigns()
	running := all.AllRunning(now)
	named, known := all.Named(name)
	switch {
	case known && named.Runs(now):
		return named, nil
	case known:
		return named, refuse(http.StatusConflict, "campaign-not-running", "the campaign %q is not running; %s", name, listRunning(running))
	case name != "":
		return named, refuse(http.StatusBadRequest, "unknown-campaign", "there is no campaign named %.80q; %s", name, listRunning(running))
	case len(running) == 0:
		return named, errNoCampaign
	case source == visit.Beacon:
		return running[rand.IntN(len(running))], nil
	}
	return running[0], nil
}

func listRunning(running visit.Campaigns) string {
	if len(running) == 0 {
		return "none runs now"
	}
	return "those that run now are: " + strings.Join(running.Names(), ", ")
}

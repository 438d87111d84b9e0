package web

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"

	"github.com/rollcall-dns/rollcall/internal/analysis/health"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/fleet"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
)

// shownResult is a probe's result with the words and colours of its campaign.
type shownResult struct {
	figures.ProbeResult
	advice.Explanation
	// Campaign has no name if none that is listed asks the result's question.
	Campaign visit.Campaign
	Tone     string
	// Alarm is true if the headline is the bad news of a forecast or of one resolver, and not the verdict's.
	Alarm  bool
	Tested []shownMeasurement
}

type shownMeasurement struct {
	*figures.Measurement
	Name, Tone, Cause string
}

type shownProbe struct {
	fleet.Member
	Title string
	// Results has the newest first and Strip the oldest. Latest is nil without any.
	Results, Strip []shownResult
	Latest         *shownResult
	// Others are the results of Latest's round for other campaigns.
	Others []shownResult
	// Unanswered names the campaigns that ran then, and have no result in that round.
	Unanswered []string
	probeForecast
	probeHealth
}

func (s *Server) showProbe(p probeHistory) shownProbe {
	shown := shownProbe{Member: p.Member, Title: cmp.Or(p.Name, p.ID)}
	for _, result := range p.Results {
		shown.Results = append(shown.Results, s.showResult(result))
	}
	latest := health.LatestRound(p.Results, s.campaigns())
	shown.Overdue = p.Gone() == nil && health.Overdue(latest, p.Joined, p.State == fleet.Online, s.probeInterval(), s.cfg.Now())
	if round := byConcern(shown.Results[:len(latest)]); len(round) > 0 {
		shown.Latest, shown.Others, shown.Unanswered = &round[0], round[1:], s.unanswered(round)
		shown.probeForecast = s.forecastProbe(round)
		shown.Faults = health.Faults(latest, s.campaigns())
		shown.Ailing = health.Describe(shown.Faults)
		shown.showInventory(round)
		shown.advise(shown.Latest)
	}
	shown.Strip = slices.Clone(shown.Results)
	slices.Reverse(shown.Strip)
	return shown
}

// showResult judges at the time of receipt, since a probe's clock may be wrong.
func (s *Server) showResult(r figures.ProbeResult) shownResult {
	campaign := health.CampaignOf(r, s.campaigns())
	normal := campaign.NotReadyIsNormal(r.Received)
	shown := shownResult{ProbeResult: r, Campaign: campaign, Explanation: advice.Explain(r.Result, campaign, r.Received), Tone: tone(r.Verdict, normal)}
	for _, m := range r.Measurements() {
		name := m.Address
		if m == r.System {
			name = "system"
		}
		shown.Tested = append(shown.Tested, shownMeasurement{m, name, tone(m.Verdict, normal), health.Cause(m.Diagnosis)})
	}
	return shown
}

// runNowNote says what the run-now button did, on the page that it led to.
func runNowNote(r *http.Request) string {
	switch n, err := strconv.ParseUint(r.URL.Query().Get("asked"), 10, 32); {
	case err != nil:
		return ""
	case n == 0:
		return "No probe was asked to test: only a connected one can be."
	case n == 1:
		return "The probe was asked to test. Its result will appear here."
	default:
		return strconv.FormatUint(n, 10) + " probes were asked to test. Their results will appear here."
	}
}

func (s *Server) fleetPage(w http.ResponseWriter, r *http.Request) error {
	list, err := s.readFleet(r)
	if err != nil {
		return err
	}
	data := struct {
		Probes                      []shownProbe
		Online, Offline, Gone       uint64
		Page, Pages, Previous, Next int
		Note                        string
		// OffRSAPath is true if a verdict on the page was reached without that path.
		OffRSAPath bool
	}{
		Online: list.States[fleet.Online], Offline: list.States[fleet.Offline], Gone: list.States[fleet.Revoked] + list.States[fleet.Left],
		Page: list.Page, Pages: list.Pages, Previous: list.Page - 1, Next: (list.Page + 1) % (list.Pages + 1), Note: runNowNote(r),
	}
	for _, p := range list.Probes {
		shown := s.showProbe(p)
		data.Probes, data.OffRSAPath = append(data.Probes, shown), data.OffRSAPath || shown.Latest != nil && !shown.Latest.RSAPath
	}
	return s.site.render(w, http.StatusOK, "fleet", page{Title: "Fleet", Zone: s.cfg.Zone, Data: data})
}

func (s *Server) probePage(find probeFinder) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		probe, err := s.readProbe(r, find)
		if err != nil {
			return err
		}
		data := struct {
			shownProbe
			Operator bool
			Note     string
			Fixes    []advice.Fix
		}{shownProbe: s.showProbe(probe), Operator: r.PathValue("secret") == "", Note: runNowNote(r)}
		var verdict sentinel.Verdict
		if latest := data.Latest; latest != nil {
			verdict = latest.Verdict
			if latest.NeedsFix {
				data.Fixes = advice.Fixes(latest.Question)
			}
		}
		return s.site.render(w, http.StatusOK, "probe", page{Title: "Probe " + data.Title, Zone: s.cfg.Zone, Verdict: string(verdict), Data: data})
	}
}

func (s *Server) postRunButton(w http.ResponseWriter, r *http.Request) error {
	asked, err := s.runNow(r)
	if err != nil {
		return err
	}
	back := "/fleet"
	if id := r.PathValue("id"); id != everyProbe {
		back += "/" + id
	}
	http.Redirect(w, r, back+"?asked="+strconv.Itoa(len(asked)), http.StatusSeeOther)
	return nil
}

package web

import (
	"errors"
	"net/http"
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/internal/event"
	"github.com/rollcall-dns/rollcall/internal/sentinel"
	"github.com/rollcall-dns/rollcall/internal/visit"
)

type issuedVisit struct {
	ID      visit.ID     `json:"id"`
	Tests   []issuedTest `json:"tests"`
	Expires time.Time    `json:"expires"`
	// Ports serves a page whose scheme is not that of its script.
	Ports struct {
		HTTP  uint16 `json:"http,omitempty"`
		HTTPS uint16 `json:"https,omitempty"`
	} `json:"ports"`
}

type issuedTest struct {
	Name sentinel.Test `json:"name"`
	Host string        `json:"host"`
}

func (s *Server) postVisit(w http.ResponseWriter, r *http.Request) error {
	var body struct {
		Source visit.Source `json:"source"`
	}
	if err := readJSON(w, r, &body); err != nil {
		return err
	}
	if body.Source == visit.Probe {
		return badBody("the source must be beacon or check")
	}
	now := s.cfg.Now()
	campaign, ok := s.cfg.Campaigns.Running(now)
	if !ok {
		return errNoCampaign
	}
	id := s.cfg.Issuer.Issue(now, campaign.Question, body.Source)
	s.cfg.Events.Log(&event.Issue{Time: now, Visit: id, Place: s.placeOf(r)})
	s.metrics.visits.WithLabelValues(body.Source.String()).Inc()

	v := issuedVisit{ID: id, Expires: id.Issued().Add(visit.Lifetime)}
	v.Ports.HTTP, v.Ports.HTTPS = firstPort(s.plain), firstPort(s.secure)
	for _, t := range sentinel.Tests {
		v.Tests = append(v.Tests, issuedTest{Name: t, Host: id.Host(t, s.cfg.Zone)})
	}
	return writeJSON(w, http.StatusOK, v)
}

var errNoCampaign = unavailable("no-campaign", "no campaign is running, so there is nothing to test", nil)

func (s *Server) postReport(w http.ResponseWriter, r *http.Request) error {
	id, err := s.liveID(r)
	if err != nil {
		return err
	}
	if id.Source() == visit.Probe {
		return refuse(http.StatusForbidden, "probe-visit", "only the probe that it was issued to can report this visit")
	}
	outcomes, err := readOutcomes(w, r)
	if err != nil {
		return err
	}
	if seen, _ := s.reported.ContainsOrAdd(id, struct{}{}); seen {
		return refuse(http.StatusConflict, "already-reported", "this visit has been reported; the first report stands")
	}
	if err := s.store(r.Context(), &event.Report{Time: s.cfg.Now(), Visit: id, Place: s.placeOf(r), Outcomes: outcomes}); err != nil {
		s.reported.Remove(id)
		return unavailable("not-stored", "the report could not be stored; send it again", err)
	}
	s.metrics.reports.WithLabelValues(id.Source().String()).Inc()
	w.WriteHeader(http.StatusNoContent)
	return nil
}

func readOutcomes(w http.ResponseWriter, r *http.Request) (sentinel.Outcomes, error) {
	var outcomes sentinel.Outcomes
	var body struct {
		Outcomes map[sentinel.Test]*sentinel.Outcome `json:"outcomes"`
	}
	if err := readJSON(w, r, &body); err != nil {
		return outcomes, err
	}
	if len(body.Outcomes) == 0 {
		return outcomes, badBody(`it has no outcomes; send {"outcomes":{"control":"resolved",...}}`)
	}
	for test, outcome := range body.Outcomes {
		if outcome == nil {
			return outcomes, badBody("the outcome of " + test.String() + " is null")
		}
		outcomes[test] = *outcome
	}
	return outcomes, nil
}

// genuineID returns the id in the path if it was issued here, however long ago.
func (s *Server) genuineID(r *http.Request) (visit.ID, error) {
	id, err := s.cfg.Issuer.Verify(r.PathValue("id"), s.cfg.Now())
	if err != nil && !errors.Is(err, visit.ErrExpired) {
		return id, refuse(http.StatusNotFound, "unknown-visit", "%v", err)
	}
	return id, nil
}

func (s *Server) liveID(r *http.Request) (visit.ID, error) {
	id, err := s.genuineID(r)
	if err == nil && !id.Live(s.cfg.Now()) {
		return id, refuse(http.StatusGone, "expired-visit", "%v", visit.ErrExpired)
	}
	return id, err
}

// placeOf is the only reader of a visitor's address. Forwarding headers are
// ignored, as anyone can send them.
func (s *Server) placeOf(r *http.Request) event.Place {
	addr, err := netip.ParseAddrPort(r.RemoteAddr)
	if err != nil {
		return event.Place{}
	}
	place := event.Place{Prefix: event.Cut(addr.Addr())}
	if s.cfg.Locate != nil {
		place.ASN, place.Country = s.cfg.Locate(addr.Addr().Unmap())
	}
	return place
}

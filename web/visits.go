package web

import (
	"cmp"
	"errors"
	"net/http"
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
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
	Name string `json:"name"`
	Host string `json:"host"`
	// Algorithm is empty for the five tests that give the verdict.
	Algorithm string `json:"algorithm,omitempty"`
}

func (s *Server) postVisit(w http.ResponseWriter, r *http.Request) error {
	var body struct {
		Source     visit.Source `json:"source"`
		Algorithms string       `json:"algorithms"`
	}
	if err := readJSON(w, r, &body); err != nil {
		return err
	}
	if body.Source == visit.Probe {
		return badBody("the source must be beacon or check")
	}
	algorithms, err := pickAlgorithms(body.Algorithms)
	if err != nil {
		return err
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
		v.Tests = append(v.Tests, issuedTest{Name: t.String(), Host: id.Host(t, s.cfg.Zone)})
	}
	v.Tests = append(v.Tests, s.algorithmHosts(id, algorithms)...)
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
	outcomes, algorithms, err := readOutcomes(w, r)
	if err != nil {
		return err
	}
	var news, more bool
	if outcomes != nil {
		report := &event.Report{Time: s.cfg.Now(), Visit: id, Place: s.placeOf(r), Outcomes: *outcomes}
		if news, err = s.storeFirst(r.Context(), reportKey{id: id}, report); news {
			s.metrics.reports.WithLabelValues(id.Source().String()).Inc()
		}
	}
	if err == nil && len(algorithms) > 0 {
		report := &event.AlgorithmReport{Time: s.cfg.Now(), Visit: id, Outcomes: algorithms}
		more, err = s.storeFirst(r.Context(), reportKey{id: id, algorithms: true}, report)
	}
	if err != nil {
		return err
	}
	if !news && !more {
		return errAlreadyReported
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}

// readOutcomes returns those of the five tests, or nil if the body has none of
// them, and those of the algorithm tests.
func readOutcomes(w http.ResponseWriter, r *http.Request) (five *sentinel.Outcomes, algorithms algotest.Outcomes, _ error) {
	var body struct {
		Outcomes map[string]*sentinel.Outcome `json:"outcomes"`
	}
	if err := readJSON(w, r, &body); err != nil {
		return nil, nil, err
	}
	if len(body.Outcomes) == 0 {
		return nil, nil, badBody(`it has no outcomes; send {"outcomes":{"control":"resolved",...}}`)
	}
	algorithms = algotest.Outcomes{}
	for key, outcome := range body.Outcomes {
		var (
			test sentinel.Test
			name algotest.Name
		)
		isAlgorithm := name.UnmarshalText([]byte(key)) == nil
		switch err := test.UnmarshalText([]byte(key)); {
		case err != nil && !isAlgorithm:
			return nil, nil, badBody(err.Error() + ", or an algorithm test's name as it was issued")
		case outcome == nil:
			return nil, nil, badBody("the outcome of " + key + " is null")
		case isAlgorithm:
			algorithms[name] = *outcome
		default:
			five = cmp.Or(five, new(sentinel.Outcomes))
			five[test] = *outcome
		}
	}
	return five, algorithms, nil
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

// placeOf cuts a visitor's address down to what may leave the web role.
func (s *Server) placeOf(r *http.Request) event.Place {
	addr, err := netip.ParseAddrPort(r.RemoteAddr)
	if err != nil {
		return event.Place{}
	}
	place := event.Place{Prefix: event.Cut(addr.Addr())}
	place.ASN, place.Country = s.cfg.Atlas.Locate(addr.Addr().Unmap())
	return place
}

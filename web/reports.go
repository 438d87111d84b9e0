package web

import (
	"context"
	"net/http"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// firstRound is the part of a visit that gives its verdict.
var firstRound = measure.Part{Suite: measure.Readiness}

var errAlreadyReported = refuse(http.StatusConflict, "already-reported", "this visit has been reported; the first report stands")

func (s *Server) postReport(w http.ResponseWriter, r *http.Request) error {
	id, err := s.liveID(r)
	if err != nil {
		return err
	}
	if id.Source() == visit.Probe {
		return refuse(http.StatusForbidden, "probe-visit", "only the probe that it was issued to can report this visit")
	}
	observations, err := readObservations(w, r)
	if err != nil {
		return err
	}
	if err := admit(id, observations); err != nil {
		return err
	}
	news := false
	for _, part := range observations.Split() {
		key := reportKey{id, part[0].Lookup.Part()}
		report := &event.Report{Time: s.cfg.Now(), Visit: id, Observations: part}
		if key.part == firstRound {
			report.Place = s.placeOf(r)
		}
		first, err := s.storeFirst(r.Context(), key, report)
		if err != nil {
			return err
		}
		if first && key.part == firstRound {
			s.metrics.reports.WithLabelValues(id.Source().String()).Inc()
		}
		news = news || first
	}
	if !news {
		return errAlreadyReported
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}

// admit checks that a report holds only what this visit can report here.
func admit(id visit.ID, obs measure.Observations) error {
	for i, o := range obs {
		switch {
		case !id.Has(o.Lookup):
			return badBody(o.Lookup.String() + " is not one of this visit's tests")
		case id.InRounds() && o.Lookup.Part().Suite != measure.Optional:
			return refuse(http.StatusConflict, "visit-in-rounds", "this visit runs in rounds; send %s with its round", o.Lookup)
		case id.InRounds() && o.Outcome == measure.Resolved:
			// As in its rounds, only a witness shows that a name resolved.
			obs[i].Outcome = measure.Failed
		}
	}
	return nil
}

func readObservations(w http.ResponseWriter, r *http.Request) (obs measure.Observations, _ error) {
	var body struct {
		Outcomes map[measure.Lookup]*measure.Outcome `json:"outcomes"`
	}
	if err := readJSON(w, r, &body); err != nil {
		return nil, err
	}
	if len(body.Outcomes) == 0 {
		return nil, badBody(`it has no outcomes; send {"outcomes":{"control":"resolved",...}}`)
	}
	for lookup, outcome := range body.Outcomes {
		if outcome == nil {
			return nil, badBody("the outcome of " + lookup.String() + " is null")
		}
		obs.Set(lookup, *outcome)
	}
	if slices.ContainsFunc(obs, func(o measure.Observation) bool { return o.Lookup.Part() == firstRound }) {
		// Every client is given the sentinel's tests, and the API says that one which
		// is left out timed out. Any other test that is left out was not asked.
		for _, o := range sentinel.OutcomesOf(obs).Observations() {
			obs.Set(o.Lookup, o.Outcome)
		}
	}
	return obs, nil
}

// reportKey names one of a visit's reports.
type reportKey struct {
	id   visit.ID
	part measure.Part
}

// storeFirst stores a report unless this node has had one like it.
func (s *Server) storeFirst(ctx context.Context, key reportKey, report *event.Report) (first bool, _ error) {
	if s.reported.Contains(key) {
		return false, nil
	}
	if err := s.store(ctx, report); err != nil {
		return false, unavailable("not-stored", "the report could not be stored; send it again", err)
	}
	// Only now: a retry that overtakes an attempt which then fails must not be
	// told that the report is held. If both are stored, the earlier counts.
	seen, _ := s.reported.ContainsOrAdd(key, struct{}{})
	return !seen, nil
}

package web

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/rounds"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/roster"
	"github.com/rollcall-dns/rollcall/web/internal/witnesses"
)

// progress is how far a visit has got. The client carries it from round to round,
// sealed, so that any node can take the next step and none keeps a session. Fields
// may be added.
type progress struct {
	// Round is the one under way, from 0, and Asked holds its lookups.
	Round int              `json:"r"`
	Asked []measure.Lookup `json:"a"`
	// Said is what the client has reported of earlier rounds.
	Said measure.Observations `json:"s"`
	// Client lists the networks that it has called the API from.
	Client []rounds.Network `json:"c"`
	// Nodes lists those that were serving at any of those calls.
	Nodes []roster.Run `json:"n"`
	// RSA is true if the visit runs the RSA tests where it needs them.
	RSA bool `json:"rsa,omitempty"`
}

// nextRound is the reply to a round. After the last, it has no token and no tests.
type nextRound struct {
	Round string       `json:"round,omitempty"`
	Tests []issuedTest `json:"tests"`
	// GapMS and PaceMS are the least times to the next round's start, from the end
	// and from the start of the round before.
	GapMS  int64 `json:"gap_ms,omitempty"`
	PaceMS int64 `json:"pace_ms,omitempty"`
	// Waiting is true if the verdict must wait for another node's witnesses.
	Waiting bool `json:"waiting,omitempty"`
}

func (s *Server) seal(id visit.ID, p progress) string {
	text, _ := json.Marshal(p) // of plain fields
	return s.cfg.Issuer.Seal(id, text)
}

func clientNetwork(r *http.Request) rounds.Network { return rounds.NetworkOf(parseHop(r.RemoteAddr)) }

// postRound stores nothing until the last round, so a round that is sent again
// gets the same reply and changes nothing.
func (s *Server) postRound(w http.ResponseWriter, r *http.Request) error {
	id, err := s.liveID(r)
	if err != nil {
		return err
	}
	p, err := s.readRound(w, r, id)
	if err != nil {
		return err
	}
	p.Nodes = s.book.AddServing(p.Nodes)
	if p.Round == rounds.Count-1 {
		return s.endVisit(w, r, id, p)
	}
	witnessed, err := s.book.Gather(r.Context(), id, p.Nodes, time.Now())
	seen := rounds.Observe(p.Said, witnessed, p.Client)
	p.Round++
	p.Asked = rounds.Next(id, p.Round, seen, err == nil && len(witnessed) == 0)
	if p.RSA {
		p.Asked = append(p.Asked, rounds.NextRSA(p.Round, seen)...)
	}
	return writeJSON(w, http.StatusOK, nextRound{
		Round: s.seal(id, p), Tests: s.issuedTests(id, p.Asked), GapMS: rounds.Gap.Milliseconds(), PaceMS: rounds.Pace.Milliseconds(),
	})
}

// readRound returns the visit's progress with this round's outcomes added. A
// lookup that the client leaves out timed out.
func (s *Server) readRound(w http.ResponseWriter, r *http.Request, id visit.ID) (p progress, _ error) {
	var body struct {
		Round    string               `json:"round"`
		Outcomes measure.Observations `json:"outcomes"`
	}
	if err := readJSON(w, r, &body); err != nil {
		return p, err
	}
	if text, ok := s.cfg.Issuer.Unseal(id, body.Round); !ok || json.Unmarshal(text, &p) != nil {
		return p, refuse(http.StatusBadRequest, "bad-round", `"round" must be the value that the server last gave for this visit`)
	}
	for _, o := range body.Outcomes {
		if !slices.Contains(p.Asked, o.Lookup) {
			return p, refuse(http.StatusBadRequest, "bad-round", "%s is not one of this round's tests", o.Lookup)
		}
	}
	for _, l := range p.Asked {
		outcome, _ := body.Outcomes.Get(l)
		p.Said.Set(l, outcome)
	}
	if from := clientNetwork(r); !slices.Contains(p.Client, from) {
		p.Client = append(p.Client, from)
	}
	return p, nil
}

// endVisit stores the visit's only report, once every node has given its witnesses.
func (s *Server) endVisit(w http.ResponseWriter, r *http.Request, id visit.ID, p progress) error {
	key, ended := reportKey{id, firstRound}, nextRound{Tests: []issuedTest{}, Waiting: s.waiting.Has(id)}
	if ended.Waiting || s.reported.Contains(key) {
		return writeJSON(w, http.StatusOK, ended)
	}
	at, now, place := time.Now(), s.cfg.Now(), s.placeOf(r)
	report := func(ctx context.Context, seen []rounds.Witness) error {
		first, err := s.storeFirst(ctx, key, &event.Report{Time: now, Visit: id, Place: place, Observations: rounds.Observe(p.Said, seen, p.Client)})
		if first {
			s.metrics.reports.WithLabelValues(id.Source().String()).Inc()
		}
		return err
	}
	switch seen, err := s.book.Gather(context.WithoutCancel(r.Context()), id, p.Nodes, at); {
	case errors.Is(err, witnesses.ErrForgotten):
		s.waiting.GiveUp("forgotten")
		return refuse(http.StatusGone, "forgotten-visit", "the visit took too long, and the server has lost some of its witnesses; start another")
	case err != nil:
		s.waiting.Add(witnesses.Ended{ID: id, Nodes: p.Nodes, At: at, Report: report})
		ended.Waiting = true
	default:
		if err := report(r.Context(), seen); err != nil {
			return err
		}
	}
	return writeJSON(w, http.StatusOK, ended)
}

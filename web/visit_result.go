package web

import (
	"context"
	"errors"
	"net/http"
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// queryTimeout is how far behind a figure may be, so a slower one is no use.
const queryTimeout = 10 * time.Second

func storeUnavailable(err error) *refusal {
	return unavailable("store-unavailable", "the database is not answering; try again shortly", err)
}

// publicVisit is what anyone who holds a visit's id may know about it.
type publicVisit struct {
	ID        visit.ID          `json:"id"`
	Issued    time.Time         `json:"issued"`
	Source    visit.Source      `json:"source"`
	Question  sentinel.Question `json:"question"`
	Reported  bool              `json:"reported"`
	Outcomes  sentinel.Outcomes `json:"outcomes"`
	Class     sentinel.Class    `json:"class"`
	Verdict   sentinel.Verdict  `json:"verdict"`
	Mixed     bool              `json:"mixed"`
	Reason    sentinel.Reason   `json:"reason"`
	Resolvers []publicResolver  `json:"resolvers"`
	// Forwarder says whether a validating dnsmasq stands before those resolvers.
	Forwarder sentinel.Forwarder `json:"forwarder"`
	// Observations holds every lookup that was reported, with its outcome.
	Observations measure.Observations `json:"observations"`
	// Algorithms is left out unless the visit ran such tests.
	Algorithms []algotest.Finding `json:"algorithms,omitempty"`
	// RSAPath is true if a validator without ECDSA would have shown itself.
	RSAPath bool           `json:"rsa_path"`
	ECDSA   sentinel.ECDSA `json:"ecdsa"`
	// Forecasts has one for each of the root's coming events, once the visit is reported.
	Forecasts []forecast.Forecast `json:"forecasts"`

	evidence sentinel.Evidence
}

type publicResolver struct {
	Address netip.Prefix   `json:"address"`
	Queries uint64         `json:"queries"`
	DO      bool           `json:"do"`
	Tests   []measure.Test `json:"tests"`
}

func (s *Server) lookUpVisit(r *http.Request, label string) (publicVisit, error) {
	id, err := s.genuineID(label)
	if err != nil {
		return publicVisit{}, err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), queryTimeout)
	defer cancel()
	found, err := s.cfg.Store.Visit(ctx, id)
	if errors.Is(err, figures.ErrNotFound) {
		found = figures.Visit{Result: sentinel.Decide(sentinel.Evidence{}, id.Question().Want)}
	} else if err != nil {
		return publicVisit{}, storeUnavailable(err)
	}
	v := publicVisit{
		ID: id, Issued: id.Issued(), Source: id.Source(), Question: id.Question(),
		Reported: found.Evidence.Reported, Outcomes: found.Evidence.Outcomes,
		Class: found.Result.Class, Verdict: found.Result.Verdict, Mixed: found.Result.Mixed, Reason: found.Result.Reason,
		Resolvers: []publicResolver{}, Observations: found.Observations, Algorithms: found.Algorithms, Forwarder: found.Evidence.Forwarder,
		RSAPath: found.Evidence.RSAPath, ECDSA: found.Evidence.ECDSA(), evidence: found.Evidence,
	}
	v.Forecasts = s.forecasts(v)
	for _, resolver := range found.Resolvers {
		v.Resolvers = append(v.Resolvers, publicResolver{
			Address: event.Cut(resolver.Address), Queries: resolver.Queries, DO: resolver.DO,
			Tests: append([]measure.Test{}, resolver.Tests...),
		})
	}
	return v, nil
}

func (s *Server) getVisit(w http.ResponseWriter, r *http.Request) error {
	v, err := s.lookUpVisit(r, r.PathValue("id"))
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, v)
}

package web

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/internal/event"
	"github.com/rollcall-dns/rollcall/internal/report"
	"github.com/rollcall-dns/rollcall/internal/sentinel"
	"github.com/rollcall-dns/rollcall/internal/visit"
)

// queryTimeout is how far behind a figure may be, so a slower one is no use.
const queryTimeout = 10 * time.Second

// shownCampaign returns the campaign that is running, or else the last one to
// have run, or else the first that will.
func shownCampaign(campaigns visit.Campaigns, now time.Time) visit.Campaign {
	shown := campaigns[0]
	for _, c := range campaigns[1:] {
		if shown.From.After(now) && c.From.Before(shown.From) || !c.From.After(now) && c.From.After(shown.From) {
			shown = c
		}
	}
	return shown
}

// askedCampaign returns the campaign that the request names, if it names one.
func (s *Server) askedCampaign(r *http.Request) (visit.Campaign, error) {
	name := r.URL.Query().Get("campaign")
	if name == "" {
		return shownCampaign(s.cfg.Campaigns, s.cfg.Now()), nil
	}
	c, ok := s.cfg.Campaigns.Named(name)
	if !ok {
		return c, refuse(http.StatusNotFound, "unknown-campaign", "there is no campaign named %q", name)
	}
	return c, nil
}

// askedSources returns the kind of client that the request names. None means
// those that sample users. There is no way to mix probes in with them.
func askedSources(r *http.Request) ([]visit.Source, error) {
	name := r.URL.Query().Get("source")
	if name == "" {
		return nil, nil
	}
	var source visit.Source
	if err := source.UnmarshalText([]byte(name)); err != nil {
		return nil, refuse(http.StatusBadRequest, "bad-source", "%v", err)
	}
	return []visit.Source{source}, nil
}

// figure runs one query for all the requests that want it at the same moment.
func figure[T any](ctx context.Context, s *Server, name string, c visit.Campaign, query func(context.Context, report.Filter) (T, error), sources ...visit.Source) (T, error) {
	v, err, _ := s.reads.Do(fmt.Sprint(name, sources, c.Name), func() (any, error) {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), queryTimeout)
		defer cancel()
		return query(ctx, report.Filter{Campaign: c, Sources: sources})
	})
	result, _ := v.(T)
	if err != nil {
		return result, storeUnavailable(err)
	}
	return result, nil
}

func storeUnavailable(err error) error {
	return unavailable("store-unavailable", "the database is not answering; try again shortly", err)
}

func (s *Server) getReadiness(w http.ResponseWriter, r *http.Request) error {
	campaign, err := s.askedCampaign(r)
	if err != nil {
		return err
	}
	sources, err := askedSources(r)
	if err != nil {
		return err
	}
	readiness, err := figure(r.Context(), s, "readiness", campaign, s.cfg.Store.Readiness, sources...)
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, struct {
		Campaign visit.Campaign `json:"campaign"`
		report.Readiness
	}{campaign, readiness})
}

func (s *Server) getAlgorithms(w http.ResponseWriter, r *http.Request) error {
	algorithms, err := figure(r.Context(), s, "algorithms", shownCampaign(s.cfg.Campaigns, s.cfg.Now()), s.cfg.Store.Algorithms)
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, algorithms)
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
}

type publicResolver struct {
	Address netip.Prefix    `json:"address"`
	Queries uint64          `json:"queries"`
	DO      bool            `json:"do"`
	Tests   []sentinel.Test `json:"tests"`
}

func (s *Server) lookUpVisit(r *http.Request) (publicVisit, error) {
	id, err := s.genuineID(r)
	if err != nil {
		return publicVisit{}, err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), queryTimeout)
	defer cancel()
	found, err := s.cfg.Store.Visit(ctx, id)
	if errors.Is(err, report.ErrNotFound) {
		found = report.Visit{Result: sentinel.Decide(sentinel.Evidence{}, id.Question().Want)}
	} else if err != nil {
		return publicVisit{}, storeUnavailable(err)
	}
	v := publicVisit{
		ID: id, Issued: id.Issued(), Source: id.Source(), Question: id.Question(),
		Reported: found.Evidence.Reported, Outcomes: found.Evidence.Outcomes,
		Class: found.Result.Class, Verdict: found.Result.Verdict, Mixed: found.Result.Mixed, Reason: found.Result.Reason,
		Resolvers: []publicResolver{},
	}
	for _, resolver := range found.Resolvers {
		v.Resolvers = append(v.Resolvers, publicResolver{
			Address: event.Cut(resolver.Address), Queries: resolver.Queries, DO: resolver.DO,
			Tests: append([]sentinel.Test{}, resolver.Tests...),
		})
	}
	return v, nil
}

func (s *Server) getVisit(w http.ResponseWriter, r *http.Request) error {
	v, err := s.lookUpVisit(r)
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, v)
}

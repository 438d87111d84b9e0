package web

import (
	"context"
	"net/http"
	"net/url"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// Simulation is the lab internet that a server measures in place of the real one.
type Simulation interface {
	// Resolvers lists those that a reader may test.
	Resolvers() []figures.LabResolver
	// Check makes one visit through the named resolver, and returns once the
	// store has it.
	Check(ctx context.Context, name string) (visit.ID, error)
}

const (
	// simulatedHeader marks every answer of a server that has a [Simulation].
	simulatedHeader = "Rollcall-Simulated"
	// labCheckTimeout lets a visit wait its turn behind a busy lab's own.
	labCheckTimeout = 30 * time.Second
)

func (s *Server) labResolver(name string) (figures.LabResolver, bool) {
	if s.cfg.Simulation != nil {
		for _, resolver := range s.cfg.Simulation.Resolvers() {
			if resolver.Name == name {
				return resolver, true
			}
		}
	}
	return figures.LabResolver{}, false
}

// pickPage stands in for /check, since no real resolver can reach the lab's zone.
func (s *Server) pickPage(w http.ResponseWriter) error {
	return s.site.render(w, http.StatusOK, "pick", page{
		Title: "Check a lab resolver", Section: "check", Zone: s.cfg.Zone, Data: s.cfg.Simulation.Resolvers(),
	})
}

func (s *Server) postLabCheck(w http.ResponseWriter, r *http.Request) error {
	if s.cfg.Simulation == nil {
		return notFound(w, r)
	}
	if err := new(http.CrossOriginProtection).Check(r); err != nil {
		return refuse(http.StatusForbidden, "cross-origin", "the form came from another site")
	}
	r.Body = http.MaxBytesReader(w, r.Body, maxBody)
	name := r.PostFormValue("resolver")
	if _, ok := s.labResolver(name); !ok {
		return refuse(http.StatusNotFound, "unknown-resolver", "the lab has no resolver named %q", name)
	}
	if _, ok := s.campaigns().Running(s.cfg.Now()); !ok {
		return errNoCampaign
	}
	ctx, cancel := context.WithTimeout(r.Context(), labCheckTimeout)
	defer cancel()
	id, err := s.cfg.Simulation.Check(ctx, name)
	if err != nil {
		return unavailable("lab-unavailable", "the lab could not run the test; try again shortly", err)
	}
	http.Redirect(w, r, "/check/"+id.String()+"?resolver="+url.QueryEscape(name), http.StatusSeeOther)
	return nil
}

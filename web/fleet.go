package web

import (
	"context"
	"net/http"
	"slices"
	"strconv"

	"github.com/rollcall-dns/rollcall/internal/platform/fleet"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

const (
	probesPerPage = 100
	// listedResults is a day's at the usual interval, and ownResults four days'.
	listedResults = 24
	ownResults    = 96
	// everyProbe stands for an id in the routes that ask for a test.
	everyProbe = "all"
)

// probeHistory is a probe and its latest results, the newest first.
type probeHistory struct {
	fleet.Member
	Results []figures.ProbeResult `json:"results"`
}

// fleetList is one page of the fleet. States counts the whole of it.
type fleetList struct {
	States map[fleet.State]uint64 `json:"states"`
	Page   int                    `json:"page"`
	Pages  int                    `json:"pages"`
	Probes []probeHistory         `json:"probes"`
}

func (s *Server) readFleet(r *http.Request) (fleetList, error) {
	members, err := s.cfg.Fleet.Members(r.Context())
	if err != nil {
		return fleetList{}, fleetError(err)
	}
	list := fleetList{
		States: map[fleet.State]uint64{fleet.Online: 0, fleet.Offline: 0, fleet.Revoked: 0, fleet.Left: 0},
		Page:   1, Pages: max(1, (len(members)+probesPerPage-1)/probesPerPage),
	}
	if asked := r.URL.Query().Get("page"); asked != "" {
		if list.Page, err = strconv.Atoi(asked); err != nil || list.Page < 1 || list.Page > list.Pages {
			return list, refuse(http.StatusBadRequest, "bad-page", "the page must be a number from 1 to %d", list.Pages)
		}
	}
	for _, m := range members {
		list.States[m.State]++
	}
	members = members[(list.Page-1)*probesPerPage : min(list.Page*probesPerPage, len(members))]
	list.Probes, err = s.histories(r.Context(), members, figures.ProbeFilter{Results: listedResults, Traced: 1})
	for _, p := range list.Probes {
		for _, result := range p.Results {
			for _, m := range result.Measurements() {
				m.Queries = nil // they would be most of the list; a probe's own route has them
			}
		}
	}
	return list, err
}

func (s *Server) histories(ctx context.Context, members []fleet.Member, f figures.ProbeFilter) ([]probeHistory, error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), queryTimeout)
	defer cancel()
	for _, m := range members {
		f.Probes = append(f.Probes, m.ID)
	}
	results, err := s.cfg.Probes.ProbeResults(ctx, f)
	if err != nil {
		return nil, storeUnavailable(err)
	}
	all := make([]probeHistory, len(members))
	for i, m := range members {
		all[i] = probeHistory{m, append([]figures.ProbeResult{}, results[m.ID]...)}
	}
	return all, nil
}

// probeFinder returns the probe that a request may see.
type probeFinder func(r *http.Request) (fleet.Probe, error)

// probeByID is for routes behind the operator's login.
func (s *Server) probeByID(r *http.Request) (fleet.Probe, error) {
	return s.cfg.Fleet.Probe(r.Context(), r.PathValue("id"))
}

func (s *Server) probeByLink(r *http.Request) (fleet.Probe, error) {
	return s.cfg.Fleet.ByLink(r.Context(), r.PathValue("id"), r.PathValue("secret"))
}

func (s *Server) readProbe(r *http.Request, find probeFinder) (probeHistory, error) {
	probe, err := find(r)
	if err != nil {
		return probeHistory{}, fleetError(err)
	}
	members, err := s.cfg.Fleet.States(r.Context(), probe)
	if err != nil {
		return probeHistory{}, fleetError(err)
	}
	found, err := s.histories(r.Context(), members, figures.ProbeFilter{Results: ownResults, Traced: ownResults})
	if err != nil {
		return probeHistory{}, err
	}
	return found[0], nil
}

func (s *Server) getFleet(w http.ResponseWriter, r *http.Request) error {
	list, err := s.readFleet(r)
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, list)
}

func (s *Server) getProbe(find probeFinder) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		probe, err := s.readProbe(r, find)
		if err != nil {
			return err
		}
		return writeJSON(w, http.StatusOK, probe)
	}
}

// runNow returns the probes that were connected, and so were asked.
func (s *Server) runNow(r *http.Request) ([]string, error) {
	ids := slices.DeleteFunc([]string{r.PathValue("id")}, func(id string) bool { return id == everyProbe })
	if len(ids) > 0 {
		if _, err := s.probeByID(r); err != nil {
			return nil, fleetError(err)
		}
	}
	asked, err := s.cfg.Fleet.RunNow(r.Context(), ids...)
	if err != nil {
		return nil, fleetError(err)
	}
	return asked, nil
}

func (s *Server) postRun(w http.ResponseWriter, r *http.Request) error {
	asked, err := s.runNow(r)
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, map[string][]string{"asked": asked})
}

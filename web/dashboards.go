package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/rollcall-dns/rollcall/web/internal/dashboard"
	"github.com/rollcall-dns/rollcall/web/internal/table"
)

// viewer computes what one page shows.
type viewer func(context.Context, dashboard.Request) (dashboard.View, error)

func viewOf[V dashboard.View](compute func(context.Context, dashboard.Request) (V, error)) viewer {
	return func(ctx context.Context, r dashboard.Request) (dashboard.View, error) { return compute(ctx, r) }
}

// dashboardRoutes serves each view as a page, if it has one, and in the API.
func (s *Server) dashboardRoutes() (routes []route) {
	b := s.board
	for _, v := range []struct {
		template, page, api string
		access              access
		view                viewer
	}{
		{"overview", "/{$}", "overview", totals, viewOf(b.Overview)},
		{"", "", "readiness", totals, viewOf(b.Readiness)},
		{"", "", "timeline", totals, viewOf(b.Timeline)},
		{"", "", "algorithms", totals, viewOf(b.Signals)},
		{"places", "/countries", "countries", breakdown, viewOf(b.Countries)},
		{"places", "/networks", "networks", breakdown, viewOf(b.Networks)},
		{"place", "/countries/{country}", "countries/{country}", breakdown, viewOf(b.Country)},
		{"place", "/networks/{network}", "networks/{network}", breakdown, viewOf(b.Network)},
		{"resolvers", "/resolvers", "resolvers", breakdown, viewOf(b.Resolvers)},
		{"resolvers", "/resolvers/{group}", "resolvers/{group}", operator, viewOf(b.Addresses)},
		{"", "", "resolver-addresses", operator, viewOf(b.AddressVerdicts)},
		{"dark", "/dark", "dark", breakdown, viewOf(b.Dark)},
		{"signals", "/signals", "signals", breakdown, viewOf(b.Passive)},
		{"algorithms", "/algorithms", "algorithms/support", breakdown, viewOf(b.Algorithms)},
		{"losses", "/algorithms/tests/{test}", "algorithms/tests/{test}", breakdown, viewOf(b.Losses)},
		{"quality", "/quality", "quality", breakdown, viewOf(b.Quality)},
	} {
		routes = append(routes, route{http.MethodGet, "/api/v1/" + v.api, v.access, s.viewData(v.view)})
		if v.page != "" {
			routes = append(routes, route{http.MethodGet, v.page, v.access, s.viewPage(v.template, v.view)})
		}
	}
	return append(routes,
		route{http.MethodGet, "/api/v1/live", totals, s.watchCounts},
		route{http.MethodGet, "/login", operator, loggedIn},
	)
}

// operatorKey marks the context of a request that has passed the login.
type operatorKey struct{}

// guard asks for the login where a route needs it. A password that is offered
// is always checked, since the operator sees more on open routes too.
func (s *Server) guard(a access, handle handler) handler {
	login := s.operatorOnly(func(w http.ResponseWriter, r *http.Request) error {
		return handle(w, r.WithContext(context.WithValue(r.Context(), operatorKey{}, true)))
	})
	switch a {
	case operator:
		return login
	case totals, breakdown:
		return func(w http.ResponseWriter, r *http.Request) error {
			query := r.URL.Query()
			byPlace := a == breakdown || strings.TrimSpace(strings.Join(append(query["country"], query["network"]...), "")) != ""
			_, offered := passwordOf(r)
			if r.Method != http.MethodOptions && (offered && s.cfg.OperatorPassword != "" || byPlace && !s.cfg.Public) {
				return login(w, r)
			}
			return handle(w, r)
		}
	default:
		return handle
	}
}

// loggedIn is reached once the browser has the password, which it then sends to every page.
func loggedIn(w http.ResponseWriter, r *http.Request) error {
	http.Redirect(w, r, "/", http.StatusSeeOther)
	return nil
}

func (s *Server) compute(r *http.Request, view viewer) (dashboard.Request, dashboard.View, error) {
	request, err := s.board.Parse(r.URL.RawQuery, r.PathValue)
	request.Path, request.Data = r.URL.EscapedPath(), dataPath(r.URL.EscapedPath())
	request.Operator = r.Context().Value(operatorKey{}) != nil
	// Links to pages pick up other sites' parameters on their way.
	if err == nil && wantsJSON(r) {
		err = request.Stray()
	}
	var v dashboard.View
	if err == nil {
		v, err = view(r.Context(), request)
	}
	if err != nil {
		ref := viewError(err)
		ref.Remedies = s.remedies(r, request, ref.status)
		return request, nil, ref
	}
	return request, v, nil
}

// dataPath returns where a page's figures are in the API.
func dataPath(page string) string {
	return "/api/v1" + cmp.Or(map[string]string{"/": "/overview", "/algorithms": "/algorithms/support"}[page], page)
}

func (s *Server) remedies(r *http.Request, request dashboard.Request, status int) (found []remedy) {
	switch status {
	case http.StatusBadRequest:
		if r.URL.RawQuery != "" {
			found = append(found, remedy{"Clear the filters", request.Path})
		}
	case http.StatusForbidden:
		if link := request.Longer(); link != "" {
			found = append(found, remedy{"Count the whole campaign", link})
		}
		if incoming := s.board.Incoming(); incoming != "" && incoming != request.Campaign.Name {
			found = append(found, remedy{"Look in " + incoming, request.Here("campaign", incoming, "from", "", "until", "")})
		}
		if s.cfg.OperatorPassword != "" {
			found = append(found, remedy{"Log in", "/login"})
		}
	default:
		found = append(found, remedy{"Try again", r.URL.RequestURI()})
	}
	return found
}

func viewError(err error) *refusal {
	var bad table.BadParameter
	switch {
	case errors.As(err, &bad):
		return refuse(http.StatusBadRequest, "bad-"+bad.Kind(), "%v", bad)
	case errors.Is(err, dashboard.ErrTooFew):
		return refuse(http.StatusForbidden, "too-few-visits", "%v", err)
	}
	return storeUnavailable(err)
}

func (s *Server) viewPage(template string, view viewer) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		request, v, err := s.compute(r, view)
		if err != nil {
			return err
		}
		origin := "http://" + r.Host
		if r.TLS != nil {
			origin = "https://" + r.Host
		}
		p := page{Zone: s.cfg.Zone, Request: request, Data: struct {
			View              dashboard.View
			BeaconURL, Origin string
			Public            bool
		}{v, s.beaconURL(r), origin, s.cfg.Public}}
		p.Title, p.Section = v.(dashboard.Page).Titles()
		return s.site.render(w, http.StatusOK, template, p)
	}
}

func (s *Server) viewData(view viewer) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		request, v, err := s.compute(r, view)
		if err != nil {
			return err
		}
		switch format := request.Query.Get("format"); format {
		case "", "json":
			return writeJSON(w, http.StatusOK, v)
		case "csv":
			return s.writeCSV(w, v.Sheets(), request.Query)
		default:
			return viewError(table.BadParameter{Name: "format", Value: format, Want: "json or csv"})
		}
	}
}

// writeCSV writes the table that the query names, or else the first.
func (s *Server) writeCSV(w http.ResponseWriter, sheets []table.Sheet, query url.Values) error {
	var names []string
	for _, sheet := range sheets {
		if names = append(names, sheet.Name); query.Has("table") && query.Get("table") != sheet.Name {
			continue
		}
		body, err := sheet.CSV()
		if err != nil {
			return err
		}
		prefix := "rollcall"
		if s.cfg.Simulation != nil {
			prefix += "-simulated"
		}
		w.Header().Set("Content-Type", "text/csv; charset=utf-8; header=present")
		w.Header().Set("Content-Disposition", fmt.Sprintf(`attachment; filename="%s-%s.csv"`, prefix, sheet.Name))
		_, _ = w.Write(body) // fails only if the client has gone
		return nil
	}
	return viewError(table.BadParameter{Name: "table", Value: query.Get("table"), Want: "one of " + strings.Join(names, ", ")})
}

// beaconURL names a port only if this request did. Otherwise the standard ports
// are in use, if only by being mapped to ours.
func (s *Server) beaconURL(r *http.Request) string {
	host := s.cfg.Zone
	if _, _, err := net.SplitHostPort(r.Host); err == nil {
		if port := firstPort(s.secure); port != 0 && port != 443 {
			host = fmt.Sprintf("%s:%d", host, port)
		}
	}
	return "https://" + host + "/beacon.js"
}

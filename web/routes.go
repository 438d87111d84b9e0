package web

import (
	"context"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
)

// handler answers a request, or writes nothing and returns why it cannot.
type handler func(w http.ResponseWriter, r *http.Request) error

// access says who may use a route, and how often.
type access uint8

const (
	sameOrigin access = iota
	// anyOrigin opens a route to other sites' scripts. None uses credentials.
	anyOrigin
	// unlimited is for load balancers, which must not mistake a limit for a fault.
	unlimited
	// operator needs the operator's password.
	operator
	// breakdown needs it unless the dashboards are public.
	breakdown
	// totals is like anyOrigin, but is a breakdown once a filter names a place.
	totals
)

// shared reports whether other sites' scripts may read a route. A browser sends
// them no answer that took the operator's password, as credentials are not allowed.
func (a access) shared() bool { return a == anyOrigin || a == totals || a == breakdown }

// strictPolicy lets a page use this server's own files and nothing else. It
// ends in connect-src so that /check can add the test names.
const strictPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; " +
	"base-uri 'none'; form-action 'self'; frame-ancestors 'none'; connect-src 'self'"

// readyTimeout answers before a load balancer's own check gives up.
const readyTimeout = 3 * time.Second

type route struct {
	method, path string
	access       access
	handle       handler
}

func (s *Server) routeList() []route {
	return append(s.dashboardRoutes(), []route{
		{http.MethodGet, "/check", sameOrigin, s.checkPage},
		{http.MethodGet, "/check/{id}", sameOrigin, s.resultPage},
		{http.MethodPost, "/lab/check", sameOrigin, s.postLabCheck},
		{http.MethodGet, "/static/{name}", sameOrigin, s.site.serveStatic},
		{http.MethodGet, "/beacon.js", anyOrigin, s.site.serveBeacon},
		{http.MethodPost, "/api/v1/visits", anyOrigin, s.postVisit},
		{http.MethodPost, "/api/v1/visits/{id}/report", anyOrigin, s.postReport},
		{http.MethodPost, "/api/v1/visits/{id}/rounds", anyOrigin, s.postRound},
		{http.MethodGet, "/api/v1/visits/{id}", anyOrigin, s.getVisit},
		{http.MethodGet, "/api/v1/visits/{id}/queries", sameOrigin, s.watchQueries},
		{http.MethodGet, "/api/v1/openapi.yaml", anyOrigin, s.site.serveOpenAPI},
		{http.MethodPost, probeproto.JoinPath, sameOrigin, s.withFleet(s.postJoin)},
		{http.MethodGet, probeproto.ConnectPath, sameOrigin, s.withFleet(s.connectProbe)},
		{http.MethodGet, "/probes/{id}/{secret}", sameOrigin, s.withFleet(s.probePage(s.probeByLink))},
		{http.MethodGet, "/api/v1/probes/{id}/{secret}", sameOrigin, s.withFleet(s.getProbe(s.probeByLink))},
		{http.MethodGet, "/fleet", operator, s.withFleet(s.fleetPage)},
		{http.MethodGet, "/fleet/{id}", operator, s.withFleet(s.probePage(s.probeByID))},
		{http.MethodPost, "/fleet/{id}/run", operator, s.withFleet(s.postRunButton)},
		{http.MethodGet, "/api/v1/fleet", operator, s.withFleet(s.getFleet)},
		{http.MethodGet, "/api/v1/fleet/{id}", operator, s.withFleet(s.getProbe(s.probeByID))},
		{http.MethodPost, "/api/v1/fleet/{id}/run", operator, s.withFleet(s.postRun)},
		{http.MethodGet, "/healthz", unlimited, healthz},
		{http.MethodGet, "/readyz", unlimited, s.readyz},
	}...)
}

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	for _, route := range s.routeList() {
		mux.Handle(route.method+" "+route.path, s.adapt(route.access, route.handle))
		mux.Handle(route.path, s.adapt(route.access, otherMethods(route.method, route.access)))
	}
	mux.Handle("/", s.adapt(sameOrigin, notFound))
	return mux
}

// adapt adds what every route shares: headers, the rate limit, and errors.
func (s *Server) adapt(a access, handle handler) http.Handler {
	handle = s.guard(a, handle)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", strictPolicy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("Cache-Control", "no-store")
		if s.cfg.Simulation != nil {
			h.Set(simulatedHeader, "true")
		}
		if a.shared() {
			allowAnyOrigin(h)
		}
		s.metrics.requests.WithLabelValues(r.Pattern).Inc()
		if a != unlimited && !s.limiter.allow(s.placeOf(r).Prefix, s.cfg.Now()) {
			s.fail(w, r, refuse(http.StatusTooManyRequests, "rate-limited", "too many requests from your network; try again shortly"))
		} else if err := handle(w, r); err != nil {
			s.fail(w, r, err)
		}
	})
}

func allowAnyOrigin(h http.Header) {
	h.Set("Access-Control-Allow-Origin", "*")
	h.Set("Cross-Origin-Resource-Policy", "cross-origin")
}

func otherMethods(method string, a access) handler {
	if method == http.MethodGet {
		method += ", " + http.MethodHead
	}
	return func(w http.ResponseWriter, r *http.Request) error {
		h := w.Header()
		h.Set("Allow", method)
		if r.Method != http.MethodOptions || !a.shared() {
			return refuse(http.StatusMethodNotAllowed, "wrong-method", "this route takes only %s", method)
		}
		h.Set("Access-Control-Allow-Methods", method)
		h.Set("Access-Control-Allow-Headers", "Content-Type")
		h.Set("Access-Control-Max-Age", "86400")
		w.WriteHeader(http.StatusNoContent)
		return nil
	}
}

func notFound(http.ResponseWriter, *http.Request) error {
	return refuse(http.StatusNotFound, "not-found", "there is nothing at this address")
}

func healthz(w http.ResponseWriter, _ *http.Request) error {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	_, _ = io.WriteString(w, "ok\n")
	return nil
}

func (s *Server) readyz(w http.ResponseWriter, r *http.Request) error {
	ctx, cancel := context.WithTimeout(r.Context(), readyTimeout)
	defer cancel()
	if s.cfg.Ready != nil {
		if err := s.cfg.Ready(ctx); err != nil {
			return unavailable("not-ready", "the server cannot do its work; its log says why", err)
		}
	}
	return healthz(w, r)
}

// wantsJSON reports whether errors should be JSON rather than a page.
func wantsJSON(r *http.Request) bool {
	path := r.URL.Path
	return strings.HasPrefix(path, "/api/") || path == "/healthz" || path == "/readyz" || path == "/beacon.js"
}

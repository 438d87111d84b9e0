package web

import (
	"net/http"
	"strings"
)

// challenges lets a CA's requests be answered before the site's routes.
func (s *Server) challenges(site http.Handler) http.Handler {
	if s.cfg.AnswerChallenge == nil {
		return site
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// Each costs a look-up in NATS, so it is limited like any other request.
		if !strings.HasPrefix(r.URL.Path, "/.well-known/acme-challenge/") ||
			!s.limiter.allow(s.placeOf(r).Prefix, s.cfg.Now()) || !s.cfg.AnswerChallenge(w, r) {
			site.ServeHTTP(w, r)
		}
	})
}

package web

import (
	"errors"
	"fmt"
	"net/http"
)

// refusal is an error that a client may see.
type refusal struct {
	status int
	// Code names the cause for programs and in metrics.
	Code    string `json:"code"`
	Message string `json:"error"`
	// cause is for the operator alone: it can name inside hosts.
	cause error
	// Remedies are where a reader of the error's page can go instead.
	Remedies []remedy `json:"-"`
}

type remedy struct{ Label, Link string }

func (r *refusal) Error() string { return r.Message }

func refuse(status int, code, format string, args ...any) *refusal {
	return &refusal{status: status, Code: code, Message: fmt.Sprintf(format, args...)}
}

func unavailable(code, message string, cause error) *refusal {
	return &refusal{status: http.StatusServiceUnavailable, Code: code, Message: message, cause: cause}
}

// fail counts an error and shows it, as JSON or as a page.
func (s *Server) fail(w http.ResponseWriter, r *http.Request, err error) {
	var ref *refusal
	if !errors.As(err, &ref) {
		ref = &refusal{status: http.StatusInternalServerError, Code: "internal", Message: "the server failed; its log says why", cause: err}
	}
	s.metrics.refusals.WithLabelValues(ref.Code).Inc()
	if ref.cause != nil {
		s.logFault(ref.Code, ref.cause)
	}
	if ref.status == http.StatusTooManyRequests || ref.status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	if wantsJSON(r) {
		err = writeJSON(w, ref.status, ref)
	} else {
		err = s.site.render(w, ref.status, "error", page{Title: http.StatusText(ref.status), Zone: s.cfg.Zone, Data: ref})
	}
	if err != nil {
		http.Error(w, ref.Message, ref.status)
	}
}

// logFault writes a line now and then for each kind of fault: in an outage
// every request fails, and the metrics count them all.
func (s *Server) logFault(code string, cause error) {
	if s.faults.allow(code, s.cfg.Now()) {
		s.cfg.Log.Warn("request failed", "code", code, "error", cause)
	}
}

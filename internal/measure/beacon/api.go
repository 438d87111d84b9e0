package beacon

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/netip"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

const visitsPath = "/api/v1/visits"

// API sends one request to the web role, and returns its reply. The body is JSON
// or nil.
type API func(ctx context.Context, method, path string, body []byte) (status int, reply []byte, err error)

// HTTP returns the API at an origin, such as "https://rollcall.example".
func HTTP(client *http.Client, origin string) API {
	return func(ctx context.Context, method, path string, body []byte) (int, []byte, error) {
		request, err := http.NewRequestWithContext(ctx, method, origin+path, bytes.NewReader(body))
		if err != nil {
			return 0, nil, err
		}
		response, err := client.Do(request)
		if err != nil {
			return 0, nil, err
		}
		defer response.Body.Close()
		reply, err := io.ReadAll(response.Body)
		return response.StatusCode, reply, err
	}
}

// StatusError is a reply with a status other than the one that means success.
type StatusError struct {
	Method, Path string
	Status       int
	Reply        []byte
}

func (e *StatusError) Error() string {
	return fmt.Sprintf("%s %s: status %d: %s", e.Method, e.Path, e.Status, bytes.TrimSpace(e.Reply))
}

// Issue asks for a new visit of one round, as the beacon of release 0.1 does.
func (api API) Issue(ctx context.Context, source visit.Source) (Visit, error) {
	return api.issue(ctx, newVisit{Source: source})
}

// IssueInRounds asks for a new visit as today's beacon does.
func (api API) IssueInRounds(ctx context.Context, source visit.Source) (Visit, error) {
	return api.issue(ctx, newVisit{Source: source, Rounds: true})
}

// IssueDrawn is [API.IssueInRounds] for a client that draws for itself whether a
// beacon's visit looks for a validating forwarder, so that a seed can repeat it.
func (api API) IssueDrawn(ctx context.Context, source visit.Source, forwarder bool) (Visit, error) {
	return api.issue(ctx, newVisit{Source: source, Rounds: true, Forwarder: &forwarder})
}

type newVisit struct {
	Source    visit.Source `json:"source"`
	Rounds    bool         `json:"rounds,omitempty"`
	Forwarder *bool        `json:"forwarder,omitempty"`
}

func (api API) issue(ctx context.Context, request newVisit) (v Visit, err error) {
	err = api.call(ctx, http.MethodPost, visitsPath, request, http.StatusOK, &v)
	return v, err
}

// Report sends what a client saw, and returns nil once the server has stored it.
func (api API) Report(ctx context.Context, id visit.ID, seen measure.Observations) error {
	request := struct {
		Outcomes measure.Observations `json:"outcomes"`
	}{seen}
	return api.call(ctx, http.MethodPost, visitsPath+"/"+id.String()+"/report", request, http.StatusNoContent, nil)
}

// EndRound sends what a client saw in the round that v is at, and returns v at the
// next one. After the last, that has no Round and no Tests.
func (api API) EndRound(ctx context.Context, v Visit, seen measure.Observations) (Visit, error) {
	request := struct {
		Round    string               `json:"round"`
		Outcomes measure.Observations `json:"outcomes"`
	}{v.Round, seen}
	next := Visit{ID: v.ID}
	err := api.call(ctx, http.MethodPost, visitsPath+"/"+v.ID.String()+"/rounds", request, http.StatusOK, &next)
	return next, err
}

// Result is what the server has stored of a visit so far.
type Result struct {
	sentinel.Result

	Reported  bool
	Outcomes  sentinel.Outcomes
	Resolvers []Resolver
	Forwarder sentinel.Forwarder
}

// Resolver is one that asked the name server for a visit's names.
type Resolver struct{ Address netip.Prefix }

// Result reads a visit back. The id is text, as pages and URLs show it.
func (api API) Result(ctx context.Context, id string) (r Result, err error) {
	err = api.call(ctx, http.MethodGet, visitsPath+"/"+id, nil, http.StatusOK, &r)
	return r, err
}

func (api API) call(ctx context.Context, method, path string, request any, want int, into any) (err error) {
	var body []byte
	if request != nil {
		if body, err = json.Marshal(request); err != nil {
			return err
		}
	}
	status, reply, err := api(ctx, method, path, body)
	switch {
	case err != nil:
		return err
	case status != want:
		return &StatusError{method, path, status, reply}
	case into == nil:
		return nil
	}
	if err := json.Unmarshal(reply, into); err != nil {
		return fmt.Errorf("reading the reply to %s %s: %w", method, path, err)
	}
	return nil
}

package visitor

import (
	"bytes"
	"context"
	"math"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/platform"
)

// silentExits is the share of those who leave early whose report is never sent.
const silentExits = 0.5

// Visit is one whose names have been looked up, but whose connections and reports
// have yet to reach the server. Those wait for JetStream, and cannot affect a later
// visit, so the lab delivers many at once.
type Visit struct {
	beacon.Visit

	At time.Time

	from netip.Addr
	// reached lists the hosts that the browser connects to.
	reached []string
	reports []request
}

type request struct {
	method, host, path string
	body               []byte
}

// Measure makes a visit from an HTTPS page.
func (v *Visitor) Measure(ctx context.Context, site http.Handler, source visit.Source, now time.Time) (*Visit, error) {
	made := &Visit{At: now, from: v.address}
	api := beacon.API(func(ctx context.Context, method, path string, body []byte) (int, []byte, error) {
		return made.send(ctx, site, request{method, platform.Zone, path, body})
	})
	var err error
	if made.Visit, err = api.Issue(ctx, source); err != nil {
		return nil, err
	}
	blocked, stays := v.happens(v.habits.Block), len(made.Tests)
	if v.happens(v.habits.Leave) {
		stays = v.rand.IntN(stays)
	}
	browser := v.browser(made)
	lookUp, begun := browser.LookUp, 0
	browser.LookUp = func(ctx context.Context, test beacon.Test) (beacon.Answer, error) {
		if !test.Retry {
			begun++
		}
		switch {
		case begun > stays:
			return beacon.Answer{Waited: math.MaxInt64}, nil
		case blocked:
			return beacon.Answer{}, nil
		}
		return lookUp(ctx, test)
	}
	if err := browser.Play(ctx, made.Visit); err != nil {
		return nil, err
	}
	if begun > stays && v.happens(silentExits) {
		made.reports = nil
	}
	return made, nil
}

// browser looks names up at once, and keeps connections and reports in made. On an
// HTTPS page every fetch fails, and only the witness shows that a name resolved.
func (v *Visitor) browser(made *Visit) beacon.Client {
	return beacon.Client{
		API: func(_ context.Context, method, path string, body []byte) (int, []byte, error) {
			made.reports = append(made.reports, request{method, platform.Zone, path, body})
			return http.StatusNoContent, nil, nil // Deliver checks the server's own reply
		},
		LookUp: func(ctx context.Context, test beacon.Test) (answer beacon.Answer, _ error) {
			// A second witness of one name would add nothing.
			if !slices.Contains(made.reached, test.Host) {
				answer.Found, answer.Waited = v.lookUp(ctx, test.Host)
			}
			return answer, nil
		},
		Connect: func(_ context.Context, test beacon.Test) (measure.Outcome, error) {
			if !v.happens(v.habits.Reset) {
				made.reached = append(made.reached, test.Host)
			}
			return measure.Failed, nil
		},
	}
}

// Facts is how many events the platform will store: the issue, witnesses and reports.
func (v *Visit) Facts() int { return 1 + len(v.reached) + len(v.reports) }

// Deliver makes the visit's connections and sends its reports.
func (v *Visit) Deliver(ctx context.Context, site http.Handler) error {
	var requests []request
	for _, host := range v.reached {
		requests = append(requests, request{method: http.MethodGet, host: host, path: "/"})
	}
	for _, r := range append(requests, v.reports...) {
		status, reply, err := v.send(ctx, site, r)
		if err != nil {
			return err
		}
		if status >= http.StatusMultipleChoices {
			return &beacon.StatusError{Method: r.method, Path: r.host + r.path, Status: status, Reply: reply}
		}
	}
	return nil
}

func (v *Visit) send(ctx context.Context, site http.Handler, r request) (status int, reply []byte, _ error) {
	if err := ctx.Err(); err != nil {
		return 0, nil, err
	}
	req, err := http.NewRequestWithContext(ctx, r.method, "http://"+r.host+r.path, bytes.NewReader(r.body))
	if err != nil {
		return 0, nil, err
	}
	req.RemoteAddr = netip.AddrPortFrom(v.from, 49152).String()
	response := httptest.NewRecorder()
	site.ServeHTTP(response, req)
	return response.Code, response.Body.Bytes(), nil
}

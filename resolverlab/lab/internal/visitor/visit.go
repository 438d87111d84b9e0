package visitor

import (
	"bytes"
	"context"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/platform"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/scenario"
)

// Visit is one whose names have been looked up, but whose last requests have yet to
// reach the server. Those wait for JetStream, and cannot affect a later visit, so
// the lab delivers many at once.
type Visit struct {
	beacon.Visit

	// Fetches counts the test fetches that led to the verdict.
	Fetches int

	site http.Handler
	from netip.Addr
	// lastRound, the connections to the hosts in reached, and reports are held back.
	lastRound *request
	reached   []string
	reports   []request
}

type request struct {
	method, host, path string
	body               []byte
}

// Measure makes a visit from an HTTPS page. All of it goes to one web node, whose
// clock must stand still until [Visit.Deliver] has returned.
func (v *Visitor) Measure(ctx context.Context, site http.Handler, source visit.Source) (*Visit, error) {
	made := &Visit{site: site, from: v.address}
	play := v.playRounds
	if v.habits.Beacon == scenario.CachedBeacon {
		play = v.playCached
	}
	if err := play(ctx, made, source); err != nil {
		return nil, err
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
		LookUp: func(ctx context.Context, test beacon.Test) (beacon.Answer, error) {
			if slices.Contains(made.reached, test.Host) {
				return beacon.Answer{}, nil // a second witness of one name would add nothing
			}
			return v.lookUp(ctx, test.Host), nil
		},
		Connect: func(_ context.Context, test beacon.Test) (measure.Outcome, error) {
			if !v.happens(v.habits.Reset) {
				made.reached = append(made.reached, test.Host)
			}
			return measure.Failed, nil
		},
	}
}

// Ended reports whether the visitor stayed to send what gives the verdict.
func (v *Visit) Ended() bool { return v.lastRound != nil || len(v.reports) > 0 }

// OptionalFacts is how many witnesses and reports of optional tests a visit in rounds has.
func (v *Visit) OptionalFacts() int { return len(v.reached) + len(v.reports) }

// Deliver sends what was held back.
func (v *Visit) Deliver(ctx context.Context) error {
	var requests []request
	if v.lastRound != nil {
		requests = append(requests, *v.lastRound)
	}
	for _, host := range v.reached {
		requests = append(requests, connection(host))
	}
	for _, r := range append(requests, v.reports...) {
		if err := v.succeed(ctx, r); err != nil {
			return err
		}
	}
	return nil
}

func connection(host string) request { return request{method: http.MethodGet, host: host, path: "/"} }

// succeed sends a request whose reply matters only if it is a refusal.
func (v *Visit) succeed(ctx context.Context, r request) error {
	status, reply, err := v.send(ctx, r)
	if err == nil && status >= http.StatusMultipleChoices {
		return &beacon.StatusError{Method: r.method, Path: r.host + r.path, Status: status, Reply: reply}
	}
	return err
}

// call is a [beacon.API] that holds nothing back.
func (v *Visit) call(ctx context.Context, method, path string, body []byte) (status int, reply []byte, _ error) {
	return v.send(ctx, request{method, platform.Zone, path, body})
}

func (v *Visit) send(ctx context.Context, r request) (status int, reply []byte, _ error) {
	if err := ctx.Err(); err != nil {
		return 0, nil, err
	}
	req, err := http.NewRequestWithContext(ctx, r.method, "http://"+r.host+r.path, bytes.NewReader(r.body))
	if err != nil {
		return 0, nil, err
	}
	req.RemoteAddr = netip.AddrPortFrom(v.from, 49152).String()
	response := httptest.NewRecorder()
	v.site.ServeHTTP(response, req)
	return response.Code, response.Body.Bytes(), nil
}

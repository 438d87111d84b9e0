package visitor

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/platform"
)

const (
	// slow is when beacon.js stops believing that a failure was an answer.
	slow = 4500 * time.Millisecond
	// silentExits is the share of those who leave early whose report is never sent.
	silentExits = 0.5

	visitsURL = "http://" + platform.Zone + "/api/v1/visits"
)

// Visit is one whose names have been looked up, but whose fetches and report have
// yet to reach the server.
type Visit struct {
	ID visit.ID
	At time.Time

	from netip.Addr
	// reached lists the hosts that the browser connects to.
	reached []string
	// outcomes is the report, or nil if none is sent.
	outcomes map[string]string
	// algorithms is the report of the algorithm tests, if any ran.
	algorithms map[string]string
}

// Measure does what beacon.js does on an HTTPS page. There every fetch fails in
// the page's eyes, and only the witness shows that a name resolved.
func (v *Visitor) Measure(ctx context.Context, site http.Handler, source visit.Source, now time.Time) (*Visit, error) {
	made := &Visit{At: now, from: v.address, outcomes: map[string]string{}}
	body, err := made.request(ctx, site, http.MethodPost, visitsURL, map[string]any{"source": source})
	if err != nil {
		return nil, err
	}
	var issued struct {
		ID    visit.ID
		Tests []struct{ Name, Host string }
	}
	if err := json.Unmarshal(body, &issued); err != nil {
		return nil, fmt.Errorf("reading a new visit: %w", err)
	}
	made.ID = issued.ID
	blocked, stays := v.happens(v.habits.Block), len(issued.Tests)
	if v.happens(v.habits.Leave) {
		stays = v.rand.IntN(stays)
	}
	for i, test := range issued.Tests {
		switch {
		case i >= stays:
			made.outcomes[test.Name] = "timeout"
		case blocked:
			made.outcomes[test.Name] = "failed"
		default:
			made.outcomes[test.Name] = v.test(ctx, made, test.Name, test.Host)
		}
	}
	if stays < len(issued.Tests) && v.happens(silentExits) {
		made.outcomes = nil
	}
	return made, nil
}

func (v *Visitor) test(ctx context.Context, made *Visit, name, host string) (outcome string) {
	tries := 1
	if name == "not-current" {
		tries = 2
	}
	outcome = "failed"
	for range tries {
		found, waited := v.lookUp(ctx, host)
		if waited > slow {
			outcome = "timeout"
		}
		if found && !v.happens(v.habits.Reset) {
			made.reached = append(made.reached, host)
			break
		}
	}
	return outcome
}

// Facts is how many the platform will store: the issue, witnesses and reports.
func (v *Visit) Facts() int { return 1 + len(v.reached) + len(v.reports()) }

func (v *Visit) reports() []map[string]string {
	return slices.DeleteFunc([]map[string]string{v.outcomes, v.algorithms}, func(report map[string]string) bool { return report == nil })
}

// Deliver makes the visit's fetches and sends its reports.
func (v *Visit) Deliver(ctx context.Context, site http.Handler) error {
	for _, host := range v.reached {
		if _, err := v.request(ctx, site, http.MethodGet, "http://"+host+"/", nil); err != nil {
			return err
		}
	}
	for _, outcomes := range v.reports() {
		if _, err := v.request(ctx, site, http.MethodPost, visitsURL+"/"+v.ID.String()+"/report", map[string]any{"outcomes": outcomes}); err != nil {
			return err
		}
	}
	return nil
}

func (v *Visit) request(ctx context.Context, site http.Handler, method, url string, content map[string]any) ([]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	var body bytes.Buffer
	if content != nil {
		if err := json.NewEncoder(&body).Encode(content); err != nil {
			return nil, err
		}
	}
	req, err := http.NewRequestWithContext(ctx, method, url, &body)
	if err != nil {
		return nil, err
	}
	req.RemoteAddr = netip.AddrPortFrom(v.from, 49152).String()
	response := httptest.NewRecorder()
	if site.ServeHTTP(response, req); response.Code >= http.StatusMultipleChoices {
		return nil, fmt.Errorf("%s %s: status %d: %s", method, url, response.Code, bytes.TrimSpace(response.Body.Bytes()))
	}
	return response.Body.Bytes(), nil
}

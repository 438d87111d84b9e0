package web

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/rounds"
	"github.com/rollcall-dns/rollcall/internal/measure/rsapath"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

type issuedVisit struct {
	ID       visit.ID     `json:"id"`
	Campaign string       `json:"campaign"`
	Tests    []issuedTest `json:"tests"`
	Expires  time.Time    `json:"expires"`
	// Round goes back with the first round's outcomes, if rounds were asked for.
	Round string `json:"round,omitempty"`
	// Ports serves a page whose scheme is not that of its script.
	Ports struct {
		HTTP  uint16 `json:"http,omitempty"`
		HTTPS uint16 `json:"https,omitempty"`
	} `json:"ports"`
}

type issuedTest struct {
	Name string `json:"name"`
	Host string `json:"host"`
	// Algorithm is the group of an optional test. It is empty for the tests that
	// give the verdict.
	Algorithm string `json:"algorithm,omitempty"`
}

func (s *Server) postVisit(w http.ResponseWriter, r *http.Request) error {
	var body struct {
		Source     visit.Source `json:"source"`
		Algorithms string       `json:"algorithms"`
		Campaign   string       `json:"campaign"`
		Rounds     bool         `json:"rounds"`
		// Forwarder takes the place of our draw, for a client with a seed of its own.
		Forwarder *bool `json:"forwarder"`
	}
	if err := readJSON(w, r, &body); err != nil {
		return err
	}
	if body.Source == visit.Probe {
		return badBody("the source must be beacon or check")
	}
	groups, err := pickGroups(body.Algorithms)
	if err != nil {
		return err
	}
	now := s.cfg.Now()
	campaign, err := s.pickCampaign(body.Campaign, body.Source, now)
	if err != nil {
		return err
	}
	v := issuedVisit{Campaign: campaign.Name}
	lookups := measure.Lookups(measure.Readiness)
	if body.Rounds {
		mode, path := visit.InRounds, s.cfg.RSAPath()
		if *cmp.Or(body.Forwarder, new(rand.IntN(rounds.ForwarderSample) == 0)) {
			mode |= visit.Sampled
		}
		if path == rsapath.Holds {
			mode |= visit.OnRSAPath
		}
		v.ID = s.cfg.Issuer.IssueIn(mode, now, campaign.Question, body.Source)
		lookups = rounds.First(v.ID)
		v.Round = s.seal(v.ID, progress{
			Asked: lookups, Client: []rounds.Network{clientNetwork(r)}, Nodes: s.book.Open(v.ID), RSA: path != rsapath.None,
		})
	} else {
		v.ID = s.cfg.Issuer.Issue(now, campaign.Question, body.Source)
	}
	s.cfg.Events.Log(&event.Issue{Time: now, Visit: v.ID, Place: s.placeOf(r)})
	s.metrics.visits.WithLabelValues(body.Source.String()).Inc()

	if len(groups) > 0 {
		lookups = append(lookups, eventsFirst(measure.Lookups(measure.Optional, groups...))...)
	}
	v.Tests, v.Expires = s.issuedTests(v.ID, lookups), v.ID.Issued().Add(visit.Lifetime)
	v.Ports.HTTP, v.Ports.HTTPS = firstPort(s.plain), firstPort(s.secure)
	return writeJSON(w, http.StatusOK, v)
}

// eventsFirst moves the tests that a forecast needs to the front. A slow browser runs
// out of time for the last names.
func eventsFirst(lookups []measure.Lookup) []measure.Lookup {
	var first, rest []measure.Lookup
	for _, l := range lookups {
		if test, ok := algotest.Find(l.Test.Row().Group); ok && test.Option() == "" {
			first = append(first, l)
		} else {
			rest = append(rest, l)
		}
	}
	return append(first, rest...)
}

func (s *Server) issuedTests(id visit.ID, lookups []measure.Lookup) (tests []issuedTest) {
	for _, l := range lookups {
		tests = append(tests, issuedTest{Name: l.String(), Host: id.HostOf(l, s.cfg.Zone), Algorithm: l.Test.Row().Group})
	}
	return tests
}

// pickGroups reads the "algorithms" of a request for a visit, and returns the
// groups of optional tests to run.
func pickGroups(asked string) ([]string, error) {
	if asked == "" {
		return nil, nil
	}
	switch groups := measure.Groups(); {
	case asked == "all":
		return groups, nil
	case asked == "one":
		return []string{groups[rand.IntN(len(groups))]}, nil
	case slices.Contains(groups, asked):
		return []string{asked}, nil
	default:
		return nil, badBody(fmt.Sprintf("unknown algorithm test %.40q: use one of %s, or one, or all", asked, strings.Join(groups, " ")))
	}
}

// genuineID returns an id if it was issued here, however long ago.
func (s *Server) genuineID(label string) (visit.ID, error) {
	id, err := s.cfg.Issuer.Verify(label, s.cfg.Now())
	if err != nil && !errors.Is(err, visit.ErrExpired) {
		return id, refuse(http.StatusNotFound, "unknown-visit", "%v", err)
	}
	return id, nil
}

func (s *Server) liveID(r *http.Request) (visit.ID, error) {
	id, err := s.genuineID(r.PathValue("id"))
	if err == nil && !id.Live(s.cfg.Now()) {
		return id, refuse(http.StatusGone, "expired-visit", "%v", visit.ErrExpired)
	}
	return id, err
}

// placeOf cuts a visitor's address down to what may leave the web role.
func (s *Server) placeOf(r *http.Request) event.Place {
	addr, err := netip.ParseAddrPort(r.RemoteAddr)
	if err != nil {
		return event.Place{}
	}
	place := event.Place{Prefix: event.Cut(addr.Addr())}
	place.ASN, place.Country = s.cfg.Atlas.Locate(addr.Addr().Unmap())
	return place
}

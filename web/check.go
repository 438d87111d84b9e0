package web

import (
	"fmt"
	"net/http"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/rounds"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
)

type testRow struct {
	Name    measure.Test
	Purpose string
	Outcome string
	// Tries is empty unless the test was repeated.
	Tries string
}

// testRows shows every test as waiting if outcomes is nil.
func testRows(q sentinel.Question, outcomes *sentinel.Outcomes, seen measure.Observations) []testRow {
	var rows []testRow
	for _, t := range sentinel.Tests {
		row := testRow{Name: t, Purpose: q.Shows(t), Outcome: "waiting", Tries: describeTries(t, seen)}
		if outcomes != nil {
			row.Outcome = outcomes[t].String()
		}
		rows = append(rows, row)
	}
	return rows
}

func describeTries(t measure.Test, seen measure.Observations) string {
	tries, counts := 0, map[measure.Outcome]int{}
	for _, o := range seen {
		if o.Lookup.Test == t {
			tries++
			counts[o.Outcome]++
		}
	}
	if tries < 2 {
		return ""
	}
	text := fmt.Sprintf("%d of %d tries resolved", counts[measure.Resolved], tries)
	if n := counts[measure.Timeout]; n > 0 {
		text += fmt.Sprintf(", %d timed out", n)
	}
	return text
}

func (s *Server) checkPage(w http.ResponseWriter, _ *http.Request) error {
	if s.cfg.Simulation != nil {
		return s.pickPage(w)
	}
	campaign, ok := s.campaigns().Running(s.cfg.Now())
	if !ok {
		return errNoCampaign
	}
	w.Header().Set("Content-Security-Policy", fmt.Sprintf("%s *.%s:*", strictPolicy, s.cfg.Zone))
	return s.site.render(w, http.StatusOK, "check", page{
		Title: "Check your resolver", Section: "check", Zone: s.cfg.Zone,
		Data: struct {
			Rounds int
			Tests  []testRow
		}{rounds.Count, testRows(campaign.Question, nil, nil)},
	})
}

type result struct {
	publicVisit
	advice.Explanation
	Tone  string
	Link  string
	Tests []testRow
	Fixes []advice.Fix
	Dig   []string
	// Pending is true while a visit with no report may yet get one.
	Pending bool
	// OnForwarder is what the lookup for a validating forwarder adds, if anything.
	OnForwarder string
	// Through is the lab resolver that the reader picked, if any.
	Through figures.LabResolver
}

func (s *Server) resultPage(w http.ResponseWriter, r *http.Request) error {
	v, err := s.lookUpVisit(r)
	if err != nil {
		return err
	}
	campaign, ok := s.campaigns().Of(v.ID)
	if !ok {
		campaign = visit.Campaign{Question: v.Question}
	}
	// Judged at the time of the visit, so that a shared link keeps its meaning.
	found := sentinel.Result{Verdict: v.Verdict, Class: v.Class, Mixed: v.Mixed, Reason: v.Reason}
	explanation := advice.Explain(found, campaign, v.Issued)
	scheme := "http"
	if r.TLS != nil {
		scheme = "https"
	}
	through, _ := s.labResolver(r.URL.Query().Get("resolver"))
	w.Header().Set("X-Robots-Tag", "noindex")
	return s.site.render(w, http.StatusOK, "result", page{
		Title: explanation.Headline, Section: "check", Zone: s.cfg.Zone, Verdict: string(v.Verdict),
		Data: result{
			publicVisit: v,
			Explanation: explanation,
			OnForwarder: advice.Forwarder(found, v.Forwarder),
			Through:     through,
			Tone:        tone(v.Verdict, explanation.Normal),
			Link:        scheme + "://" + r.Host + "/check/" + v.ID.String(),
			Tests:       testRows(v.Question, &v.Outcomes, v.Observations),
			Pending:     !v.Reported && v.ID.InRounds() && v.ID.Live(s.cfg.Now()),
			Fixes:       advice.Fixes(v.Question),
			Dig:         advice.Dig(v.Question, s.cfg.Zone),
		},
	})
}

// tone names a verdict's colour. An expected not-ready must not look like an alarm.
func tone(v sentinel.Verdict, notReadyIsNormal bool) string {
	if v == sentinel.NotReady && notReadyIsNormal {
		return "normal"
	}
	return string(v)
}

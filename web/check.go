package web

import (
	"fmt"
	"net/http"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/rounds"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

type testRow struct {
	Name    measure.Test
	Purpose string
	Outcome string
	// Tries is empty unless the test was repeated.
	Tries string
}

// testRows shows every test as waiting if there is no evidence.
func testRows(q sentinel.Question, e *sentinel.Evidence, seen measure.Observations) []testRow {
	var rows []testRow
	tests := sentinel.Tests
	if e != nil && e.LacksECDSA {
		tests = sentinel.RSATests
	}
	for i, t := range tests {
		row := testRow{Name: t, Purpose: q.Shows(t), Outcome: "waiting", Tries: describeTries(t, seen)}
		if e != nil {
			row.Outcome = e.Outcomes[i].String()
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
	running := s.campaigns().AllRunning(s.cfg.Now())
	if len(running) == 0 {
		return errNoCampaign
	}
	w.Header().Set("Content-Security-Policy", fmt.Sprintf("%s *.%s:*", strictPolicy, s.cfg.Zone))
	return s.site.render(w, http.StatusOK, "check", page{
		Title: "Check your resolver", Section: "check", Zone: s.cfg.Zone,
		Data: struct {
			Zone   string
			Rounds int
			Tests  []testRow
			// Others names the campaigns that are asked about first, in visits of their own.
			Others []string
		}{s.cfg.Zone, rounds.Count, testRows(running[0].Question, nil, nil), running[1:min(len(running), 1+maxAlso)].Names()},
	})
}

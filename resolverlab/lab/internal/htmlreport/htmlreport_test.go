package htmlreport

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/ui/chart"
)

func TestReportStandsAloneAndShowsWhatWasWrong(t *testing.T) {
	const text = "<b>mine</b>"
	on := func(month time.Month) time.Time { return time.Date(2026, month, 1, 0, 0, 0, 0, time.UTC) }
	var out strings.Builder
	err := Report{
		Scenario: text, Description: text, Score: Score{1100, 1003, 3},
		Confusion:   map[string]map[string]int{"ready": {"ready": 1000}, "not-ready": {"ready": 3, "undetermined": 97}},
		Populations: []Population{{text, Score{10, 6, 3}}},
		Rolls:       []Roll{{At: on(2), Keys: []string{text}, Sample: 9, Low: 0.02, High: 0.125, Networks: []Network{{Name: text, Share: 1}}}},
		Events:      []chart.Mark{{At: on(2), Label: text}},
		Periods: []Period{
			{From: on(1), Until: on(2), Verdicts: map[string]int{"ready": 7, "not-ready": 1, "undetermined": 2, "untested": 5}},
			{From: on(2), Until: on(3)},
		},
	}.Write(&out)
	if err != nil {
		t.Fatal(err)
	}
	for _, part := range []string{
		"3 of 1,003 definite", `right">1,000<`, `wrong">3<`, `open">97<`, `wrong">50.0%<`, "2.0% to 12.5%", "10% (10% to 30%)", "--ready:", "pointermove",
	} {
		if !strings.Contains(out.String(), part) {
			t.Errorf("the report lacks %q", part)
		}
	}
	if found := regexp.MustCompile(`<b>|src=|href=|url\(|@import|NaN|ZgotmplZ`).FindString(out.String()); found != "" {
		t.Errorf("the report holds %q", found)
	}
}

package web

import (
	"fmt"
	"maps"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/advice"
	"github.com/rollcall-dns/rollcall/internal/chart"
	"github.com/rollcall-dns/rollcall/internal/display"
	"github.com/rollcall-dns/rollcall/internal/report"
	"github.com/rollcall-dns/rollcall/internal/sentinel"
	"github.com/rollcall-dns/rollcall/internal/visit"
)

type dashboard struct {
	Campaign visit.Campaign
	// Dropping is true when the watch key is on its way out, and Normal while
	// resolvers may rightly keep it.
	Running, Ended, Dropping, Normal bool
	Now                              time.Time

	// Roll lists every campaign. Picked names the one asked for, if any.
	Roll   visit.Campaigns
	Picked string
	// Timeline has a column for each Step.
	Timeline chart.Shares
	Step     string

	Readiness report.Readiness
	// Tested is the base of every share.
	Tested, Untested uint64
	Verdicts         []verdictRow
	Classes          []countRow

	Latest latest

	Algorithms report.Algorithms
	Signals    []countRow
	BeaconURL  string
}

type verdictRow struct {
	Verdict       sentinel.Verdict
	Tone, Summary string
	Count         uint64
	// Start and Width place it in the stacked bar, in percent.
	Start, Width float64
}

type countRow struct {
	Name, Note string
	Count      uint64
}

var classNotes = map[sentinel.Class]string{
	sentinel.Vnew:  "Trusts the watched key",
	sentinel.Vold:  "Does not trust it",
	sentinel.Vind:  "No sentinel, or a mixed set",
	sentinel.NonV:  "Does not validate",
	sentinel.Other: "Fits no class",
}

func (s *Server) dashboardPage(w http.ResponseWriter, r *http.Request) error {
	now := s.cfg.Now()
	c, err := s.askedCampaign(r)
	if err != nil {
		return err
	}
	d := dashboard{
		Campaign: c, Running: c.Runs(now), Dropping: c.Want == sentinel.Dropped, Normal: c.NotReadyIsNormal(now),
		Now: now, Roll: s.roll(), Picked: r.URL.Query().Get("campaign"), BeaconURL: s.beaconURL(r),
	}
	if d.Ended = !d.Running && now.After(c.From); d.Ended {
		d.Normal = c.NotReadyIsNormal(c.Until.Add(-time.Second))
	}
	t, err := s.askedTimeline(r, "")
	if err != nil {
		return err
	}
	d.Timeline, d.Step = t.chart(s.cfg.Simulation != nil), t.step.words
	if d.Readiness, err = figure(r.Context(), s, "readiness", c, s.cfg.Store.Readiness); err != nil {
		return err
	}
	if d.Algorithms, err = figure(r.Context(), s, "algorithms", c, s.cfg.Store.Algorithms); err != nil {
		return err
	}
	d.tabulate()
	d.Latest = t.latest(c, d.Readiness)
	return s.site.render(w, http.StatusOK, "dashboard", page{Title: "Root key readiness", Section: "dashboard", Zone: s.cfg.Zone, Data: d})
}

func (d *dashboard) tabulate() {
	counts := d.Readiness.Verdicts
	d.Untested = counts[sentinel.Untested]
	d.Tested = d.Readiness.Visits - d.Untested
	var before uint64
	for _, v := range display.VerdictOrder {
		if v == sentinel.Broken && counts[v] == 0 {
			continue // a browser cannot find it, so 0 would claim too much
		}
		d.Verdicts = append(d.Verdicts, verdictRow{
			Verdict: v, Tone: tone(v, d.Normal), Summary: advice.Summary(v, d.Campaign.Question),
			Count: counts[v], Start: display.Percent(before, d.Tested), Width: display.Percent(counts[v], d.Tested),
		})
		before += counts[v]
	}
	for _, class := range sentinel.Classes {
		d.Classes = append(d.Classes, countRow{Name: string(class), Note: classNotes[class], Count: d.Readiness.Classes[class]})
	}
	signals := d.Algorithms.Signals
	d.Signals = slices.Concat(
		signalRows("DAU", signals.DAU, dns.AlgorithmToString),
		signalRows("DHU", signals.DHU, dns.HashToString),
		signalRows("N3U", signals.N3U, map[uint8]string{dns.SHA1: "SHA1"}),
	)
}

func signalRows(option string, counts map[uint8]uint64, names map[uint8]string) []countRow {
	var rows []countRow
	for _, code := range slices.Sorted(maps.Keys(counts)) {
		rows = append(rows, countRow{Name: fmt.Sprintf("%s %d", option, code), Note: names[code], Count: counts[code]})
	}
	return rows
}

// beaconURL names a port only if this request did. Otherwise the standard ports
// are in use, if only by being mapped to ours.
func (s *Server) beaconURL(r *http.Request) string {
	host := s.cfg.Zone
	if _, _, err := net.SplitHostPort(r.Host); err == nil {
		if port := firstPort(s.secure); port != 0 && port != 443 {
			host = fmt.Sprintf("%s:%d", host, port)
		}
	}
	return "https://" + host + "/beacon.js"
}

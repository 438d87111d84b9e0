package web

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/surge/surgetest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

type storeWithCaptures struct {
	Store
	surgetest.Root
	joinErr error
}

var capturedDay = figures.TrafficDay{
	Day: epoch.Truncate(24*time.Hour).AddDate(0, 0, -1), NewKey: 38696, Signals: figures.Heard{Sources: 200, Count: 900}, WithDO: figures.Heard{Sources: 400, Count: 4000},
	Standings: map[figures.Standing]figures.Heard{figures.SignalsReady: {Sources: 150, Count: 800}, figures.SignalsOldOnly: {Sources: 50, Count: 100}},
	KeyTags:   map[uint16]figures.Heard{20326: {Sources: 200, Count: 900}, 38696: {Sources: 150, Count: 800}, 7: {Sources: 1, Count: 1}},
	Sets:      []figures.TagSet{{Tags: []uint16{20326}, Heard: figures.Heard{Sources: 50, Count: 100}}},
	DAU:       map[uint16]figures.Heard{13: {Sources: 4, Count: 8}}, DHU: map[uint16]figures.Heard{}, N3U: map[uint16]figures.Heard{},
}

func (storeWithCaptures) TrafficDays(context.Context, figures.TrafficFilter) ([]figures.TrafficDay, error) {
	// Neither a day's first seconds nor a wrong clock may make the headline.
	stray := func(day time.Time, sources uint64) figures.TrafficDay {
		d := capturedDay
		d.Day, d.Signals = day, figures.Heard{Sources: sources, Count: sources}
		return d
	}
	return []figures.TrafficDay{capturedDay, stray(capturedDay.Day.AddDate(0, 0, 1), 1), stray(epoch.AddDate(10, 0, 0), 5000)}, nil
}

func (storeWithCaptures) TrafficNetworks(context.Context, figures.TrafficFilter) ([]figures.TrafficNetwork, error) {
	return []figures.TrafficNetwork{{Network: figures.Network{ASN: 64500}, TrafficDay: capturedDay}}, nil
}

func (s storeWithCaptures) SignalJoin(context.Context, figures.Filter) (figures.SignalJoin, error) {
	cell := func(v sentinel.Verdict, signalled figures.Standing, partial bool, votes float64) figures.JoinCell {
		return figures.JoinCell{Verdict: v, Signalled: signalled, Partial: partial, Visits: 100, Votes: votes}
	}
	j := figures.SignalJoin{Days: []time.Time{capturedDay.Day}, Sources: 200, Egress: 90, Matched: 12, Cells: []figures.JoinCell{
		cell(sentinel.Ready, figures.SignalsNone, false, 58), cell(sentinel.Ready, figures.SignalsMixed, false, 2), cell(sentinel.Ready, figures.SignalsReady, false, 14),
		cell(sentinel.Ready, figures.SignalsOldOnly, false, 1), cell(sentinel.NotReady, figures.SignalsOldOnly, false, 5),
		cell(sentinel.Undetermined, figures.SignalsOldOnly, false, 4), cell(sentinel.Undetermined, figures.SignalsReady, false, 6),
		cell(sentinel.Undetermined, figures.SignalsReady, true, 10),
	}}
	for _, c := range j.Cells {
		j.Places = append(j.Places, figures.JoinPlace{ASN: 64500, Country: "NA", JoinCell: c})
	}
	return j, s.joinErr
}

func withCaptures(s storeWithCaptures) func(*Config) {
	return func(c *Config) { s.Store, c.Store = c.Store, &s }
}

func TestSignalsPage(t *testing.T) {
	root := surgetest.Root{At: epoch, Now: []uint64{400, 10}}
	fx := start(t, placed, public, withCaptures(storeWithCaptures{Root: root}))
	page := fx.expect(200, get, "/signals", "",
		"Of 200 signalling sources, 75.0% are ready for key 38696, and 25.0% list only an old key", "7, no root key", "DAU 13 ECDSAP256SHA256",
		"Queries that a listener lost: 7", "One source", "A signal can be forged", "&lt;script&gt;alert(1)",
		"<strong>42.0%</strong> came through", "<strong>10.0%</strong> (", "agree on 19.0 votes, and disagree on 1.0. A further 2.0 votes are ready",
		"Another <strong>2.0%</strong>", "to stand for the whole: 1 on", "A surge could be missed at ams",
		"leaves 20.0% undetermined. That includes 4.0% who are behind old-only sources, and 6.0% behind ready ones",
	)
	public := page.Body.String() + fx.expect(200, get, "/api/v1/signals", "").Body.String()
	for _, table := range []string{"key-tags", "networks", "algorithms", "surges", "join", "vantages"} {
		rows := fx.expect(200, get, "/api/v1/signals?format=csv&table="+table, "").Body.String()
		if public += rows; strings.Count(rows, "\n") < 2 {
			t.Errorf("the table %s is empty", table)
		}
	}
	if strings.Contains(public, "192.0.2.0") || !strings.Contains(fx.asOperator(get, "/signals", operatorPassword).Body.String(), "192.0.2.0") {
		t.Error("a source's address must be shown to the operator, and to nobody else")
	}
	fx.expect(200, get, "/signals?network=64501", "", "No sender that is known to be in AS64501", `#surges">2</a>`)
	const api = "/api/v1/signals"
	conforms(t, api, loadOpenAPI(fx).Paths.Find(api).Get.Responses.Status(200).Value, fx.asOperator(get, api, operatorPassword))
}

func TestSignalsPageSaysWhatItCannotTell(t *testing.T) {
	start(t, placed, public).expect(200, get, "/signals", "", "No capture has been imported")
	// All the traffic is older than two hours.
	fx := start(t, placed, public, withCaptures(storeWithCaptures{Root: surgetest.Root{At: epoch.Add(-3 * time.Hour), Now: []uint64{10}}, joinErr: errDown}))
	fx.expect(200, get, "/signals", "", "a surge cannot be ruled out", "could not be matched with visits")
	fx.expect(200, get, "/api/v1/signals", "", `"vantages_judged":[]`, `"join":null,"failed":["join"]`)
}

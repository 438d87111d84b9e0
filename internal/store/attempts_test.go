package store

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/attempts"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// traced is a visit in rounds through a validator, with the queries behind it.
type traced struct {
	report  *event.Report
	queries []event.Event
}

// tracedVisit has the controls asked for by the host 192.0.2.9, and no sentinel name resolved.
func tracedVisit(at time.Time, q sentinel.Question) *traced {
	v := &traced{report: &event.Report{Time: at, Visit: issuer.IssueIn(visit.InRounds, at, q, visit.Check), Place: somePlace}}
	for attempt := range uint8(measure.Tries) {
		for _, test := range sentinel.Tests {
			v.report.Observations.Set(measure.Lookup{Test: test, Attempt: attempt}, measure.Failed)
		}
		v.attempt(measure.Control, attempt, measure.Resolved, 9)
	}
	return v
}

func (v *traced) attempt(test measure.Test, attempt uint8, outcome measure.Outcome, hosts ...byte) *traced {
	l := measure.Lookup{Test: test, Attempt: attempt}
	v.report.Observations.Set(l, outcome)
	for _, host := range hosts {
		q := v.query(v.report.Visit.HostOf(l, "example"), dns.TypeA, host)
		q.IsTest, q.Test, q.Attempt = true, test, attempt
	}
	return v
}

func (v *traced) query(name string, qtype uint16, host byte) *event.Query {
	q := &event.Query{
		ID: uint64(len(v.queries)), Time: v.report.Time, Visit: v.report.Visit, Name: name + ".", Type: qtype,
		Source: netip.AddrFrom4([4]byte{192, 0, 2, host}),
	}
	v.queries = append(v.queries, q)
	return q
}

func (v *traced) events() []event.Event { return append(slices.Clone(v.queries), v.report) }

// attemptsAt lists the groups of one test as "hosts outcome attempts", in order.
func attemptsAt(t *testing.T, s *Store, f figures.Filter, test measure.Test) (lines []string) {
	t.Helper()
	check(t, s.Rollups.CatchUp(t.Context()))
	for _, g := range must(attempts.Read(t.Context(), s.DB, f)).Groups {
		var hosts []string
		for _, a := range g.Askers {
			hosts = append(hosts, fmt.Sprint(a.Address.As4()[3]))
		}
		line := fmt.Sprint(strings.Join(hosts, "+"), map[bool]string{true: " resolved ", false: " failed "}[g.Resolved], g.Attempts)
		if g.Alone {
			line += " alone"
		}
		if g.Test == test {
			lines = append(lines, line)
		}
	}
	slices.Sort(lines)
	return lines
}

func TestAttemptsAreCountedByWhoAsked(t *testing.T) { attemptsAreCounted(t, migrated(t)) }

// attemptsAreCounted keeps to a time of its own, so that it can share a cluster.
func attemptsAreCounted(t *testing.T, s *Store) {
	from := epoch.AddDate(1, 0, 0)
	var events []event.Event
	for i := range 8 {
		v := tracedVisit(from.Add(time.Duration(i)*7*time.Hour), incoming).
			attempt(measure.NotWatch, 0, measure.Resolved, 7).
			attempt(measure.NotWatch, 1, measure.Resolved, 1, 2, 1).
			attempt(measure.NotWatch, 2, measure.Failed, 2, 3).
			attempt(measure.NotWatch, 3, measure.Timeout, 3).
			attempt(measure.NotWatch, 16, measure.Resolved).
			attempt(measure.NotCurrent, 1, measure.Failed, 1)
		name := v.report.Visit.HostOf(measure.Lookup{Test: measure.NotWatch, Attempt: 16}, "example")
		_, minimised, _ := strings.Cut(name, ".")
		v.query(minimised, dns.TypeA, 4)
		v.query(name, dns.TypeHTTPS, 5)
		other := tracedVisit(v.report.Time, retiring).attempt(measure.IsWatch, 1, measure.Resolved, 1, 2).attempt(measure.NotWatch, 1, measure.Resolved, 3, 4)
		events = slices.Concat(events, v.events(), other.events())
	}
	// Reports come first, and then everything again in other batches.
	slices.Reverse(events)
	for _, size := range []int{len(events)/3 + 1, len(events)/2 + 7} {
		for some := range slices.Chunk(events, size) {
			write(t, s, some...)
			check(t, s.Rollups.CatchUp(t.Context()))
		}
	}
	f := figures.Filter{Campaign: visit.Campaign{Question: incoming}, From: from, Until: from.Add(3 * day)}
	same(t, "not-watch", attemptsAt(t, s, f, measure.NotWatch), []string{"1+2 resolved 8", "2 failed 8", "3 failed 8", "4 resolved 8 alone"})
	same(t, "not-current, once from the control's cache", attemptsAt(t, s, f, measure.NotCurrent), []string{"1 failed 8 alone", "9 failed 8 alone"})
	groups := must(attempts.Read(t.Context(), s.DB, f)).Groups
	pair := groups[slices.IndexFunc(groups, func(g figures.AttemptGroup) bool { return len(g.Askers) == 2 })]
	asn, _ := locate(pair.Askers[0].Address)
	last := from.Add(49 * time.Hour).Unix()
	same(t, "the pair", []int64{int64(pair.Askers[0].ASN), int64(pair.Visits), pair.Last.Unix(), pair.Recent[0], pair.Recent[7]}, []int64{int64(asn), 8, last, last, from.Unix()})

	f.Campaign.Question = retiring
	same(t, "the other campaign's telltale", attemptsAt(t, s, f, measure.IsWatch), []string{"1+2 resolved 8"})
	same(t, "its opposite", attemptsAt(t, s, f, measure.NotWatch), []string{"3 resolved 8", "4 resolved 8"})
}

func TestAttemptsAreLeftOutWhereTheQueryLogIsNotWhole(t *testing.T) {
	s := migrated(t)
	at := func(after time.Duration) *traced {
		return tracedVisit(epoch.Add(after), incoming).attempt(measure.NotWatch, 1, measure.Resolved, 1)
	}
	expect := func(when string, counted int, leftOut uint64) {
		t.Helper()
		same(t, when, attemptsAt(t, s, anyTime, measure.NotWatch), []string{fmt.Sprintf("1 resolved %d alone", counted)})
		same(t, when+", left out", must(attempts.Read(t.Context(), s.DB, anyTime)).LeftOut, leftOut)
	}
	late := at(time.Minute)
	write(t, s, slices.Concat(at(0).events(), at(time.Hour).events(), at(2*time.Hour).events(), at(3*time.Hour).events(), at(day).events(), at(-day).events())...)
	write(t, s, late.report)
	expect("while one visit's queries are on their way", 5, 2)
	write(t, s, late.queries...)
	expect("once they have come", 7, 0)
	write(t, s, &event.Dropped{ID: 1, Time: epoch.Add(150 * time.Minute), Node: "dns1", Events: 1})
	expect("after a node has dropped events", 5, 2)
}

package recorder

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/internal/algotest"
	"github.com/rollcall-dns/rollcall/internal/event"
	"github.com/rollcall-dns/rollcall/internal/probeproto"
	"github.com/rollcall-dns/rollcall/internal/sentinel"
	"github.com/rollcall-dns/rollcall/internal/visit"
)

var (
	incoming = sentinel.Question{Current: 20326, Watch: 38696}
	retiring = sentinel.Question{Current: 38696, Watch: 20326, Want: sentinel.Dropped, Dialect: sentinel.Draft}

	// The visits of the first period have outlived their raw rows.
	expiredStart = time.Date(2026, 8, 3, 22, 0, 0, 0, time.UTC)
	keptStart    = time.Date(2026, 10, 10, 21, 0, 0, 0, time.UTC)
	backlogStart = time.Date(2026, 10, 11, 1, 0, 0, 0, time.UTC)

	// patterns give control, bogus, not-current, is-watch and not-watch: every verdict that a browser can have.
	patterns = []string{"RFFRF", "RFFFR", "RRRRR", "RFRRR", "RFFRR", "RFFFF", "FFFFF", "RFTRF", "RFRFR", "RFFFR", "RFFRF"}
	letters  = map[byte]sentinel.Outcome{'R': sentinel.Resolved, 'F': sentinel.Failed, 'T': sentinel.Timeout}

	places = []event.Place{
		{Prefix: netip.MustParsePrefix("192.0.2.0/24"), ASN: 64496, Country: "NL"},
		{Prefix: netip.MustParsePrefix("198.51.100.0/24"), ASN: 64496, Country: "NL"},
		{Prefix: netip.MustParsePrefix("2001:db8:1::/48"), ASN: 64497, Country: "BR"},
		{Prefix: netip.MustParsePrefix("2001:db8:2::/48"), ASN: 64498, Country: "NL"},
		{Prefix: netip.MustParsePrefix("203.0.113.0/24")},
	}
	resolvers = []netip.Addr{
		netip.MustParseAddr("192.0.2.53"), netip.MustParseAddr("192.0.2.54"),
		netip.MustParseAddr("2001:db8:53::1"), netip.MustParseAddr("203.0.113.53"),
	}
)

// locate leaves the last resolver unplaced.
func locate(addr netip.Addr) (uint32, string) {
	switch addr {
	case resolvers[0], resolvers[1]:
		return 64500, "NL"
	case resolvers[2]:
		return 64501, "BR"
	}
	return 0, ""
}

// history is the events of a made-up deployment.
type history struct {
	expired, stored, backlog []event.Event
	visits                   []visit.ID

	issuer  *visit.Issuer
	random  *rand.Rand
	queries uint64
	results uint64
}

func newHistory() *history {
	issuer, _ := visit.NewIssuer(make([]byte, visit.SecretLen))
	h := &history{issuer: issuer, random: rand.New(rand.NewPCG(1, 1))}
	for n := range 22 {
		h.expired = append(h.expired, h.browse(n, expiredStart.Add(time.Duration(n)*11*time.Minute))...)
	}
	h.visits = h.visits[:1]

	for n := range 44 {
		events := h.browse(n, keptStart.Add(time.Duration(n/2)*13*time.Minute))
		// The first visits stay whole, so that the backlog has no cause to rebuild their hour.
		if n < 12 {
			h.stored = append(h.stored, events...)
		} else {
			h.split(n, events)
		}
	}
	for n := range 11 {
		h.backlog = append(h.backlog, h.browse(n, backlogStart.Add(time.Duration(n)*17*time.Minute))...)
	}

	first := h.probe("alpha", keptStart.Add(3*time.Hour), probeproto.Evidence{Outcomes: outcomes("RFFFR")})
	h.stored = append(h.stored, first...)
	h.stored = append(h.stored, h.probe("alpha", keptStart.Add(4*time.Hour), probeproto.Evidence{Outcomes: outcomes("FFFFF"), ControlResolvedWithCD: true})...)
	h.stored = append(h.stored, h.probe("beta", keptStart, probeproto.Evidence{Outcomes: outcomes("RFFRF"), Unsteady: true})...)
	h.backlog = append(h.backlog, h.probe("alpha", keptStart.Add(5*time.Hour), probeproto.Evidence{Outcomes: outcomes("RFFRF")})...)
	resent := *first[len(first)-1].(*event.ProbeResult)
	resent.Received = resent.Received.Add(time.Minute)
	h.backlog = append(h.backlog, &resent)

	h.stored = append(h.stored, &event.Dropped{ID: 1, Time: keptStart, Node: "edge-1", Events: 7})
	h.backlog = append(h.backlog, &event.Dropped{ID: 2, Time: backlogStart, Node: "edge-2", Events: 3})
	return h
}

// split stores a part of a visit, and leaves the rest in the stream.
func (h *history) split(n int, events []event.Event) {
	for _, e := range events {
		var waits bool
		switch e := e.(type) {
		case *event.Witness, *event.AlgorithmWitness:
			waits = n%7 == 0
		case *event.Report:
			waits = n%7 == 1
			if n%7 == 2 { // a second report, and a witness after the grace: neither counts
				h.backlog = append(h.backlog,
					&event.Report{Time: e.Time.Add(time.Second), Visit: e.Visit, Place: places[0], Outcomes: outcomes("RRRRR")},
					&event.Witness{Time: e.Time.Add(visit.WitnessGrace + time.Microsecond), Visit: e.Visit, Test: sentinel.Bogus})
			}
			if n%7 == 3 { // a witness at the last moment, which counts
				h.backlog = append(h.backlog, &event.Witness{Time: e.Time.Add(visit.WitnessGrace), Visit: e.Visit, Test: sentinel.Bogus})
			}
		case *event.AlgorithmReport:
			waits = n%7 == 4
			for _, test := range algotest.Tests {
				if after, ok := map[int]time.Duration{2: time.Microsecond, 3: 0}[n%7]; ok {
					h.backlog = append(h.backlog, &event.AlgorithmWitness{Time: e.Time.Add(visit.WitnessGrace + after), Visit: e.Visit, Name: test.Bogus()})
				}
			}
		case *event.Query:
			waits = n%7 == 5
		}
		if !waits {
			h.stored = append(h.stored, e)
		}
		if waits || n%7 == 6 { // stored but never acknowledged, so it comes again
			h.backlog = append(h.backlog, e)
		}
	}
}

func outcomes(pattern string) (o sentinel.Outcomes) {
	for i := range o {
		o[i] = letters[pattern[i]]
	}
	return o
}

// browse makes one visit. On an HTTPS page only witnesses show what resolved.
func (h *history) browse(n int, at time.Time) []event.Event {
	question, source, secure := incoming, visit.Beacon, n%3 != 0
	if n%5 == 4 {
		question = retiring
	}
	if n%4 == 3 {
		source = visit.Check
	}
	id, place := h.issuer.Issue(at, question, source), places[h.random.IntN(len(places))]
	h.visits = append(h.visits, id)
	events := append(h.lookups(id, at), &event.Issue{Time: at, Visit: id, Place: place})
	seen := outcomes(patterns[n%len(patterns)])
	for _, test := range sentinel.Tests {
		if seen[test] == sentinel.Resolved {
			events = append(events, &event.Witness{Time: at.Add(300 * time.Millisecond), Visit: id, Test: test, TLS: secure})
			if secure {
				seen[test] = sentinel.Failed
			}
		}
	}
	if n%13 != 8 {
		events = append(events, &event.Report{Time: at.Add(time.Second), Visit: id, Place: place, Outcomes: seen})
	}
	if n%6 == 5 {
		return events
	}
	tests := algotest.Tests[:]
	if source == visit.Beacon {
		tests = tests[n%len(tests):][:1]
	}
	pairs := h.pairs(tests)
	for _, test := range tests {
		for _, name := range test.Pair() {
			if pairs[name] == sentinel.Resolved {
				// This is long after the visit's first report, and in time for its own.
				events = append(events, &event.AlgorithmWitness{Time: at.Add(5 * time.Second), Visit: id, Name: name})
				if secure {
					pairs[name] = sentinel.Failed
				}
			}
		}
	}
	if n%10 != 6 {
		events = append(events, &event.AlgorithmReport{Time: at.Add(6 * time.Second), Visit: id, Outcomes: pairs})
	}
	return events
}

func (h *history) pairs(tests []algotest.Test) algotest.Outcomes {
	o := algotest.Outcomes{}
	for _, test := range tests {
		pair := []string{"RF", "RF", "RF", "RR", "FF", "RT", "TF"}[h.random.IntN(7)]
		o[test.Valid()], o[test.Bogus()] = letters[pair[0]], letters[pair[1]]
	}
	return o
}

// lookups are a visit's queries, mostly from one resolver, and one query that is no visit's.
func (h *history) lookups(id visit.ID, at time.Time) (events []event.Event) {
	query := func(from int, q event.Query) {
		h.queries++
		q.ID, q.Time, q.Source = h.queries, at.Add(time.Duration(len(events)+1)*time.Millisecond), resolvers[from]
		q.EDNS, q.DO, q.UDPSize = from != 3, from < 2 || from == 2 && q.IsTest, 1232
		if from == 0 {
			q.DAU, q.DHU, q.N3U, q.KeyTags = []uint8{8, 13, 15}, []uint8{2, 4}, []uint8{1}, [][]uint16{{20326, 38696}}
		}
		if from == 1 {
			q.DAU, q.Malformed, q.Transport = []uint8{8}, uint8(h.queries%2), event.TCP
		}
		events = append(events, &q)
	}
	from := h.random.IntN(len(resolvers))
	query(from, event.Query{Name: zone + ".", Type: 48})
	for _, test := range sentinel.Tests {
		if h.random.IntN(12) == 0 {
			from = h.random.IntN(len(resolvers))
		}
		query(from, event.Query{Name: id.Host(test, zone) + ".", Type: 1, Visit: id, IsTest: true, Test: test})
	}
	return events
}

// probe makes one round, which ends with its result.
func (h *history) probe(name string, at time.Time, evidence probeproto.Evidence) (events []event.Event) {
	measure := func(address string) probeproto.Measurement {
		id := h.issuer.IssueTo(name, at, incoming)
		h.visits = append(h.visits, id)
		events = append(append(events, h.lookups(id, at)...), &event.Issue{Time: at, Visit: id, Place: places[2]})
		m := probeproto.Measurement{Address: address, Visit: id, Evidence: evidence}
		if evidence.ControlResolvedWithCD {
			m.Diagnosis, m.Queries = "stale-anchor", []probeproto.Query{{Test: "control", Rcode: "SERVFAIL", EDEs: []uint16{9}, Millis: 12.5}}
		} else if address != "" {
			m.Algorithms = h.pairs(algotest.Tests[:])
		}
		return m
	}
	h.results++
	result := probeproto.Result{
		ID: fmt.Sprintf("%032x", h.results), Sequence: h.results, Measured: at, Trigger: probeproto.Scheduled, Question: incoming, Set: evidence,
		Resolvers: []probeproto.Measurement{measure("192.0.2.53"), {Address: "192.0.2.99", Evidence: probeproto.Evidence{Outcomes: outcomes("TTTTT")}}},
		System:    new(measure("")),
	}
	return append(events, &event.ProbeResult{Received: at.Add(3 * time.Second), Probe: name, Place: places[2], Result: result})
}

package collector

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

const (
	// maxEgress bounds the addresses shown for a resolver that is a large farm.
	maxEgress = 16
	// maxTraced visits keep a statement well under the server's 256 KiB.
	maxTraced = 1000
)

// addProbeResult also makes a report for each visit. Those count at their ids'
// times, which the server chose, so the probe's clock reaches no figure.
func (r *rows) addProbeResult(e *event.ProbeResult) {
	r.probes = append(r.probes, e)
	for _, m := range e.Result.Measurements() {
		if m.Visit.Source() == visit.Probe {
			r.facts = append(r.facts, &fact{
				visit: m.Visit, kind: "report", time: e.Received, test: noTest,
				outcomes: formatProbeEvidence(m.Evidence), place: e.Place,
			})
			if len(m.Optional) > 0 {
				r.algorithms = append(r.algorithms, algorithmReport(m.Visit, e.Received, m.Optional))
			}
		}
	}
}

func formatProbeEvidence(e probeproto.Evidence) string {
	return formatEvidence(sentinel.Evidence{Outcomes: e.Outcomes, ControlResolvedWithCD: e.ControlResolvedWithCD, Unsteady: e.Unsteady})
}

func (s *Store) insertProbeResults(ctx context.Context, results []*event.ProbeResult) error {
	return s.insert(ctx, "probe_results", func(batch driver.Batch) error {
		for _, e := range results {
			if err := batch.Append(probeRow(e)...); err != nil {
				return err
			}
		}
		return nil
	})
}

// probeRow follows the order of the "insert probe_results" statement.
func probeRow(e *event.ProbeResult) []any {
	r, q, tested := &e.Result, e.Result.Question, e.Result.Measurements()
	return []any{
		e.Probe, r.Sequence, r.ID, storable(r.Measured), storable(e.Received), string(r.Trigger),
		q.Current, q.Watch, q.Want.String(), q.Dialect.String(), formatProbeEvidence(r.Set), formatPrefix(e.Place.Prefix),
		column(tested, func(m *probeproto.Measurement) bool { return m == r.System }),
		column(tested, func(m *probeproto.Measurement) string { return m.Address }),
		column(tested, func(m *probeproto.Measurement) string { return string(m.Visit[:]) }),
		column(tested, func(m *probeproto.Measurement) string { return formatProbeEvidence(m.Evidence) }),
		column(tested, func(m *probeproto.Measurement) string { return m.Diagnosis }),
		column(tested, func(m *probeproto.Measurement) string {
			text, _ := json.Marshal(m.Queries) // they came from JSON
			return string(text)
		}),
		e.Place.ASN, e.Place.Country,
	}
}

// ProbeResults returns the latest results to arrive from each probe, the newest
// first.
func (s *Store) ProbeResults(ctx context.Context, f figures.ProbeFilter) (map[string][]figures.ProbeResult, error) {
	byProbe := map[string][]figures.ProbeResult{}
	if len(f.Probes) == 0 {
		return byProbe, nil
	}
	traced := map[visit.ID][]*figures.Measurement{}
	err := s.eachRow(ctx, s.render("probe results", f.Results), []any{f.Probes}, func(row driver.Rows) error {
		probe, result, err := scanProbeResult(row)
		for _, m := range result.Measurements() {
			if !m.Visit.IsZero() && len(byProbe[probe]) < f.Traced {
				traced[m.Visit] = append(traced[m.Visit], m)
			}
		}
		byProbe[probe] = append(byProbe[probe], result)
		return err
	})
	if err == nil {
		err = s.trace(ctx, traced)
	}
	if err != nil {
		return nil, fmt.Errorf("reading the probes' results: %w", err)
	}
	return byProbe, nil
}

func scanProbeResult(row driver.Rows) (probe string, r figures.ProbeResult, err error) {
	var (
		want, dialect, letters, prefix                  string
		system                                          []bool
		addresses, visits, outcomes, diagnoses, queries []string
	)
	err = row.Scan(&probe, &r.Sequence, &r.ID, &r.Measured, &r.Received, &r.Trigger,
		&r.Question.Current, &r.Question.Watch, &want, &dialect, &letters, &prefix,
		&system, &addresses, &visits, &outcomes, &diagnoses, &queries)
	if err != nil {
		return "", r, err
	}
	errs := []error{
		r.Question.Want.UnmarshalText([]byte(want)),
		r.Question.Dialect.UnmarshalText([]byte(dialect)),
		r.Network.UnmarshalText([]byte(prefix)),
	}
	decide := func(letters string) (sentinel.Outcomes, sentinel.Result) {
		evidence, err := parseEvidence(letters, true)
		errs = append(errs, err)
		return evidence.Outcomes, sentinel.Decide(evidence, r.Question.Want)
	}
	r.Outcomes, r.Result = decide(letters)
	r.Resolvers = []figures.Measurement{}
	for i := range system {
		m := figures.Measurement{Address: addresses[i], Diagnosis: diagnoses[i]}
		copy(m.Visit[:], visits[i])
		m.Outcomes, m.Result = decide(outcomes[i])
		errs = append(errs, json.Unmarshal([]byte(queries[i]), &m.Queries))
		if system[i] {
			r.System = &m
		} else {
			r.Resolvers = append(r.Resolvers, m)
		}
	}
	return probe, r, errors.Join(errs...)
}

// trace fills in, from the query log, where each visit's queries came from.
func (s *Store) trace(ctx context.Context, traced map[visit.ID][]*figures.Measurement) error {
	keys := column(slices.Collect(maps.Keys(traced)), keyOf)
	slices.SortFunc(keys, func(a, b visitKey) int { return cmp.Compare(a.Issued, b.Issued) })
	for some := range slices.Chunk(keys, maxTraced) {
		query := s.render("egress", struct {
			Runs   []run
			Visits []visitKey
			Most   int
		}{lifetimes(some), some, maxEgress})
		err := s.eachRow(ctx, query, nil, func(row driver.Rows) error {
			var (
				raw     string
				id      visit.ID
				address netip.Addr
			)
			err := row.Scan(&raw, &address)
			copy(id[:], raw)
			for _, m := range traced[id] {
				m.Egress = append(m.Egress, address.Unmap())
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// lifetimes merges the times that hold the queries of some visits, in order.
func lifetimes(keys []visitKey) (runs []run) {
	for _, key := range keys {
		if last := len(runs) - 1; last >= 0 && key.First <= runs[last].Last {
			runs[last].Last = key.Last
		} else {
			runs = append(runs, run{First: key.First, Last: key.Last})
		}
	}
	return runs
}

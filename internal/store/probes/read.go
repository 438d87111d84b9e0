package probes

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/queries"
	"github.com/rollcall-dns/rollcall/internal/store/visits"
)

// Results returns the latest results to arrive from each probe, the newest
// first.
func Results(ctx context.Context, conn *db.DB, f figures.ProbeFilter) (map[string][]figures.ProbeResult, error) {
	byProbe := map[string][]figures.ProbeResult{}
	if len(f.Probes) == 0 {
		return byProbe, nil
	}
	var traced []*figures.Measurement
	err := conn.Each(ctx, statements.Get("results"), db.Args{"probes": f.Probes, "most": f.Results}, func(row db.Row) error {
		probe, result, err := scanResult(row)
		if len(byProbe[probe]) >= visit.MaxRunning {
			result.Inventory = nil
		}
		for _, m := range result.Measurements() {
			if !m.Visit.IsZero() && len(byProbe[probe]) < f.Traced {
				traced = append(traced, m)
			}
		}
		byProbe[probe] = append(byProbe[probe], result)
		return err
	})
	if err == nil {
		err = errors.Join(trace(ctx, conn, traced), decideAgain(ctx, conn, byProbe))
	}
	if err != nil {
		return nil, fmt.Errorf("reading the probes' results: %w", err)
	}
	return byProbe, nil
}

func scanResult(row db.Row) (probe string, r figures.ProbeResult, err error) {
	var (
		want, dialect, letters, prefix, inventory  string
		system                                     []bool
		addresses, ids, outcomes, diagnoses, asked []string
	)
	err = row.Scan(&probe, &r.Sequence, &r.ID, &r.Measured, &r.Received, &r.Trigger,
		&r.Question.Current, &r.Question.Watch, &want, &dialect, &letters, &prefix,
		&system, &addresses, &ids, &outcomes, &diagnoses, &asked, &inventory)
	if err != nil {
		return "", r, err
	}
	errs := []error{
		r.Question.Want.UnmarshalText([]byte(want)),
		r.Question.Dialect.UnmarshalText([]byte(dialect)),
		r.Network.UnmarshalText([]byte(prefix)),
	}
	if inventory != "" {
		errs = append(errs, json.Unmarshal([]byte(inventory), &r.Inventory))
	}
	decide := func(letters string) (sentinel.Evidence, sentinel.Result) {
		evidence, err := visits.ParseEvidence(letters, true)
		errs = append(errs, err)
		return evidence, sentinel.Decide(evidence, r.Question.Want)
	}
	var set sentinel.Evidence
	set, r.Result = decide(letters)
	r.Outcomes, r.RSAPath = set.Outcomes, set.RSAPath
	r.Resolvers = []figures.Measurement{}
	for i := range system {
		m := figures.Measurement{Address: addresses[i], Diagnosis: diagnoses[i]}
		copy(m.Visit[:], ids[i])
		m.Evidence, m.Result = decide(outcomes[i])
		// Only the server can vouch for the chain, and it did that in the id.
		m.Outcomes, m.Evidence.RSAPath = m.Evidence.Outcomes, m.Evidence.RSAPath && m.Visit.OnRSAPath()
		r.RSAPath = r.RSAPath && m.Visit.OnRSAPath()
		errs = append(errs, json.Unmarshal([]byte(asked[i]), &m.Queries))
		if system[i] {
			r.System = &m
		} else {
			r.Resolvers = append(r.Resolvers, m)
		}
	}
	return probe, r, errors.Join(errs...)
}

// trace fills in where each visit's queries came from, and its optional tests.
func trace(ctx context.Context, conn *db.DB, traced []*figures.Measurement) error {
	ids := db.Column(traced, func(m *figures.Measurement) visit.ID { return m.Visit })
	egress, err := queries.Egress(ctx, conn, ids)
	if err != nil {
		return err
	}
	optional, err := visits.OptionalReports(ctx, conn, ids)
	for _, m := range traced {
		m.Egress, m.Algorithms = egress[m.Visit], algotest.Findings(optional[m.Visit], m.Evidence)
	}
	return err
}

// decideAgain adds what a probe cannot see: the validating forwarders in the query
// log. One before any of a host's resolvers counts for the set.
func decideAgain(ctx context.Context, conn *db.DB, byProbe map[string][]figures.ProbeResult) error {
	var ids []visit.ID
	for _, results := range byProbe {
		for _, r := range results {
			ids = append(ids, db.Column(r.Measurements(), func(m *figures.Measurement) visit.ID { return m.Visit })...)
		}
	}
	found, err := visits.BehindForwarder(ctx, conn, slices.DeleteFunc(ids, visit.ID.IsZero))
	for _, results := range byProbe {
		for i, r := range results {
			for _, m := range r.Measurements() {
				if found[m.Visit] {
					m.Evidence.Forwarder = sentinel.ForwarderFound
					m.Result = behindForwarder(m.Result, m.Outcomes, r.Question.Want)
					results[i].Result = behindForwarder(r.Result, r.Outcomes, r.Question.Want)
				}
			}
		}
	}
	return err
}

// behindForwarder leaves alone any result but ready, since another may rest on more
// than its outcomes.
func behindForwarder(r sentinel.Result, outcomes sentinel.Outcomes, want sentinel.Want) sentinel.Result {
	if r.Verdict != sentinel.Ready {
		return r
	}
	return sentinel.Decide(sentinel.Evidence{Outcomes: outcomes, Reported: true, Forwarder: sentinel.ForwarderFound}, want)
}

// Package audit tests every resolver of an inventory, and judges each one alone.
package audit

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
	"github.com/rollcall-dns/rollcall/probe-agent/internal/inventory"
)

// Config says what to audit.
type Config struct {
	// Check says how to test. Its resolvers are replaced by the inventory's.
	Check check.Config
	// Inventory is the path of a list, or of a CSV or YAML file.
	Inventory string
	// Groups, if set, leaves out the resolvers that are in none of them.
	Groups []string
	// Due, if set, is when a retiring key should be gone.
	Due time.Time
	// Progress, if set, is told the total at the start, and then called, one call at a
	// time, as each resolver's tests end.
	Progress func(done, total int)
}

// Status says whether a resolver needs its operator.
type Status string

const (
	// Bad is for one that fails, will fail, or could not be tested.
	Bad Status = "bad"
	// Unconfirmed is for one with no known fault, whose answers do not show that it is safe.
	Unconfirmed Status = "unconfirmed"
	// Good is for one with no fault that the root, as it is or as it is planned, would meet.
	Good Status = "good"
)

// Report is what one audit found.
type Report struct {
	Time     time.Time         `json:"time"`
	Seconds  float64           `json:"seconds"`
	Zone     string            `json:"zone,omitempty"`
	Question sentinel.Question `json:"question"`
	Due      time.Time         `json:"due,omitzero"`
	Danger   time.Time         `json:"danger,omitzero"`
	BadNews  bool              `json:"bad_news"`
	// Resolvers has the worst first.
	Resolvers []Resolver      `json:"resolvers"`
	Findings  []check.Finding `json:"findings,omitempty"`
}

// Resolver is what was found of one line of the inventory.
type Resolver struct {
	Name   string   `json:"name"`
	Groups []string `json:"groups,omitempty"`
	Status Status   `json:"status"`
	// BadNews is true if Status is [Bad], and Silent if no query got a reply.
	BadNews bool `json:"bad_news"`
	Silent  bool `json:"silent"`
	// Breaks is the date of the first event that will stop it, if that is known.
	Breaks time.Time `json:"breaks,omitzero"`

	check.Resolver
}

// Run reads the inventory and tests it. A resolver that fails is a result, and no error.
func Run(ctx context.Context, cfg Config) (Report, error) {
	entries, err := cfg.entries()
	if err != nil {
		return Report{}, err
	}
	tests := cfg.Check
	tests.Resolvers, tests.Upstreams, tests.ShareNames = make([]check.Target, len(entries)), nil, true
	for i, e := range entries {
		if tests.Resolvers[i], err = check.ParseTarget(e.Address); err != nil {
			return Report{}, err
		}
	}
	if cfg.Progress != nil {
		var mu sync.Mutex
		done := 0
		cfg.Progress(done, len(entries))
		tests.Tested = func() {
			mu.Lock()
			defer mu.Unlock()
			done++
			cfg.Progress(done, len(entries))
		}
	}
	start := time.Now()
	found, err := check.Run(ctx, tests)
	if err != nil {
		return Report{}, err
	}
	report := Report{
		Time: found.Time, Seconds: time.Since(start).Round(time.Millisecond).Seconds(), Zone: found.Zone,
		Question: found.Question, Due: cmp.Or(cfg.Due, found.Due), Danger: found.Danger, Findings: found.Findings,
	}
	for i, r := range found.Resolvers {
		judged := report.judge(entries[i], r)
		report.Resolvers, report.BadNews = append(report.Resolvers, judged), report.BadNews || judged.BadNews
	}
	slices.SortStableFunc(report.Resolvers, worstFirst)
	return report, nil
}

// Count returns how many resolvers the audit would test, or what is wrong with the inventory.
func (cfg Config) Count() (int, error) {
	entries, err := cfg.entries()
	return len(entries), err
}

func (cfg Config) entries() ([]inventory.Entry, error) {
	entries, err := inventory.Read(cfg.Inventory)
	if err != nil || len(cfg.Groups) == 0 {
		return entries, err
	}
	// People spell one group in several ways.
	isIn := func(e inventory.Entry, group string) bool {
		return slices.ContainsFunc(e.Groups, func(own string) bool { return strings.EqualFold(own, group) })
	}
	for _, group := range cfg.Groups {
		if !slices.ContainsFunc(entries, func(e inventory.Entry) bool { return isIn(e, group) }) {
			return nil, fmt.Errorf("no resolver in %s is in the group %q", cfg.Inventory, group)
		}
	}
	return slices.DeleteFunc(entries, func(e inventory.Entry) bool {
		return !slices.ContainsFunc(cfg.Groups, func(group string) bool { return isIn(e, group) })
	}), nil
}

// doubts are the findings that keep a verdict from being taken at its word.
var doubts = []string{"ad-only", "no-rsa-path", "partial", "unsteady-test", "algorithm-untested", "zone-unsigned", "tests-unfinished"}

func (report Report) judge(e inventory.Entry, found check.Resolver) Resolver {
	r := Resolver{Name: e.Name, Groups: e.Groups, Status: Good, Resolver: found}
	r.Silent = !slices.ContainsFunc(r.Queries, func(q check.Query) bool { return q.Rcode != "" })
	if i := slices.IndexFunc(r.Forecasts, func(f forecast.Forecast) bool { return f.Outlook.IsBadNews() }); i >= 0 && r.Verdict != sentinel.Broken {
		r.Breaks = r.Forecasts[i].Date
	}
	if slices.ContainsFunc(r.Tests, func(f algotest.Finding) bool { return f.Result == algotest.Untested }) && !r.Has("unsteady-test") {
		r.Findings = append(r.Findings, check.Finding{Code: "tests-unfinished", Text: "Some tests of the coming events gave no usable answer. " +
			"The test zone may lack them, or its server’s rate limit may have dropped them: try again with a lower --parallel."})
	}
	when := report.Time
	if r.At != nil {
		when = r.At.Date
	}
	switch campaign := (visit.Campaign{Question: report.Question, Due: report.Due}); {
	case campaign.IsBadNews(r.Verdict, when), r.Verdict == sentinel.Untested, r.WillBreak():
		r.Status, r.BadNews = Bad, true
	case r.Verdict == sentinel.Undetermined, r.Has(doubts...):
		r.Status = Unconfirmed
	}
	return r
}

// Count returns how many resolvers have a status.
func (report Report) Count(s Status) (n int) {
	for _, r := range report.Resolvers {
		if r.Status == s {
			n++
		}
	}
	return n
}

// worstFirst puts what fails today before what will fail, and that in order of date.
func worstFirst(a, b Resolver) int {
	statuses := []Status{Bad, Unconfirmed, Good}
	today := []sentinel.Verdict{sentinel.Untested, sentinel.Inconsistent, sentinel.Broken}
	verdicts := []sentinel.Verdict{sentinel.NotReady, sentinel.Undetermined, sentinel.Unaffected, sentinel.Ready}
	byDate := a.Breaks.Compare(b.Breaks)
	if a.Breaks.IsZero() || b.Breaks.IsZero() {
		byDate = -byDate
	}
	return cmp.Or(
		slices.Index(statuses, a.Status)-slices.Index(statuses, b.Status),
		slices.Index(today, b.Verdict)-slices.Index(today, a.Verdict),
		byDate,
		slices.Index(verdicts, a.Verdict)-slices.Index(verdicts, b.Verdict),
	)
}

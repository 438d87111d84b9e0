package check

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

const (
	// maxMembers bounds the rotation that is followed, and the names in a report.
	maxMembers = 16
	// minTrials reaches each of eight members that are picked at random, 19 times in 20.
	minTrials = 24
	// minSightings keeps one stray answer from naming a member.
	minSightings = 2
)

// symptom is an answer that a good member would not give.
type symptom struct {
	test          measure.Test
	status        string
	fault, clause string
}

func (e *examiner) symptoms() []symptom {
	watch := symptom{measure.NotWatch, resolved, "not-ready", fmt.Sprintf("does not trust key %d", e.question.Watch)}
	if e.question.Want == sentinel.Dropped {
		watch.test, watch.clause = measure.IsWatch, fmt.Sprintf("still trusts key %d", e.question.Watch)
	}
	if e.tallies[measure.NotCurrent].resolved > 0 {
		watch.clause += ", or does not act on the sentinel"
	}
	return slices.DeleteFunc([]symptom{
		{measure.Control, servfail, "fails", "fails names that are correctly signed"},
		{measure.NotCurrent, resolved, "no-sentinel", "does not act on the sentinel, and may not validate"},
		watch,
	}, func(s symptom) bool { return !e.tallies[s.test].inconsistent() })
}

// sightings counts the statuses of a test's answers, by the member that gave them.
type sightings map[string]map[string]int

func (s sightings) add(member, status string) {
	if s[member] == nil {
		s[member] = map[string]int{}
	}
	s[member][status]++
}

// always returns the members that gave one status and never the other. A name that
// several members share gives both.
func (s sightings) always(status string) (members []string) {
	for member, seen := range s {
		if member != "" && seen[status] >= minSightings && seen[resolved]+seen[servfail] == seen[status] {
			members = append(members, member)
		}
	}
	slices.Sort(members)
	return members[:min(len(members), maxMembers)]
}

// nameMembers says which of the resolvers behind an address give the odd answers. It
// tries each way of telling them apart until one does.
func (e *examiner) nameMembers(ctx context.Context) {
	symptoms := e.symptoms()
	if !e.cfg.AskVersion || len(symptoms) == 0 {
		return
	}
	asker := e.hasty("member-", e.under)
	asker.zone, asker.signer = e.zone, e.signer
	for _, way := range []func(context.Context) (string, observer){asker.byNSID, asker.byServerID, asker.byEgress} {
		by, observe := way(ctx)
		if observe == nil {
			continue
		}
		symptoms = slices.DeleteFunc(symptoms, func(s symptom) bool {
			found := observe(s).always(s.status)
			for _, id := range found {
				if !slices.ContainsFunc(e.members, func(m Member) bool { return m.By == by && m.ID == id }) {
					e.members = append(e.members, Member{ID: id, By: by, Fault: s.fault, Text: memberName(by, id, s) + " " + s.clause + "."})
				}
			}
			return len(found) > 0
		})
		if len(symptoms) == 0 {
			return
		}
	}
	e.serverIDs = asker.serverIDs
}

func (e *examiner) memberFindings() (findings []Finding) {
	for _, m := range e.members {
		findings = append(findings, Finding{Code: "member", Text: m.Text})
	}
	if len(e.serverIDs) > 1 {
		ids := slices.Sorted(maps.Keys(e.serverIDs))
		findings = append(findings, finding("members", "These servers share the address, by their id.server: %s. Test each by itself.",
			strings.Join(ids[:min(len(ids), maxMembers)], ", ")))
	}
	return findings
}

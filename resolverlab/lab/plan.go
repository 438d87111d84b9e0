package lab

import (
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/scenario"
)

// planOf returns a scenario's events as an operator would know them beforehand. A key
// that is never published is one that is planned, but not yet made.
func planOf(s *scenario.Scenario, keys map[string]*dns.DNSKEY) (plan rollover.Plan) {
	note := func(name string, step rollover.Step, at time.Time) {
		i := slices.IndexFunc(plan, func(k rollover.Key) bool { return k.Name == name })
		if i < 0 {
			i, plan = len(plan), append(plan, rollover.Key{Name: name, Tag: keys[name].KeyTag(), Algorithm: keys[name].Algorithm})
		}
		// A plan has each step once, so a key that comes back keeps its first dates.
		if date := &plan[i].Dates[step]; date.IsZero() {
			*date = at
		}
	}
	var signers []string
	for _, e := range slices.Concat(s.Timeline, s.Announced) {
		before := signers
		if len(e.Sign) > 0 {
			signers = e.Sign
		}
		stopped := slices.DeleteFunc(slices.Clone(before), func(name string) bool { return slices.Contains(signers, name) })
		for step, names := range [][]string{
			rollover.Publish: e.Publish, rollover.Sign: e.Sign, rollover.StopSigning: stopped, rollover.Revoke: e.Revoke, rollover.Remove: e.Remove,
		} {
			for _, name := range names {
				note(name, rollover.Step(step), e.At)
			}
		}
	}
	for _, k := range s.Keys {
		if !slices.ContainsFunc(plan, func(known rollover.Key) bool { return known.Name == k.Name }) {
			plan = append(plan, rollover.Key{Name: k.Name, Algorithm: k.Algorithm})
		}
	}
	return plan
}

package check

import (
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// planFor returns the rollovers of the root that the resolvers serve. Where its
// DNSKEY set and the plan disagree, the set is right.
func planFor(known rollover.Plan, q sentinel.Question, root keyset, now time.Time) rollover.Plan {
	plan := slices.Clone(known.Covering(q))
	if len(root.signers()) == 0 {
		return plan
	}
	seen := map[uint16]*dns.DNSKEY{}
	for _, key := range root.filter(func(k *dns.DNSKEY) bool { return isKSK(k) || slices.Contains(root.signers(), k) }) {
		seen[unrevokedTag(key)] = key
		plan = withKey(plan, key)
	}
	signs := func(k rollover.Key) bool { return slices.Contains(root.signers(), seen[k.Tag]) }
	oldestSigner := slices.IndexFunc(plan, signs)
	for i, k := range plan {
		var done int // how many of the key's steps have happened
		switch key := seen[k.Tag]; {
		case key == nil && i < oldestSigner:
			done = len(k.Dates)
		case key == nil:
		case isRevoked(key):
			done = int(rollover.Revoke) + 1
		case signs(k):
			done = int(rollover.Sign) + 1
		case i < oldestSigner:
			done = int(rollover.StopSigning) + 1
		default:
			done = int(rollover.Publish) + 1
		}
		plan[i].Dates = datesAfter(k.Dates, done, now)
	}
	return plan
}

// withKey gives a key its true algorithm, and adds it if the plan lacks it. It takes
// the place of a planned key with its algorithm.
func withKey(plan rollover.Plan, key *dns.DNSKEY) rollover.Plan {
	tag := unrevokedTag(key)
	i := slices.IndexFunc(plan, func(k rollover.Key) bool { return k.Tag == tag })
	if i < 0 {
		if i = slices.IndexFunc(plan, func(k rollover.Key) bool { return k.Tag == 0 }); i < 0 {
			i = len(plan)
		}
		plan = slices.Insert(plan, i, rollover.Key{Tag: tag})
	}
	if isRevoked(key) { // It is on its way out, whatever the question says of it.
		moved := plan[i]
		plan, i = slices.Insert(slices.Delete(plan, i, i+1), 0, moved), 0
	}
	plan[i].Algorithm = key.Algorithm
	return slices.DeleteFunc(plan, func(k rollover.Key) bool { return k.Tag == 0 && k.Algorithm == key.Algorithm })
}

// datesAfter makes a key's dates fit the steps that have happened. A step that is
// overdue loses its date, and so do those after it.
func datesAfter(dates rollover.Dates, done int, now time.Time) rollover.Dates {
	for step, date := range dates {
		switch passed := !date.IsZero() && !date.After(now); {
		case step < done && !passed:
			dates[step] = now
		case step >= done && passed:
			clear(dates[step:])
			return dates
		}
	}
	return dates
}

// unrevokedTag is the tag by which resolvers know a key (RFC 5011 section 2.1).
func unrevokedTag(key *dns.DNSKEY) uint16 {
	unrevoked := *key
	unrevoked.Flags &^= dns.REVOKE
	return unrevoked.KeyTag()
}

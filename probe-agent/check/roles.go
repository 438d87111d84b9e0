package check

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// question returns what to ask, when it is due, and what had to be assumed. trusting
// counts the resolvers that trust a key.
func (cfg *Config) question(root keyset, now time.Time, trusting func(tag uint16) int) (q sentinel.Question, due time.Time, assumed []Finding) {
	if cfg.Question != nil {
		q = *cfg.Question
	} else {
		q, assumed = readRoles(rootkeys.TableOf(cfg.Plan), root, now, trusting)
		q.Dialect = cfg.Dialect
	}
	if key, _ := cfg.Plan.Find(q.Watch); q.Want == sentinel.Dropped {
		due = key.DropDue()
	}
	return q, due, assumed
}

// readRoles finds the key that signs, and the one most worth asking about: an
// incoming key, since lacking it will break a resolver, and else a retiring one.
func readRoles(history rootkeys.Table, root keyset, now time.Time, trusting func(uint16) int) (sentinel.Question, []Finding) {
	live := root.filter(func(k *dns.DNSKEY) bool { return isKSK(k) && !isRevoked(k) })
	signers := root.signers()
	var assumed []Finding
	if len(signers) == 0 {
		if len(live) == 0 {
			return plannedQuestion(history, now), []Finding{finding("assumed-keys",
				"No resolver gave the root’s keys, so those known to this release are assumed.")}
		}
		expected, _ := history.Signer(now)
		signers = []*dns.DNSKEY{live[max(0, slices.IndexFunc(live, func(k *dns.DNSKEY) bool { return matches(expected, k) }))]}
		assumed = []Finding{finding("assumed-keys",
			"No resolver gave a good signature over the root’s keys, so key %d is assumed to sign.", signers[0].KeyTag())}
	}
	// A root moves on from RSA, and not back to it.
	byAge := func(a, b *dns.DNSKEY) int {
		return cmp.Or(cmp.Compare(generation(history, a), generation(history, b)), cmp.Compare(a.Algorithm, b.Algorithm))
	}
	// Of two that sign, the older is the one that resolvers have. Failing any other
	// sign, that also says which is older.
	current := slices.MinFunc(signers, func(a, b *dns.DNSKEY) int {
		if order := byAge(a, b); order != 0 {
			return order
		}
		return cmp.Compare(trusting(b.KeyTag()), trusting(a.KeyTag()))
	})
	q := sentinel.Question{Current: current.KeyTag(), Watch: current.KeyTag()}
	age := generation(history, current)

	others := slices.DeleteFunc(live, func(k *dns.DNSKEY) bool { return k == current })
	incoming := slices.IndexFunc(others, func(k *dns.DNSKEY) bool { return byAge(k, current) >= 0 })
	revoked := root.filter(isRevoked)
	switch {
	case incoming >= 0:
		q.Watch = others[incoming].KeyTag()
		if byAge(others[incoming], current) == 0 && assumed == nil {
			assumed = []Finding{finding("assumed-incoming",
				"A DNSKEY set does not show whether key %d is coming or going, so it is taken to be coming.", q.Watch)}
		}
	case len(others) > 0:
		q.Watch, q.Want = others[0].KeyTag(), sentinel.Dropped
	case len(revoked) > 0:
		q.Watch, q.Want = unrevokedTag(revoked[0]), sentinel.Dropped
	case age > 0 && age < len(history):
		q.Watch, q.Want = history[age-1].Tag, sentinel.Dropped
	}
	return q, assumed
}

// plannedQuestion is the one that the root's keys would give, if all goes to plan.
func plannedQuestion(history rootkeys.Table, now time.Time) sentinel.Question {
	signer, ok := history.Signer(now)
	if !ok {
		return rootkeys.Campaign().Question
	}
	q := sentinel.Question{Current: signer.Tag, Watch: signer.Tag}
	if next, ok := history.Successor(now); ok {
		q.Watch = next.Tag
	} else if i := slices.IndexFunc(history, func(k rootkeys.KSK) bool { return k.Tag == signer.Tag }); i > 0 {
		q.Watch, q.Want = history[i-1].Tag, sentinel.Dropped
	}
	return q
}

// generation is a key's place in the plan. One that the plan lacks comes after them all.
func generation(history rootkeys.Table, key *dns.DNSKEY) int {
	if i := slices.IndexFunc(history, func(k rootkeys.KSK) bool { return matches(k, key) }); i >= 0 {
		return i
	}
	return len(history)
}

func matches(k rootkeys.KSK, key *dns.DNSKEY) bool {
	return k.MatchesDNSKEY(key) || !k.HasDigest() && k.Tag == unrevokedTag(key) && k.Algorithm == key.Algorithm
}

// trusting counts the resolvers that gave the root's keys and do not deny trusting one.
func trusting(ctx context.Context, examiners []*examiner, tag uint16) (n int) {
	label := sentinel.Label{IsTA: true, Tag: tag}
	for _, e := range examiners {
		if len(e.root.keys) > 0 && e.ask(ctx, request{test: "root", name: unique(label.String()), qtype: dns.TypeA}).Status == resolved {
			n++
		}
	}
	return n
}

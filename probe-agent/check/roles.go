package check

import (
	"cmp"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// question returns what to ask, when it is due, and what had to be assumed.
func (cfg *Config) question(root keyset, now time.Time) (q sentinel.Question, due time.Time, assumed []Finding) {
	if cfg.Question != nil {
		q = *cfg.Question
	} else {
		q, assumed = readRoles(root, now)
		q.Dialect = cfg.Dialect
	}
	if q.Want == sentinel.Dropped {
		due = rootkeys.DropDue(q.Watch)
	}
	return q, due, assumed
}

// readRoles finds the key that signs, and the one most worth asking about: an
// incoming key, since lacking it will break a resolver, and else a retiring one.
func readRoles(root keyset, now time.Time) (sentinel.Question, []Finding) {
	live := root.filter(func(k *dns.DNSKEY) bool { return isKSK(k) && !isRevoked(k) })
	signers := root.signers()
	var assumed []Finding
	if len(signers) == 0 {
		if len(live) == 0 {
			return rootkeys.Campaign().Question, []Finding{finding("assumed-keys",
				"No resolver gave the root’s keys, so those known to this release are assumed.")}
		}
		expected, _ := rootkeys.Signer(now)
		signers = []*dns.DNSKEY{live[max(0, slices.IndexFunc(live, expected.MatchesDNSKEY))]}
		assumed = []Finding{finding("assumed-keys",
			"No resolver gave a good signature over the root’s keys, so key %d is assumed to sign.", signers[0].KeyTag())}
	}
	// Of two that sign, the older is the one that resolvers have.
	current := slices.MinFunc(signers, func(a, b *dns.DNSKEY) int { return cmp.Compare(generation(a), generation(b)) })
	q := sentinel.Question{Current: current.KeyTag(), Watch: current.KeyTag()}
	history, age := rootkeys.KSKs(), generation(current)

	others := slices.DeleteFunc(live, func(k *dns.DNSKEY) bool { return k == current })
	incoming := slices.IndexFunc(others, func(k *dns.DNSKEY) bool { return generation(k) >= age })
	revoked := root.filter(isRevoked)
	switch {
	case incoming >= 0:
		q.Watch = others[incoming].KeyTag()
		if age == len(history) && assumed == nil {
			assumed = []Finding{finding("assumed-incoming",
				"A DNSKEY set does not show whether key %d is coming or going, so it is taken to be coming.", q.Watch)}
		}
	case len(others) > 0:
		q.Watch, q.Want = others[0].KeyTag(), sentinel.Dropped
	case len(revoked) > 0:
		// Resolvers know the key by the tag it had before (RFC 5011 section 2.1).
		key := *revoked[0]
		key.Flags &^= dns.REVOKE
		q.Watch, q.Want = key.KeyTag(), sentinel.Dropped
	case age > 0 && age < len(history):
		q.Watch, q.Want = history[age-1].Tag, sentinel.Dropped
	}
	return q, assumed
}

// generation is a key's place among the real root's keys. One that this release
// does not know comes after them all.
func generation(key *dns.DNSKEY) int {
	history := rootkeys.KSKs()
	if i := slices.IndexFunc(history, func(k rootkeys.KSK) bool { return k.MatchesDNSKEY(key) }); i >= 0 {
		return i
	}
	return len(history)
}

package lab

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/root"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/scenario"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/truth"
)

// signingPeriod is how often the real root signs its keys. RSA signatures made
// more often would be most of the cost of a long run.
const signingPeriod = 10 * day

// rootZone is the lab root, following a scenario's timeline.
type rootZone struct {
	*root.Root
	keys      map[string]*dns.DNSKEY
	campaigns visit.Campaigns
	plan      rollover.Plan
	keyset    root.Keyset
	keysSize  int
	changed   time.Time // when the latest event was
}

// newRootZone returns the root as the scenario's first event leaves it.
func newRootZone(s *scenario.Scenario, seed uint64, now func() time.Time) (*rootZone, error) {
	var wide [32]byte
	binary.BigEndian.PutUint64(wide[:], seed)
	z := &rootZone{keys: map[string]*dns.DNSKEY{}, changed: s.Start()}
	r, err := root.New(root.Config{
		Now:          func() time.Time { return z.changed.Add(now().Sub(z.changed).Truncate(signingPeriod)) },
		Rand:         rand.NewChaCha8(wide),
		LabAlgorithm: labAlgorithm(s), SpareSignatures: slices.ContainsFunc(s.Timeline, func(e scenario.Event) bool { return len(e.Sign) > 1 }),
		RootAddress: netip.MustParseAddr("192.0.2.1"), LabAddress: netip.MustParseAddr("192.0.2.2"),
	})
	if err != nil {
		return nil, err
	}
	z.Root = r
	for _, k := range s.Keys {
		if err := r.Generate(k.Name, k.Algorithm); err != nil {
			return nil, err
		}
		z.keys[k.Name] = r.Key(k.Name).DNSKEY
	}
	for i, c := range s.Campaigns {
		if i == 0 {
			c.From = s.Start()
		} else {
			z.campaigns[i-1].Until = c.From
		}
		z.campaigns = append(z.campaigns, visit.Campaign{Name: c.Name, From: c.From, Due: c.Due, Question: sentinel.Question{
			Current: z.keys[c.Current].KeyTag(), Watch: z.keys[c.Watch].KeyTag(), Want: c.Want, Dialect: c.Dialect,
		}})
	}
	z.plan = planOf(s, z.keys)
	return z, z.apply(s.Timeline[0])
}

// labAlgorithm returns the algorithm of the zones between the root and the tests. It is
// RSA only if the root starts with that, so that no other root's resolvers need it.
func labAlgorithm(s *scenario.Scenario) uint8 {
	if slices.ContainsFunc(s.Keys, func(k scenario.Key) bool {
		return k.Algorithm == dns.RSASHA256 && slices.Contains(s.Timeline[0].Sign, k.Name)
	}) {
		return dns.RSASHA256
	}
	return dns.ECDSAP256SHA256
}

func (z *rootZone) apply(e scenario.Event) (err error) {
	z.changed = e.At
	k := &z.keyset
	removed := func(name string) bool { return slices.Contains(e.Remove, name) }
	k.Published = slices.DeleteFunc(append(k.Published, e.Publish...), removed)
	k.Revoked = slices.DeleteFunc(append(k.Revoked, e.Revoke...), removed)
	if len(e.Sign) > 0 {
		k.Signers = e.Sign
	}
	if err := z.Replace(*k); err != nil {
		return fmt.Errorf("the root could not %s: %w", e, err)
	}
	z.keysSize, err = z.KeysSize()
	return err
}

// isRollover reports whether an event stops a key from signing.
func (z *rootZone) isRollover(e scenario.Event) bool {
	return len(e.Sign) > 0 && slices.ContainsFunc(z.keyset.Signers, func(name string) bool { return !slices.Contains(e.Sign, name) })
}

// facts returns what the truth about a campaign's question depends on.
func (z *rootZone) facts(c scenario.Campaign) truth.Root {
	key := func(name string) truth.Key {
		return truth.Key{Public: z.keys[name].PublicKey, Algorithm: z.keys[name].Algorithm}
	}
	facts := truth.Root{KeysSize: z.keysSize, Watch: key(c.Watch), Retiring: c.Want == sentinel.Dropped}
	for _, name := range z.keyset.Signers {
		facts.Signers = append(facts.Signers, key(name))
	}
	return facts
}

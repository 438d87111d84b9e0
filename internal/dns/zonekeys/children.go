package zonekeys

import (
	"crypto/sha3"
	"fmt"
	"io"
	"slices"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
)

// shortZSKBits is the size that is planned for the root's RSA ZSK while two algorithms sign.
const shortZSKBits = 1536

// Child is the zone of one algorithm test.
type Child struct {
	Test algotest.Test
	// Key signs its DNSKEY set, and in most tests all the rest.
	Key dnssec.Key

	signing *Signing
}

// Signing returns all of the zone's keys.
func (c Child) Signing() Signing {
	if c.signing != nil {
		return *c.signing
	}
	only := []dnssec.Key{c.Key}
	return Signing{Published: only, Delegated: only, KeySigners: only, ZoneSigners: only}
}

// loadChildren gives each zone the keys of every generation: one, or two in a replacement.
func loadChildren(dir string, file storedKeys) ([]Child, error) {
	generations := file.of(testsKey)
	if len(generations) == 0 {
		generations = []*storedKey{{State: stateActive}}
	}
	children := make([]Child, len(algotest.Tests))
	for _, t := range algotest.Tests {
		children[t] = Child{Test: t, signing: new(Signing)}
	}
	for _, stored := range generations {
		g, err := newGeneration(dir, file.Zone, stored)
		if err != nil {
			return nil, err
		}
		for _, t := range algotest.Tests {
			ksks, zsks, err := g.keysOf(t)
			if err != nil {
				return nil, fmt.Errorf("deriving the keys of test %s: %w", t, err)
			}
			children[t].add(ksks, zsks, stored.active())
		}
	}
	return children, nil
}

// add takes no ZSKs for a zone whose one key signs all of it. A KSK that signs only
// keys is left out of the DNSKEY set until its turn, to keep that small.
func (c *Child) add(ksks, zsks []dnssec.Key, active bool) {
	s := c.signing
	if len(zsks) == 0 {
		zsks = ksks
	} else if active {
		s.Published = append(s.Published, ksks...)
	}
	s.Published, s.Delegated = append(s.Published, zsks...), append(s.Delegated, ksks...)
	if active {
		c.Key, s.KeySigners, s.ZoneSigners = ksks[0], ksks, zsks
	}
}

// generation is one set of keys for all the tests. Those that are not stored are derived
// from the private key of alg8, so nodes that share that agree on a new test's too.
type generation struct {
	origin string
	// stored holds the keys of the first tests, and always that of alg8.
	stored   []dnssec.Key
	secret   []byte
	shortZSK dnssec.Key
}

func newGeneration(dir, origin string, key *storedKey) (g generation, err error) {
	g = generation{origin: origin, stored: []dnssec.Key{key.pair}}
	if len(key.Private) == 0 {
		if g.stored, err = loadChildKeys(dir, origin); err != nil {
			return g, err
		}
	}
	if g.secret, err = g.stored[algotest.RSASHA256].MarshalPrivate(); err != nil {
		return g, err
	}
	g.shortZSK, err = dnssec.DeriveRSA(g.stream("short zsk"), origin, shortZSKBits, dnssec.ZSK)
	return g, err
}

func (g generation) stream(purpose string) io.Reader {
	stream := sha3.NewCSHAKE256(nil, []byte("rollcall test key: "+purpose))
	_, _ = stream.Write(g.secret) // never fails
	return stream
}

// keysOf lets the RSA zones share their moduli, as finding one is nearly all the cost.
// A signature names its zone and its hash, so none can pass for another's.
func (g generation) keysOf(t algotest.Test) (ksks, zsks []dnssec.Key, err error) {
	name, stream := t.String()+"."+g.origin, g.stream(t.String())
	ksk, zsk := g.stored[algotest.RSASHA256].For(name), g.shortZSK.For(name)
	switch {
	case int(t) < len(g.stored):
		ksk = g.stored[t].For(name)
	case t == algotest.RSA1536:
		zsks = []dnssec.Key{zsk}
	case t == algotest.DualSigned, t == algotest.DualDenial:
		ksks, zsks = []dnssec.Key{ksk}, []dnssec.Key{zsk}
		if ksk, err = dnssec.Generate(stream, name, dns.ECDSAP256SHA256, dnssec.KSK); err == nil {
			zsk, err = dnssec.Generate(stream, name, dns.ECDSAP256SHA256, dnssec.ZSK, ksk)
		}
		zsks = append(zsks, zsk)
	case slices.Contains([]uint8{dns.RSASHA256, dns.RSASHA512}, t.Algorithm()):
		ksk.DNSKEY.Algorithm = t.Algorithm()
	default:
		ksk, err = dnssec.Generate(stream, name, t.Algorithm(), dnssec.KSK)
	}
	return append(ksks, ksk), zsks, err
}

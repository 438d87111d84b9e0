package history

import (
	"cmp"
	cryptorand "crypto/rand"
	"fmt"
	"io"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

// maxRolls keeps a generated history, at two keysets a roll, within one walk.
const maxRolls = maxWalk/2 - 1

// GenerateConfig describes a back-dated test history (section 7).
type GenerateConfig struct {
	Zone string
	// Rolls is how often the zone has changed its key.
	Rolls int
	// Interval is the time from one roll to the next.
	Interval time.Duration
	// End is when the last keyset was signed. It is valid for half an Interval.
	End time.Time
	// Algorithm is that of the keys; zero means ECDSAP256SHA256.
	Algorithm uint8
	// Last, if set, is the key that the last roll leads to: that of a running zone.
	Last *dnssec.Key
	// Random makes the keys; nil means crypto/rand.
	Random io.Reader
}

// Generate makes up a zone's past. It returns the keys and the keysets, oldest
// first. Each roll has a keyset that announces the new key and one that revokes
// the old, and the first key is an anchor from which a lookup needs every roll.
func Generate(cfg GenerateConfig) ([]dnssec.Key, []Keyset, error) {
	const longest = 68 * 365 * 24 * time.Hour // RFC 1982: 2³¹ seconds
	switch {
	case cfg.Rolls < 1 || cfg.Rolls > maxRolls:
		return nil, nil, fmt.Errorf("a test history has from 1 to %d rollovers, not %d", maxRolls, cfg.Rolls)
	case cfg.Interval < 4*time.Second || cfg.Interval > longest/time.Duration(cfg.Rolls+1):
		return nil, nil, fmt.Errorf("rollovers must be 4s or more apart and span under 68 years, which %d every %s do not", cfg.Rolls, cfg.Interval)
	}
	keys, err := cfg.keys()
	if err != nil {
		return nil, nil, err
	}
	// Each phase lists the keys that sign, and then those that are only published.
	phases := [][2][]dnssec.Key{{{keys[0]}, nil}}
	for i, next := range keys[1:] {
		phases = append(phases, [2][]dnssec.Key{{keys[i]}, {next}}, [2][]dnssec.Key{{next, keys[i].Revoked()}, nil})
	}
	keysets, step := make([]Keyset, len(phases)), cfg.Interval/2
	for i, phase := range phases {
		inception := cfg.End.Add(-time.Duration(len(phases)-1-i) * step)
		if keysets[i], err = signKeyset(phase[0], phase[1], inception, inception.Add(step)); err != nil {
			return nil, nil, err
		}
	}
	return keys, keysets, nil
}

func (cfg GenerateConfig) keys() ([]dnssec.Key, error) {
	if cfg.Random == nil {
		cfg.Random = cryptorand.Reader
	}
	keys := make([]dnssec.Key, 0, cfg.Rolls+1)
	if cfg.Last != nil {
		keys = append(keys, *cfg.Last)
	}
	for len(keys) <= cfg.Rolls {
		key, err := dnssec.Generate(cfg.Random, dns.CanonicalName(cfg.Zone), cmp.Or(cfg.Algorithm, dns.ECDSAP256SHA256), dnssec.KSK, keys...)
		if err != nil {
			return nil, err
		}
		keys = append([]dnssec.Key{key}, keys...)
	}
	return keys, nil
}

func signKeyset(signers, others []dnssec.Key, inception, expiration time.Time) (Keyset, error) {
	var set Keyset
	for _, key := range append(signers[:len(signers):len(signers)], others...) {
		record := *key.DNSKEY
		record.Hdr.Ttl = 3600
		set.Keys = append(set.Keys, &record)
	}
	rrset := set.Records(set.Keys[0].Hdr.Name)
	for _, key := range signers {
		sig, err := key.Sign(rrset, inception, expiration)
		if err != nil {
			return Keyset{}, err
		}
		set.Sigs = append(set.Sigs, sig)
	}
	return set, nil
}

package root

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
)

// shortZSKBits is planned for the real root, to keep its double-signed answers small.
const shortZSKBits = 1536

// Keyset is the root's key-signing keys at one time, by name.
type Keyset struct {
	// Published keys are in the DNSKEY set, and Signers sign it.
	Published, Signers []string
	// Revoked keys, where published, carry the REVOKE bit and sign the set too
	// (RFC 5011 section 2.1).
	Revoked []string
	// Flagged keys carry the bit but do not sign: a revocation that must not count.
	Flagged []string
}

// Generate makes a key-signing key, which is not yet published.
func (r *Root) Generate(name string, algorithm uint8) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if _, ok := r.keys[name]; ok {
		return fmt.Errorf("the root already has a key named %q", name)
	}
	if _, ok := r.zsks[algorithm]; !ok {
		zsk, err := r.generate(algorithm, dnssec.ZSK)
		if err != nil {
			return err
		}
		r.zsks[algorithm] = zsk
	}
	if err := r.generateShortZSK(); err != nil {
		return err
	}
	key, err := r.generate(algorithm, dnssec.KSK)
	if err == nil {
		r.keys[name] = key
	}
	return err
}

func (r *Root) generate(algorithm uint8, flags uint16) (dnssec.Key, error) {
	return dnssec.Generate(r.cfg.Rand, ".", algorithm, flags, r.allKeys()...)
}

// generateShortZSK makes that key once the root has both RSA and another algorithm.
func (r *Root) generateShortZSK() error {
	for r.shortZSK.DNSKEY == nil && r.zsks[dns.RSASHA256].DNSKEY != nil && len(r.zsks) > 1 {
		key, err := dnssec.DeriveRSA(r.cfg.Rand, ".", shortZSKBits, dnssec.ZSK)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(r.allKeys(), func(k dnssec.Key) bool { return k.Tag() == key.Tag() || k.Revoked().Tag() == key.Tag() }) {
			r.shortZSK = key
		}
	}
	return nil
}

func (r *Root) allKeys() []dnssec.Key {
	all := slices.AppendSeq(slices.Collect(maps.Values(r.keys)), maps.Values(r.zsks))
	if r.shortZSK.DNSKEY != nil {
		all = append(all, r.shortZSK)
	}
	return all
}

// Key returns a key without the REVOKE bit, or the zero Key if none has that name.
func (r *Root) Key(name string) dnssec.Key {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.keys[name]
}

// Keyset returns what is published now.
func (r *Root) Keyset() Keyset {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.keyset.clone()
}

// Publish adds a key to the DNSKEY set.
func (r *Root) Publish(name string) error {
	return r.change([]string{name}, func(k *Keyset) { k.Published = with(k.Published, name) })
}

// Sign makes these keys, and no others, sign the DNSKEY set, and publishes them.
// The rest of the zone is signed by one zone-signing key of each of their algorithms.
func (r *Root) Sign(names ...string) error {
	return r.change(names, func(k *Keyset) { k.Published, k.Signers = with(k.Published, names...), with(nil, names...) })
}

// Revoke publishes a key with the REVOKE bit, signed by itself.
func (r *Root) Revoke(name string) error {
	return r.change([]string{name}, func(k *Keyset) { k.Published, k.Revoked = with(k.Published, name), with(k.Revoked, name) })
}

// Remove takes a key out of the DNSKEY set, and stops it signing.
func (r *Root) Remove(name string) error {
	return r.change([]string{name}, func(k *Keyset) {
		is := func(other string) bool { return other == name }
		k.Published, k.Signers = slices.DeleteFunc(k.Published, is), slices.DeleteFunc(k.Signers, is)
	})
}

// Replace changes the whole keyset at once, so that no query sees half of a change.
func (r *Root) Replace(next Keyset) error {
	published := with(nil, slices.Concat(next.Published, next.Signers, next.Revoked, next.Flagged)...)
	return r.change(published, func(k *Keyset) {
		*k = next.clone()
		k.Published = published
	})
}

func (r *Root) change(names []string, edit func(*Keyset)) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, name := range names {
		if _, ok := r.keys[name]; !ok {
			return fmt.Errorf("the root has no key named %q", name)
		}
	}
	edit(&r.keyset)
	r.signed = nil
	return r.remember()
}

// signing returns the keys and the validity period of the root zone.
func (r *Root) signing(now time.Time) signedzone.Config {
	cfg := signedzone.Config{KeyTTL: seconds(r.cfg.KeyTTL), Inception: now.Add(-backdating), Expiration: now.Add(validity)}
	var algorithms []uint8
	for _, name := range r.keyset.Published {
		key := r.keys[name]
		revoked, signs := slices.Contains(r.keyset.Revoked, name), slices.Contains(r.keyset.Signers, name)
		if revoked || slices.Contains(r.keyset.Flagged, name) {
			key = key.Revoked()
		}
		cfg.Publish = append(cfg.Publish, key)
		if revoked || signs {
			cfg.KeySigners = append(cfg.KeySigners, key)
		}
		if signs {
			algorithms = with(algorithms, key.DNSKEY.Algorithm)
		}
	}
	for _, algorithm := range algorithms {
		zsk, spare := r.zsks[algorithm], r.shortZSK
		if algorithm == dns.RSASHA256 && len(algorithms) > 1 {
			zsk, spare = spare, zsk
		}
		cfg.Publish, cfg.ZoneSigners = append(cfg.Publish, zsk), append(cfg.ZoneSigners, zsk)
		if algorithm == dns.RSASHA256 && r.cfg.SpareSignatures && spare.DNSKEY != nil {
			cfg.ZoneSigners = append(cfg.ZoneSigners, spare)
		}
	}
	return cfg
}

func (k Keyset) clone() Keyset {
	return Keyset{slices.Clone(k.Published), slices.Clone(k.Signers), slices.Clone(k.Revoked), slices.Clone(k.Flagged)}
}

// with appends the items that a set lacks.
func with[T comparable](set []T, items ...T) []T {
	for _, item := range items {
		if !slices.Contains(set, item) {
			set = append(set, item)
		}
	}
	return set
}

package zonekeys

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

const (
	// keysVersion 1 has only an ECDSA KSK and ZSK. A file keeps that version until it
	// holds more, so that release 0.1 can read it.
	keysVersion = 2

	roleKSK    = "ksk"
	roleZSK    = "zsk"
	roleBranch = "branch"
	roleTests  = "tests"

	stateActive = "active"
	// statePublished is that of the other key of a replacement, before or after its turn.
	statePublished = "published"
)

// kind is a key's job.
type kind struct {
	role      string
	algorithm uint8
}

var (
	ecdsaKSK = kind{roleKSK, dns.ECDSAP256SHA256}
	ecdsaZSK = kind{roleZSK, dns.ECDSAP256SHA256}
	rsaKSK   = kind{roleKSK, dns.RSASHA256}
	rsaZSK   = kind{roleZSK, dns.RSASHA256}
	// branchKey signs all of v, x and f.
	branchKey = kind{roleBranch, dns.ECDSAP256SHA256}
	// testsKey is the key of alg8, from which those of the other algorithm tests are derived.
	testsKey = kind{roleTests, dns.RSASHA256}

	kinds = []kind{ecdsaKSK, ecdsaZSK, rsaKSK, rsaZSK, branchKey, testsKey}
)

func (k kind) flags() uint16 {
	if k.role == roleZSK {
		return dnssec.ZSK
	}
	return dnssec.KSK
}

type storedKeys struct {
	Version int    `json:"version"`
	Zone    string `json:"zone"`
	// Steps counts those of all replacements since the file took version 2.
	Steps uint32      `json:"steps,omitempty"`
	Keys  []storedKey `json:"keys"`
	Move  storedMove  `json:"move,omitzero"`
}

type storedKey struct {
	Role      string `json:"role"`
	State     string `json:"state"`
	Algorithm uint8  `json:"algorithm"`
	// Tag is there for people, and shows up a damaged private key.
	Tag uint16 `json:"tag"`
	// Private is empty, and Tag 0, for a testsKey that stands for [childKeysFile].
	Private []byte `json:"private,omitempty"`
	// Since is when a rollover last moved the key that it brings in.
	Since time.Time `json:"since,omitzero"`

	pair dnssec.Key
}

func (k storedKey) kind() kind   { return kind{k.Role, k.Algorithm} }
func (k storedKey) active() bool { return k.State == stateActive }

// of returns the keys of one kind, the oldest first.
func (f *storedKeys) of(kind kind) (keys []*storedKey) {
	for i := range f.Keys {
		if f.Keys[i].kind() == kind {
			keys = append(keys, &f.Keys[i])
		}
	}
	return keys
}

// pairs returns the keys of one kind, and those of them that are active.
func (f *storedKeys) pairs(kind kind) (all, active []dnssec.Key) {
	for _, key := range f.of(kind) {
		if all = append(all, key.pair); key.active() {
			active = append(active, key.pair)
		}
	}
	return all, active
}

func (f *storedKeys) add(kind kind, state string) error { return f.addFrom(rand.Reader, kind, state) }

// addFrom tries until it has a usable tag: miekg/dns will not sign with 0, and
// validators limit how many keys of one tag they try.
func (f *storedKeys) addFrom(random io.Reader, kind kind, state string) error {
	for {
		pair, err := dnssec.Generate(random, f.Zone, kind.algorithm, kind.flags())
		if err != nil {
			return err
		}
		if usableTag(pair.Tag(), f.Keys) && usableVariants(kind, pair) {
			private, err := pair.MarshalPrivate()
			f.Keys = append(f.Keys, storedKey{Role: kind.role, State: state, Algorithm: kind.algorithm, Tag: pair.Tag(), Private: private, pair: pair})
			return err
		}
	}
}

func usableTag(tag uint16, others []storedKey) bool {
	return tag != 0 && !slices.ContainsFunc(others, func(k storedKey) bool { return k.Tag == tag })
}

// usableVariants looks at the other tags that a key signs under.
func usableVariants(kind kind, pair dnssec.Key) bool {
	variant := *pair.DNSKEY
	switch kind {
	case branchKey:
		variant.Flags = dnssec.ZSK // in a visit's zones under f
	case testsKey:
		variant.Algorithm = dns.RSASHA512
	}
	return variant.KeyTag() != 0
}

func (f *storedKeys) marshal() ([]byte, error) {
	data, err := json.MarshalIndent(f, "", "  ")
	return append(data, '\n'), err
}

func parseKeys(data []byte, origin string) (*Keys, error) {
	var file storedKeys
	err := json.Unmarshal(data, &file)
	switch {
	case file.Version > keysVersion:
		return nil, fmt.Errorf("format %d is from a newer release of Rollcall; this one reads format %d", file.Version, keysVersion)
	case err != nil:
		return nil, err
	case file.Version < 1:
		return nil, errors.New("the file has no format version")
	case file.Zone != origin:
		return nil, fmt.Errorf("they are for zone %q, not %q", file.Zone, origin)
	}
	for i := range file.Keys {
		if err := file.Keys[i].parse(origin, file.Keys[:i]); err != nil {
			return nil, fmt.Errorf("key %d: %w", file.Keys[i].Tag, err)
		}
	}
	if err := file.checkKinds(); err != nil {
		return nil, err
	}
	return file.arrange(), nil
}

func (k *storedKey) parse(origin string, others []storedKey) (err error) {
	switch {
	case !slices.Contains(kinds, k.kind()):
		return fmt.Errorf("role %q with algorithm %d is neither a ksk or zsk of 8 or 13, a branch key of 13, nor a tests key of 8", k.Role, k.Algorithm)
	case k.State != stateActive && k.State != statePublished:
		return fmt.Errorf("state %q is neither %s nor %s", k.State, stateActive, statePublished)
	case k.kind() == testsKey && k.Tag == 0 && len(k.Private) == 0:
		return nil
	case !usableTag(k.Tag, others):
		return errors.New("its tag is 0 or another key's")
	}
	if k.pair, err = dnssec.ParsePrivate(k.Private, origin, k.Algorithm, k.kind().flags()); err != nil {
		return err
	}
	if k.pair.Tag() != k.Tag {
		return errors.New("the private key does not match the tag")
	}
	return nil
}

// checkKinds refuses a file that lacks a key which its zone needs, or has one that it cannot use.
func (f *storedKeys) checkKinds() error {
	step := f.Move.Step
	if step < 0 || step >= MoveSteps {
		return fmt.Errorf("the move to RSA has no step %d", step)
	}
	hasECDSA := step > 0 || len(f.of(rsaKSK)) == 0
	hasRSA := !hasECDSA || step >= moveNewSignatures
	needs := map[kind]bool{
		ecdsaKSK: hasECDSA, ecdsaZSK: hasECDSA, rsaKSK: hasRSA, rsaZSK: hasRSA,
		branchKey: hasRSA || step > 0, testsKey: len(f.of(testsKey)) > 0,
	}
	for _, kind := range kinds {
		if _, active := f.pairs(kind); needs[kind] && len(active) == 0 {
			return fmt.Errorf("the zone needs an active %s of algorithm %d", kind.role, kind.algorithm)
		}
	}
	for _, key := range f.Keys {
		if !needs[key.kind()] {
			return fmt.Errorf("key %d: the zone has no use for a %s of algorithm %d", key.Tag, key.Role, key.Algorithm)
		}
	}
	return nil
}

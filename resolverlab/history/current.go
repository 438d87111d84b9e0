package history

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A version is one DNSKEY RRset, with the servers that give it.
type version struct {
	Keyset
	servers []string
}

func (v version) String() string { return strings.Join(v.servers, ", ") }

// fetchCurrent is the first half of step 1: the keyset that the history must lead to.
func (l *lookup) fetchCurrent(ctx context.Context) (Keyset, error) {
	versions, err := l.fetchVersions(ctx)
	if err != nil {
		return Keyset{}, fmt.Errorf("the keyset of %s could not be had: %w", l.zone, err)
	}
	if len(versions) == 1 {
		l.note(1, l.zone, "the keyset comes from %s", versions[0])
		return versions[0].Keyset, nil
	}
	var newest []version
	for i, v := range versions {
		l.note(1, l.zone, "one of %d keysets, with SEP %s, comes from %s", len(versions), nameKeys(v.entryPoints()), v)
		superseded := false
		for j, other := range versions {
			superseded = superseded || i != j && l.supersedes(other.Keyset, v.Keyset, j < i)
		}
		if !superseded {
			newest = append(newest, v)
		}
	}
	if len(newest) != 1 {
		return Keyset{}, fmt.Errorf("the servers of %s give %d keysets, and their signatures do not show a secure change to one of them", l.zone, len(versions))
	}
	l.note(1, l.zone, "the newest is that of %s", newest[0])
	return newest[0].Keyset, nil
}

func (l *lookup) fetchVersions(ctx context.Context) ([]version, error) {
	served, err := l.cfg.Source.Keysets(ctx, l.zone)
	if err != nil {
		return nil, err
	}
	var versions []version
	cause := errors.New("the zone has no name server")
	for _, s := range served {
		set, err := NewKeyset(s.Records)
		if s.Err != nil {
			err = s.Err
		}
		if err != nil {
			cause = fmt.Errorf("%s: %w", s.Server, err)
			l.note(1, l.zone, "no keyset from %v", cause)
			continue
		}
		i := slices.IndexFunc(versions, func(v version) bool { return sameKeys(v.Keys, set.Keys) })
		if i < 0 {
			i, versions = len(versions), append(versions, version{Keyset: Keyset{Keys: set.Keys}})
		}
		versions[i].servers = append(versions[i].servers, s.Server)
		for _, sig := range set.Sigs {
			versions[i].Sigs = appendNew(versions[i].Sigs, sig, sameSignature)
		}
	}
	if versions == nil {
		return nil, cause
	}
	return versions, nil
}

// supersedes reports whether a is a secure change from b. Where each signs the
// other, the later signatures win, and onTie decides between equal ones.
func (l *lookup) supersedes(a, b Keyset, onTie bool) bool {
	overA, err := l.vouches(b, a)
	if err != nil {
		return false
	}
	overB, err := l.vouches(a, b)
	if err != nil {
		return true
	}
	return precedes(overB.midpoint(), overA.midpoint()) || onTie && !precedes(overA.midpoint(), overB.midpoint())
}

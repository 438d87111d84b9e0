// Package anchorwrite changes the keys that a resolver trusts, in the syntax of the
// files that it loads. Each change is first tried on a model of that resolver.
package anchorwrite

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/aymanbagabas/go-udiff"
	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/cmd/internal/anchorload"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

// Key is a key to trust. DS has SHA-256, and DNSKEY may be nil.
type Key struct {
	DS     *dns.DS
	DNSKEY *dns.DNSKEY
}

func (k Key) is(a anchorload.Anchor) bool {
	given, wanted := a.DS, k.DS
	switch {
	case a.DNSKEY != nil:
		unrevoked := *a.DNSKEY
		unrevoked.Flags &^= dns.REVOKE
		given = unrevoked.ToDS(dns.SHA256)
	case k.DNSKEY != nil:
		wanted = k.DNSKEY.ToDS(a.DS.DigestType)
	}
	return given != nil && wanted != nil && a.Zone == dns.CanonicalName(k.DS.Hdr.Name) && given.KeyTag == wanted.KeyTag &&
		given.Algorithm == wanted.Algorithm && strings.EqualFold(given.Digest, wanted.Digest)
}

// Goal is what each view that validates must come to.
type Goal struct {
	// Trust has at least one key, and all are of one zone.
	Trust []Key
	// Drop, which may be nil, picks other anchors of that zone to remove. None is
	// removed until every key of Trust is trusted.
	Drop func(anchorload.Anchor) bool
	// strict changes the views that do not validate too, and fails if an anchor cannot be removed.
	strict bool
}

// Change is the change to one file.
type Change struct {
	Path string `json:"path"`
	// Diff is in the unified format.
	Diff string `json:"diff"`
	// Backup is the path of the copy of the old file, once there is one.
	Backup string `json:"backup,omitempty"`

	// Either is nil where there is no file.
	before, after []byte
}

// Plan is a set of changes that have not been made yet.
type Plan struct {
	Changes []Change
	// Reload holds the commands that make the resolvers that are known to use the files load them.
	Reload []string
	// After is what the resolver will then load.
	After anchorload.Loaded

	users []anchorload.Loaded
	at    time.Time
}

// Prepare works out the changes that reach a goal. There are none if it is reached already.
func Prepare(l anchorload.Loaded, goal Goal, at time.Time) (Plan, error) {
	start := l.Start
	start.Host.Edits = map[string][]byte{}
	start.Path = cmp.Or(l.MadeFrom, l.Path)
	if !l.Whole {
		start.Program = "" // a file may fit more than one
	}
	// One edit a round: it may change what else counts, as when it turns built-in anchors off.
	for rounds := (8*len(goal.Trust) + len(l.Views[0].Anchors)) * len(l.Views); ; rounds-- {
		now, err := anchorload.Load(start, at)
		if w, blocked := now.Obstacle(); err == nil && blocked {
			err = errors.New(w.String())
		}
		if err != nil && len(start.Host.Edits) > 0 {
			return Plan{}, fmt.Errorf("the changed file would not load, so change it by hand: %w", err)
		} else if err != nil {
			return Plan{}, fmt.Errorf("this must be put right first: %w", err)
		}
		switch edited, err := goal.step(now, start.Host.Edits); {
		case err != nil:
			return Plan{}, err
		case !edited:
			return newPlan(now, start.Host.Edits, at)
		case rounds == 0:
			return Plan{}, fmt.Errorf("%s would still not trust the key after it was added, so change its settings by hand", cmp.Or(string(l.Program), "the resolver"))
		}
	}
}

func trusted(a anchorload.Anchor) bool {
	return a.State == anchorfile.Valid || a.State == anchorfile.Missing
}

// step makes the next edit, and reports whether one was needed.
func (g Goal) step(l anchorload.Loaded, edits edits) (bool, error) {
	zone := dns.CanonicalName(g.Trust[0].DS.Hdr.Name)
	views := slices.DeleteFunc(slices.Clone(l.Views), func(v anchorload.View) bool { return v.Off != "" && !g.strict })
	for _, view := range views {
		for _, key := range g.Trust {
			entries := slices.DeleteFunc(slices.Clone(view.Anchors), func(a anchorload.Anchor) bool { return !key.is(a) })
			switch i := slices.IndexFunc(entries, func(a anchorload.Anchor) bool { return a.State == anchorfile.Revoked }); {
			case i >= 0:
				return false, fmt.Errorf("%s:%d: key %d is recorded as revoked, and a revoked key is never trusted again", entries[i].From, entries[i].Line, key.DS.KeyTag)
			case slices.ContainsFunc(entries, trusted):
			case len(entries) > 0: // its hold-down would outrank a new entry
				return true, edits.remove(view, entries[0])
			default:
				return true, edits.add(l, view, zone, key)
			}
		}
	}
	for _, view := range views {
		for _, a := range view.Anchors {
			if g.drops(a) && (g.strict || a.Place.Path != "" || view.Overridden != nil) {
				return true, edits.remove(view, a)
			}
		}
	}
	return false, nil
}

func (g Goal) drops(a anchorload.Anchor) bool {
	return g.Drop != nil && a.Zone == dns.CanonicalName(g.Trust[0].DS.Hdr.Name) && !slices.ContainsFunc(g.Trust, func(k Key) bool { return k.is(a) }) && g.Drop(a)
}

// Leftovers says which of the anchors to drop a resolver still has, and why.
func (g Goal) Leftovers(l anchorload.Loaded) (reasons []string) {
	for _, view := range l.Views {
		for _, a := range view.Anchors {
			// BIND's own keys only start RFC 5011, which keeps none that the root has dropped.
			if view.Off == "" && g.drops(a) && (!a.BuiltIn || l.Program != anchorload.BIND) {
				reasons = append(reasons, cannotRemove(a).Error())
			}
		}
	}
	return slices.Compact(reasons)
}

func newPlan(l anchorload.Loaded, edits edits, at time.Time) (Plan, error) {
	l.Host.Edits = nil
	p := Plan{After: l, at: at}
	for _, path := range slices.Sorted(maps.Keys(edits)) {
		before, err := readIfThere(path)
		if err != nil {
			return Plan{}, err
		}
		c := Change{Path: path, before: before, after: edits[path]}
		if c.Diff = udiff.Unified(path, path, string(before), string(c.after)); c.after == nil {
			c.Diff = fmt.Sprintf("Move %s aside, so that BIND starts again from its initial keys.\n", path)
		}
		if before != nil || c.after != nil {
			p.Changes = append(p.Changes, c)
		}
	}
	if len(p.Changes) == 0 {
		return p, nil
	}
	if err := p.findUsers(); err != nil {
		return Plan{}, err
	}
	return p, p.spareOthers(edits)
}

// readIfThere returns nil only if there is no such file.
func readIfThere(path string) ([]byte, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case err == nil && !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a regular file", path)
	}
	return os.ReadFile(path)
}

package anchorfile

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
)

// Verdict says how a file stands to the real root.
type Verdict string

// The verdicts.
const (
	// Current files trust the key that signs, and its successor if one is published.
	Current Verdict = "current"
	// Behind files work, but will stop when only the published successor signs.
	Behind Verdict = "behind"
	// Stale files have keys of the root, but do not trust the one that signs.
	Stale Verdict = "stale"
	// PrivateRoot files have keys for ".", none of which the real root has had.
	PrivateRoot Verdict = "private-root"
	// OtherZones files have no key for ".".
	OtherZones Verdict = "other-zones"
)

// Judgement is a verdict with its reason, in sentences for people.
type Judgement struct {
	Verdict Verdict
	Reason  string
	// Advice says what to do, for the file's format. It is empty if nothing is needed.
	Advice string
}

// Works reports whether a validator with only this file can validate the root.
func (j Judgement) Works() bool { return j.Verdict == Current || j.Verdict == Behind }

// RootKSK returns the name of the real root's key that this is, such as
// "KSK-2024", or "" if it is none. It goes by the digest, since tags collide.
func (k Key) RootKSK() string {
	for _, ksk := range rootkeys.KSKs() {
		if k.is(ksk) {
			return ksk.Name
		}
	}
	return ""
}

// is falls back on the tag and algorithm, for a key whose digest was not given.
func (k Key) is(ksk rootkeys.KSK) bool {
	if !ksk.HasDigest() {
		return k.Zone == "." && k.Tag == ksk.Tag && k.Algorithm == ksk.Algorithm
	}
	return k.DNSKEY != nil && ksk.MatchesDNSKEY(k.DNSKEY) || k.DS != nil && ksk.MatchesDS(k.DS)
}

// Judge compares the file with the root at a time, as far as this release knows
// the root's schedule. It asks no server.
func (f File) Judge(at time.Time) Judgement { return f.JudgeBy(rootkeys.Plan(), at) }

// JudgeBy is [File.Judge] for a root with these keys and dates.
func (f File) JudgeBy(plan rollover.Plan, at time.Time) Judgement {
	root := rootkeys.TableOf(plan)
	if !slices.ContainsFunc(f.Keys, func(k Key) bool { return k.Zone == "." }) {
		return Judgement{Verdict: OtherZones, Reason: "This file has anchors only for other zones, and none for the root."}
	}
	if !slices.ContainsFunc(root, func(ksk rootkeys.KSK) bool { return f.stateOf(ksk) != "" }) {
		return Judgement{PrivateRoot,
			"This file will not work with the real root: none of its keys is one that the root is known to have had. " +
				"It is for a private or test root, or is mistyped." + f.impostors(root),
			"If it is meant for the real root: " + f.remedy(rootkeys.Latest())}
	}
	signers := root.Signers(at)
	if len(signers) == 0 {
		return Judgement{Verdict: Stale, Reason: "This file will not work: the root was not signed before " + day(root[0].Signs) + "."}
	}
	i := slices.IndexFunc(signers, func(ksk rootkeys.KSK) bool { return trusted(f.stateOf(ksk)) })
	if newest := signers.Latest(); i < 0 {
		return Judgement{Stale,
			fmt.Sprintf("This file will not work: the root has signed with %s since %s, and %s.%s", newest, day(newest.Signs), lack(f.stateOf(newest)), f.impostors(root)),
			f.remedy(newest)}
	}
	works := fmt.Sprintf("This file works: it trusts %s, which signs the root.", signers[i])
	if next, ok := root.Successor(at); ok && !trusted(f.stateOf(next)) {
		return f.behind(works+" "+handover(signers[i], next), next, root)
	}
	return Judgement{Current, works + f.impostors(root), f.leftovers(root, at)}
}

// handover says when a successor is needed, which is not while both keys sign.
func handover(signer, next rootkeys.KSK) string {
	switch {
	case signer.Stops.IsZero():
		return fmt.Sprintf("But %s is needed once that key stops signing", next)
	case signer.Stops.Equal(next.Signs):
		return fmt.Sprintf("But %s signs from %s", next, day(next.Signs))
	default:
		return fmt.Sprintf("But %s alone signs from %s", next, day(signer.Stops))
	}
}

func (f File) behind(opening string, next rootkeys.KSK, root rootkeys.Table) Judgement {
	state := f.stateOf(next)
	j := Judgement{Behind, fmt.Sprintf("%s, and %s.%s", opening, lack(state), f.impostors(root)), f.remedy(next)}
	if state == Pending && f.Format != formatXML {
		j.Advice = "Keep the resolver running and its file writable, and look again when the hold-down of 30 days is over."
	}
	return j
}

// Forecast says what each coming event will do to a validator with only this file,
// as far as trust anchors decide that. There is none for a file of another root.
func (f File) Forecast(plan rollover.Plan, at time.Time) []forecast.Forecast {
	r := forecast.Resolver{Validation: forecast.Validates, Anchors: map[uint16]forecast.Trust{}}
	switch f.JudgeBy(plan, at).Verdict {
	case PrivateRoot, OtherZones:
		return nil
	case Stale:
		r.Validation = forecast.Broken
	case Current, Behind:
	}
	for _, ksk := range rootkeys.TableOf(plan) {
		switch state := f.stateOf(ksk); {
		case trusted(state):
			r.Anchors[ksk.Tag] = forecast.Trusted
		case state != Pending: // A hold-down may or may not end in time.
			r.Anchors[ksk.Tag] = forecast.NotTrusted
		}
	}
	return forecast.For(plan, at, r)
}

// stateOf returns "" for a key that is absent. Of several entries for one key a
// revoked one decides, and otherwise a trusted one.
func (f File) stateOf(ksk rootkeys.KSK) State {
	var state State
	for _, k := range f.Keys {
		if k.is(ksk) && (k.State == Revoked || state != Revoked && !trusted(state)) {
			state = k.State
		}
	}
	return state
}

func trusted(state State) bool { return state == Valid || state == Missing }

func lack(state State) string {
	if state == "" {
		return "the file does not have that key"
	}
	return fmt.Sprintf("in the file that key is %s, so it is not trusted", state)
}

// impostors points out keys that a glance at the tag would take for the root's.
func (f File) impostors(root rootkeys.Table) string {
	var text strings.Builder
	for _, ksk := range root {
		if i := slices.IndexFunc(f.Keys, func(k Key) bool { return k.Zone == "." && k.Tag == ksk.Tag && !k.is(ksk) }); i >= 0 {
			fmt.Fprintf(&text, " Line %d has the tag of %s, but not its algorithm and digest.", f.Keys[i].Line, ksk)
		}
	}
	return text.String()
}

// leftovers points out keys that are trusted although the root has revoked them.
func (f File) leftovers(root rootkeys.Table, at time.Time) string {
	var sentences []string
	for _, ksk := range root {
		if ksk.RevokedAt(at) && trusted(f.stateOf(ksk)) {
			sentences = append(sentences, fmt.Sprintf("Stop trusting %s: the root revoked it on %s.", ksk, day(ksk.Revoked)))
		}
	}
	return strings.Join(sentences, " ")
}

func day(t time.Time) string { return t.Format(time.DateOnly) }

package anchorfile

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
)

// Verdict says how a file stands to the real root.
type Verdict string

// The verdicts.
const (
	// Current files trust the key that signs, and its successor if one is published.
	Current Verdict = "current"
	// Behind files work, but will stop when the published successor signs.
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
		if k.DNSKEY != nil && ksk.MatchesDNSKEY(k.DNSKEY) || k.DS != nil && ksk.MatchesDS(k.DS) {
			return ksk.Name
		}
	}
	return ""
}

// Judge compares the file with the root at a time, as far as this release knows
// the root's schedule. It asks no server.
func (f File) Judge(at time.Time) Judgement {
	if !slices.ContainsFunc(f.Keys, func(k Key) bool { return k.Zone == "." }) {
		return Judgement{Verdict: OtherZones, Reason: "This file has anchors only for other zones, and none for the root."}
	}
	signer, signed := rootkeys.Signer(at)
	if !slices.ContainsFunc(f.Keys, func(k Key) bool { return k.RootKSK() != "" }) {
		return Judgement{PrivateRoot,
			"This file will not work with the real root: none of its keys is one that the root is known to have had. " +
				"It is for a private or test root, or is mistyped." + f.impostors(),
			"If it is meant for the real root: " + remedy(f.Format, rootkeys.Latest())}
	}
	if !signed {
		return Judgement{Verdict: Stale, Reason: "This file will not work: the root was not signed before " + day(rootkeys.KSKs()[0].Signs) + "."}
	}
	if state := f.stateOf(signer); !trusted(state) {
		return Judgement{Stale,
			fmt.Sprintf("This file will not work: the root has signed with %s since %s, and %s.%s", signer, day(signer.Signs), lack(state), f.impostors()),
			remedy(f.Format, signer)}
	}
	works := fmt.Sprintf("This file works: it trusts %s, which signs the root.", signer)
	if next, ok := rootkeys.Successor(at); ok && !trusted(f.stateOf(next)) {
		return f.behind(works, next)
	}
	return Judgement{Current, works + f.impostors(), f.leftovers(at)}
}

func (f File) behind(works string, next rootkeys.KSK) Judgement {
	state := f.stateOf(next)
	j := Judgement{Behind,
		fmt.Sprintf("%s But %s signs from %s, and %s.%s", works, next, day(next.Signs), lack(state), f.impostors()),
		remedy(f.Format, next)}
	if state == Pending && f.Format != formatXML {
		j.Advice = "Keep the resolver running and its file writable, and look again when the hold-down of 30 days is over."
	}
	return j
}

// stateOf returns "" for a key that is absent. Of several entries for one key a
// revoked one decides, and otherwise a trusted one.
func (f File) stateOf(ksk rootkeys.KSK) State {
	var state State
	for _, k := range f.Keys {
		if k.RootKSK() == ksk.Name && (k.State == Revoked || state != Revoked && !trusted(state)) {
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
func (f File) impostors() string {
	var text strings.Builder
	for _, ksk := range rootkeys.KSKs() {
		if i := slices.IndexFunc(f.Keys, func(k Key) bool { return k.Zone == "." && k.Tag == ksk.Tag && k.RootKSK() == "" }); i >= 0 {
			fmt.Fprintf(&text, " Line %d has the tag of %s, but not its algorithm and digest.", f.Keys[i].Line, ksk)
		}
	}
	return text.String()
}

// leftovers points out keys that are trusted although the root has revoked them.
func (f File) leftovers(at time.Time) string {
	var sentences []string
	for _, ksk := range rootkeys.KSKs() {
		if ksk.RevokedAt(at) && trusted(f.stateOf(ksk)) {
			sentences = append(sentences, fmt.Sprintf("Stop trusting %s: the root revoked it on %s.", ksk, day(ksk.Revoked)))
		}
	}
	return strings.Join(sentences, " ")
}

func day(t time.Time) string { return t.Format(time.DateOnly) }

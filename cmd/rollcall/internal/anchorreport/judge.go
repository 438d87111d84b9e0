package anchorreport

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/cmd/internal/anchorload"
	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

// The verdicts that keys alone do not decide.
const (
	// Rejected settings keep their resolver from starting, or are misread by it.
	Rejected anchorfile.Verdict = "rejected"
	// Unknown is for what could not be followed.
	Unknown anchorfile.Verdict = "unknown"
	// NotValidating resolvers use no trust anchor for the root.
	NotValidating anchorfile.Verdict = "not-validating"
)

const secroots = "bind-secroots"

// gravity orders verdicts, worst first.
var gravity = []anchorfile.Verdict{anchorfile.Stale, anchorfile.PrivateRoot, Unknown, NotValidating, anchorfile.OtherZones, anchorfile.Behind, anchorfile.Current}

// Describe judges what was loaded by its worst view, and reports whether it is bad news.
func (a Audit) Describe(l anchorload.Loaded) (file File, bad bool) {
	file = File{Path: l.Name, Format: l.Format, Program: l.Program, Keys: []Key{}, Warnings: append([]anchorload.Warning{}, l.Warnings...)}
	if l.Process != nil {
		file.PID = l.Process.PID
	}
	for _, view := range l.Views {
		if l.Format == secroots {
			a.matchByTag(view)
		}
		for _, anchor := range view.Anchors {
			file.Keys = append(file.Keys, describeKey(anchor, l, view.Name))
		}
		j, forecasts := a.judge(l, view)
		if view.Unseen != nil && view.Off == "" && j.Verdict != anchorfile.Current && !slices.Contains(file.Warnings, *view.Unseen) {
			file.Warnings = append(file.Warnings, *view.Unseen)
		}
		// A file that was only found need not be about the root.
		harmless := len(a.Paths) == 0 && (j.Verdict == anchorfile.OtherZones || j.Verdict == NotValidating && len(l.Warnings) == 0)
		bad = bad || !j.Works() && !harmless || isThreatened(forecasts)
		if j.Verdict == anchorfile.Stale || j.Verdict == anchorfile.Behind {
			file.Fix = a.fixCommand(l)
		}
		if file.Verdict == "" || slices.Index(gravity, j.Verdict) < slices.Index(gravity, file.Verdict) {
			file.Works, file.Verdict, file.Reason, file.Advice, file.Forecasts = j.Works(), j.Verdict, j.Reason, j.Advice, forecasts
			if view.Name != "" && j.Verdict != anchorfile.Current {
				file.Reason = fmt.Sprintf("This is for the view %q. %s", view.Name, j.Reason)
			}
		}
	}
	w, blocked := l.Obstacle()
	if !blocked {
		return file, bad
	}
	file.Fix = ""
	// Keys that would not work if they were read are the graver news, unless more may be hidden.
	if l.Whole || file.Works || len(file.Keys) == 0 {
		file.Works, file.Forecasts, file.Advice = false, nil, "Put right what the warnings name, and run this command again."
		file.Verdict, file.Reason = Unknown, fmt.Sprintf("It is not known which keys the resolver will trust: see the warning for %s:%d.", w.Path, w.Line)
		if w.Effect == anchorload.Rejected {
			file.Verdict = Rejected
			file.Reason = fmt.Sprintf("This file will not work: %s rejects or misreads it. See the warning for %s:%d.", cmp.Or(l.Program, "its resolver"), w.Path, w.Line)
		}
	}
	return file, true
}

// matchByTag gives the keys of a list that has no digests those of the root's keys with their tags.
func (a Audit) matchByTag(view anchorload.View) {
	for _, ksk := range rootkeys.TableOf(a.Plan) {
		for i, anchor := range view.Anchors {
			if anchor.Zone == "." && anchor.Tag == ksk.Tag && anchor.Algorithm == ksk.Algorithm {
				view.Anchors[i].DS = ksk.DS()
			}
		}
	}
}

func (a Audit) judge(l anchorload.Loaded, view anchorload.View) (anchorfile.Judgement, []forecast.Forecast) {
	keys := view.File(l.Format)
	j := keys.JudgeBy(a.Plan, a.At)
	switch {
	case view.Off != "":
		off := anchorfile.Judgement{Verdict: NotValidating, Reason: fmt.Sprintf("The resolver does not validate, so no rollover affects it, and nothing protects it (%s).", view.Off)}
		if j.Verdict == anchorfile.Stale {
			off.Reason += " Its trust anchors are stale, so it would fail if validation were turned on."
		}
		return off, nil
	case j.Verdict == anchorfile.OtherZones && view.Unseen != nil:
		return anchorfile.Judgement{
			Verdict: Unknown, Reason: "The resolver uses its built-in trust anchors, which could not be read.",
			Advice: "Run this command on the resolver's host, as root.",
		}, nil
	case j.Verdict == anchorfile.OtherZones && l.Whole && len(view.Anchors) == 0:
		return anchorfile.Judgement{Verdict: NotValidating, Reason: "The resolver loads no trust anchor, so it does not validate."}, nil
	case j.Verdict == anchorfile.Current:
	case l.Format == secroots || l.Format == "powerdns-listing":
		j.Advice = "Run this command on the resolver's host, where it finds the file to fix.\nrollcall anchors"
	case j.Verdict != anchorfile.OtherZones && (l.Whole || l.Program == anchorload.PiHole) && (j.Verdict != anchorfile.Behind || !isPending(view)):
		if !isEditedByHand(l, view) {
			// A line to paste would be wrong, or in the wrong file.
			j.Advice = "Add the key's DS record, from " + advice.AnchorSource + ", beside the root's other keys, and restart the resolver."
			if command := a.fixCommand(l); command != "" && j.Verdict != anchorfile.PrivateRoot {
				j.Advice = "This command adds the missing key, and shows the change first.\n" + command
			}
		}
	}
	return j, keys.Forecast(a.Plan, a.At)
}

func isPending(view anchorload.View) bool {
	return slices.ContainsFunc(view.Anchors, func(a anchorload.Anchor) bool { return a.State == anchorfile.Pending })
}

// isEditedByHand reports whether adding one line to the named file would do.
func isEditedByHand(l anchorload.Loaded, view anchorload.View) bool {
	return slices.Contains([]string{"unbound-config", "bind-keys", "dnsmasq", "powerdns-lua", "powerdns-yaml"}, l.Format) && l.MadeFrom == "" &&
		slices.ContainsFunc(view.Anchors, func(a anchorload.Anchor) bool { return !a.BuiltIn }) &&
		!slices.ContainsFunc(view.Anchors, func(a anchorload.Anchor) bool { return a.From != l.Name && !a.BuiltIn })
}

// fixCommand returns "" for a file that is not edited.
func (a Audit) fixCommand(l anchorload.Loaded) string {
	editable := slices.ContainsFunc(l.Views, func(v anchorload.View) bool {
		return v.Slot.Path != "" || v.Overridden != nil || slices.ContainsFunc(v.Anchors, func(a anchorload.Anchor) bool { return a.Place.Path != "" })
	})
	if !editable || a.FixCommand == nil || l.Host.Root != a.Host.Root || l.Path == "/dev/stdin" {
		return ""
	}
	return a.FixCommand(l.Path)
}

// isThreatened passes over a failure that is ahead only of a time in the past.
func isThreatened(forecasts []forecast.Forecast) bool {
	f, _ := forecast.Worst(forecasts)
	return f.Outlook.IsBadNews() && (f.Date.IsZero() || f.Date.After(time.Now()))
}

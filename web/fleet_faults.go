package web

import (
	"fmt"
	"slices"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/analysis/health"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// probeHealth is what the verdict of a probe's host can hide.
type probeHealth struct {
	Faults []health.Fault
	// Ailing counts the faults in words.
	Ailing string
	// Overdue is true if the probe is a member, and its last result is too old to trust.
	Overdue bool
	// Inventory is that of the result of most concern, and Listed counts its resolvers.
	Inventory []shownListed
	Listed    int
	// AtRisk counts those that have no fault today, and that a coming event will break.
	AtRisk int
}

type shownListed struct {
	probeproto.Listed
	Tone, Cause string
	// Mixed is never true. A verdict's template asks.
	Mixed bool
}

// showInventory needs the faults. A risk counts whichever campaign's tests have shown it.
func (h *probeHealth) showInventory(round []shownResult) {
	latest, atRisk := round[0], map[string]bool{}
	for _, l := range latest.Inventory {
		h.Inventory = append(h.Inventory, shownListed{Listed: l, Tone: tone(l.Verdict, latest.Campaign.NotReadyIsNormal(latest.Received)), Cause: health.Cause(l.Diagnosis)})
		h.Listed += len(l.Addresses)
	}
	for _, r := range round {
		for _, l := range r.Inventory {
			for _, address := range l.Addresses {
				if l.AtRisk {
					atRisk[address] = true
				}
			}
		}
	}
	for _, f := range h.Faults {
		delete(atRisk, f.Address)
	}
	h.AtRisk = len(atRisk)
}

// advise keeps good news about the host's resolvers as a set from standing alone.
func (h *probeHealth) advise(r *shownResult) {
	if len(h.Faults) == 0 && h.AtRisk == 0 {
		return
	}
	idle := strings.HasPrefix(r.Action, "Nothing") || strings.HasPrefix(r.Action, "No fault")
	if !r.Alarm && health.Of(r.Verdict, r.Campaign, r.Received) == "" {
		r.Meaning, r.Alarm = "On the probe’s own host: "+r.Headline+". "+r.Meaning, true
		if r.Headline = "Some resolvers need attention"; len(h.Faults)+h.AtRisk == 1 {
			r.Headline = "A resolver needs attention"
		}
	}
	if idle {
		r.Action = ""
	}
	if h.AtRisk > 0 {
		r.Action = strings.TrimSpace(r.Action + " A coming event will break a resolver of the inventory below. Run “rollcall-probe audit” for the date and the fix.")
	}
	if len(h.Faults) == 0 {
		return
	}
	first := h.Faults[0]
	fix := fmt.Sprintf("Fix %s. %s", first.Address, strings.TrimSpace(first.Advice()))
	if len(h.Faults) > 1 {
		fix += " The others are listed below."
	}
	switch {
	case r.Verdict == sentinel.Broken && first.Diagnosis == "no-root-keys":
		r.Action, r.NeedsFix = fix, false // The verdict's advice is for a clock or a trust anchor.
	case first.Verdict != r.Verdict || r.Action == "" || len(r.Resolvers)+h.Listed > 1:
		r.Action = strings.TrimSpace(fix + " " + r.Action)
	}
	r.NeedsFix = r.NeedsFix || slices.ContainsFunc(h.Faults, func(f health.Fault) bool { return f.Condition != health.Silent && f.Diagnosis != "no-root-keys" })
}

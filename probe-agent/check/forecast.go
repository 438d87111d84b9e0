package check

import (
	"context"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// learn gathers what a forecast needs. It asks about the coming signers that the
// question left out.
func (e *examiner) learn(ctx context.Context, r Resolver, plan rollover.Plan, now time.Time) (known forecast.Resolver) {
	today, coming := plan.Coming(now)
	if e.under == "" {
		known.LearnUnderRoot(e.question, r.Evidence)
		if known.Validation == forecast.Validates && slices.Equal(today.Algorithms(), []uint8{dns.ECDSAP256SHA256}) {
			known.Tests[algotest.ECDSAP256] = algotest.Validates // the root itself is the test
		}
	} else {
		known.Learn(e.question, r.Evidence, nil)
	}
	// These were judged beside their own controls.
	for _, found := range r.Tests {
		known.Tests[found.Test] = max(known.Tests[found.Test], found.Result)
	}
	// One that lacks the current key, and lives on its cache, is undetermined though its sentinel acts.
	acts := r.Verdict == sentinel.Ready || r.Verdict == sentinel.NotReady || r.Verdict == sentinel.Undetermined && r.Class != sentinel.Vind
	if e.isVisit() || e.forwarder == sentinel.ForwarderFound || !acts {
		return known
	}
	for _, event := range coming {
		for _, k := range event.After.Signers {
			if _, asked := known.Anchors[k.Tag]; !asked && k.Tag != 0 {
				known.Anchors[k.Tag] = e.trustIn(ctx, k.Tag)
			}
		}
	}
	return known
}

// trustIn needs both labels to act, since one that fails may only have been lost.
func (e *examiner) trustIn(ctx context.Context, tag uint16) forecast.Trust {
	other := e.elsewhere("other-", e.under)
	other.question.Watch, other.zone, other.addresses = tag, e.zone, e.addresses
	other.askBackToBack(ctx, measure.IsWatch, measure.NotWatch)
	other.askShuffled(ctx, measure.IsWatch, measure.NotWatch)
	switch is, not := other.tallies[measure.IsWatch], other.tallies[measure.NotWatch]; {
	case is.inconsistent(), not.inconsistent():
		return forecast.PartlyTrusted
	case is.resolved > 0 && not.fails():
		return forecast.Trusted
	case not.resolved > 0 && is.fails():
		return forecast.NotTrusted
	default:
		return forecast.TrustUnknown
	}
}

func (cfg *Config) outlook(plan rollover.Plan, now time.Time, members ...forecast.Resolver) Outlook {
	o := Outlook{Forecasts: forecast.ForSet(plan, now, members)}
	if !cfg.At.IsZero() {
		day := cfg.At
		if day.Before(now) {
			day = now
		}
		o.At = new(forecast.On(plan, now, day, members))
	}
	return o
}

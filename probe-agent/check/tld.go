package check

import (
	"context"
	"slices"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/probe-agent/internal/pairs"
)

// maxDomains bounds the top-level domains that are tried.
const maxDomains = 8

// newAlgorithm returns the algorithm of an incoming key, if it is not the current key's.
// BIND's sentinel vouches for a trust anchor whose algorithm it has disabled.
func (e *examiner) newAlgorithm() (uint8, bool) {
	algorithms := map[uint16]uint8{}
	for _, key := range e.root.keys {
		algorithms[key.KeyTag()] = key.Algorithm
	}
	current, watch := algorithms[e.question.Current], algorithms[e.question.Watch]
	return watch, e.under == "" && e.question.Want == sentinel.Trusted && current != 0 && watch != 0 && watch != current
}

// testNewAlgorithm stands in for a test zone. A validator without an algorithm takes
// a zone whose DS records all have it for unsigned (RFC 4035 section 5.2).
func (e *examiner) testNewAlgorithm(ctx context.Context) {
	algorithm, isNew := e.newAlgorithm()
	i := slices.IndexFunc(algotest.Tests[:], func(t algotest.Test) bool { return t.Option() == algotest.DAU && t.Code() == algorithm })
	if !isNew || i < 0 || !e.cfg.AskVersion || e.sawAD == 0 {
		return
	}
	var withAD, withoutAD int
	for _, domain := range e.topLevelDomains() {
		x := e.ask(ctx, request{test: "tld", name: domain, qtype: dns.TypeDS})
		if x.reply == nil {
			break
		}
		set := dnsclient.RecordsOf[*dns.DS](x.reply.Answer)
		if !x.AD || len(set) == 0 || slices.ContainsFunc(set, func(ds *dns.DS) bool { return ds.Algorithm != algorithm || ds.DigestType != dns.SHA256 }) {
			continue
		}
		for range e.cfg.Repeats {
			if x = e.ask(ctx, request{test: "tld", name: domain, qtype: dns.TypeSOA}); !x.hasAnswer() {
				break
			} else if x.AD {
				withAD++
			} else {
				withoutAD++
			}
		}
	}
	found := pairs.Result{Finding: algotest.Finding{Test: algotest.Tests[i], Valid: measure.Resolved}}
	switch {
	case withAD > 0 && withoutAD > 0:
		found.Unsteady = true
	case withAD > 0:
		found.Result = algotest.Validates
	case withoutAD > 0:
		found.Result = algotest.Unsigned
	default:
		return
	}
	e.events = append(e.events, found)
}

// topLevelDomains returns three that the real root has with ECDSA, and then those that
// the root's denials have shown, which is all that is known of a private root.
func (e *examiner) topLevelDomains() []string {
	domains := []string{"com.", "net.", "nl."}
	for _, x := range e.log {
		if x.Status != resolved {
			continue
		}
		for _, nsec := range dnsclient.RecordsOf[*dns.NSEC](x.reply.Ns) {
			for _, name := range []string{dns.CanonicalName(nsec.Hdr.Name), dns.CanonicalName(nsec.NextDomain)} {
				if dns.CountLabel(name) == 1 && !slices.Contains(domains, name) && len(domains) < maxDomains {
					domains = append(domains, name)
				}
			}
		}
	}
	return domains
}

func (e *examiner) newAlgorithmFindings(r sentinel.Result) []Finding {
	algorithm, isNew := e.newAlgorithm()
	result := algotest.Untested
	for _, found := range e.events {
		if found.Test.Option() == algotest.DAU && found.Test.Code() == algorithm {
			result = found.Result
		}
	}
	switch {
	case isNew && result == algotest.Unsigned:
		return []Finding{finding("no-algorithm", "It lacks algorithm %d, which key %d has: it takes top-level domains with that algorithm for unsigned. "+
			"It cannot use that key, even as a trust anchor.", algorithm, e.question.Watch)}
	case isNew && result == algotest.Untested && r.Verdict == sentinel.Ready:
		return []Finding{finding("algorithm-untested", "It says that it trusts key %d, but so would BIND with that key’s algorithm, %d, disabled. "+
			"A test zone would show whether it can use the key.", e.question.Watch, algorithm)}
	default:
		return nil
	}
}

package health

import (
	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// causes has words for the codes of a check's findings, since a probe sends only the code.
var causes = map[string]string{
	"clock":         "Its clock seems to be wrong. Set its time.",
	"stale-anchor":  "Its trust anchor is stale. Add the key that signs the root.",
	"unknown-cause": "It rejects good signatures, and does not say why. Check its clock, and then that it trusts the key that signs the root.",
	"no-signatures": "No good signatures reach it. Look for a forwarder or a firewall that strips them.",
	"no-root-keys":  "It cannot fetch the root’s keys, which are probably too large for it. " + forecast.FixLargeAnswers(),
	"large-answers": "It cannot fetch an answer as large as the root’s keys are during a revocation. " + forecast.FixLargeAnswers(),
	"no-ecdsa":      "It does not validate ECDSA, which the root plans to use. Turn on algorithm 13, or upgrade it.",
	"no-algorithm":  "It lacks the algorithm of the root’s new key, so it cannot use that key. Turn the algorithm on, or upgrade it.",
	"ignores-cd":    "It rejects good signatures, even with CD set. Check its clock, and then that it trusts the key that signs the root.",

	"timeout":     "It did not answer in time. Check that it runs, and that no firewall keeps the probe from it.",
	"unreachable": "It could not be reached. Check that it runs, and that the address is right.",
	"refused":     "It refused the probe’s queries. Allow the probe’s address.",
	"servfail":    "It fails even without validation. Check that it can reach other name servers.",
	"rewritten":   "Its answers were rewritten. Exempt the test zone from any filter.",
	"error":       "Its answers could not be used. Run “rollcall-probe check -v” against it to see them.",
	"zone-fails":  "It resolves the root but not the test zone, so the fault is in that zone or on the way to it.",

	"unsteady":             "Its answers change, so different resolvers may share this address. Test each by itself.",
	"unsteady-test":        "A test of a coming event both passed and failed, so different resolvers may share this address.",
	"partial":              "Some of its queries were lost, so a resolver behind this address may have been missed.",
	"ad-only":              "It does not set the AD bit, which a forwarder may also have stripped.",
	"odd-sentinel":         "It claims not to trust the key that signs the root. Look at its trust anchors yourself.",
	"validating-forwarder": "It validates by itself, but shows the trust anchors of its upstream resolver. Look at its own.",
	"upstream-validates":   "It forwards to a resolver that validates. Check the trust anchors there.",
	"algorithm-untested":   "It trusts the new key, but whether it has that key’s algorithm could not be tested.",
	"members":              "Several servers share this address. Test each by itself.",
	"zone-unsigned":        "It validates the root but not the test zone, so it may lack ECDSA.",
	"no-rsa-path":          "It accepted a broken signature. Either it does not validate, or it lacks ECDSA.",
}

// Cause puts a diagnosis into words. One from a later release stays as it is.
func Cause(diagnosis string) string {
	if words, ok := causes[diagnosis]; ok {
		return words
	}
	return diagnosis
}

// Advice says what is wrong with the resolver, and what to do.
func (f Fault) Advice() string {
	words, known := causes[f.Diagnosis]
	switch {
	case f.Verdict == sentinel.NotReady:
		return "Its trust anchors have not followed the rollover. Update them. " + words
	case known:
		return words
	case f.Condition == Broken:
		return causes["unknown-cause"]
	case f.Condition == NotReady:
		return "Its answers contradict each other, so different resolvers may share this address. Test each by itself."
	}
	return "It gave no usable answers. Check that it runs, and serves the probe."
}

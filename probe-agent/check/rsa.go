package check

import (
	"context"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// lookCloser is for a resolver that accepted the bogus name. It may be a validator
// without ECDSA, which takes that name's zone for unsigned (RFC 4035 section 5.2).
// It returns the examiner whose tests decide the verdict.
func (e *examiner) lookCloser(ctx context.Context) *examiner {
	if e.cfg.SkipRSA {
		return e
	}
	rsa := e.elsewhere("rsa-", e.cfg.rsaZone())
	rsa.zone, rsa.addresses = rsa.fetchKeys(ctx, rsa.under+"."), e.addresses
	rsa.repeat(ctx)
	switch control, bogus := rsa.tallies[measure.Control], rsa.tallies[measure.Bogus]; {
	case bogus.resolved > 0:
	case control.spoilt > 0 && control.resolved == 0:
		e.rsaPath = false // the zone has no such child
	case e.evidence().WithRSA(rsa.evidence().Outcomes).LacksECDSA:
		rsa.lacksECDSA = true
		rsa.tallies[measure.Control].failed += e.tallies[measure.Control].failed
		return rsa
	default:
		e.tallies[measure.Bogus], e.rsaFault = tally{failed: e.tallies[measure.Bogus].failed, spoilt: 1}, rsa
		return e
	}
	if e.isVisit() || e.tallies[measure.Bogus].failed > 0 {
		return e
	}
	if e.sawAD+rsa.sawAD > 0 {
		e.rsaPath = true // It validates the zone, and lets a bogus name through all the same.
		return e
	}
	return e.compareWithRoot(ctx)
}

// compareWithRoot needs no RSA chain, since a validator that works can use the root's
// algorithm.
func (e *examiner) compareWithRoot(ctx context.Context) *examiner {
	root := e.elsewhere("root-", "")
	root.repeat(ctx)
	root.inferBogus()
	if root.tallies[measure.Bogus].failed > 0 {
		root.zoneUnsigned = true
		return root
	}
	e.rsaPath = sentinel.Decide(root.evidence(), e.question.Want).Verdict == sentinel.Unaffected
	return e
}

// elsewhere returns an examiner that puts the same tests to the same resolver in
// another zone.
func (e *examiner) elsewhere(prefix, zone string) *examiner {
	return &examiner{
		journal: e.journal, cfg: e.cfg, target: e.target, question: e.question, under: zone, prefix: prefix,
		qtype: e.qtype, root: e.root, signsOnlyWithCD: e.signsOnlyWithCD, rsaPath: e.rsaPath,
	}
}

func (cfg *Config) rsaZone() string { return measure.RSAControl.Row().Child + "." + cfg.Zone }

// onRSAPath reports whether the server had verified its RSA chain when it issued the
// visit for an address.
func (cfg *Config) onRSAPath(address string) bool {
	id, _, ok := visit.ParseHost(cfg.Names[address][measure.Control], cfg.Zone)
	return ok && id.OnRSAPath() && !cfg.SkipRSA
}

func (e *examiner) isVisit() bool {
	_, given := e.cfg.Names[e.target.String()]
	return given
}

// algorithmFindings says what the RSA tests showed, or why they could not.
func (e *examiner) algorithmFindings(r sentinel.Result) []Finding {
	switch {
	case e.lacksECDSA:
		return []Finding{finding("no-ecdsa", "It validates, but lacks algorithm 13 (ECDSA P-256): it refuses a broken RSA signature, "+
			"and accepts a broken ECDSA one. Zones such as .com have no protection through it.")}
	case e.zoneUnsigned:
		return []Finding{finding("zone-unsigned", "It validates the root, but takes %s for unsigned, so it was tested under the root. "+
			"It may lack algorithm 13 (ECDSA P-256), or have a negative trust anchor. A test zone that only RSA keys lead to would tell.", e.cfg.Zone)}
	case r.Verdict == sentinel.Unaffected && e.under != "" && !e.rsaPath:
		return []Finding{finding("no-rsa-path", "It accepts broken signatures in %s, but so would a validator without ECDSA, "+
			"unless only RSA keys lead to that zone. That could not be shown.", e.cfg.Zone)}
	default:
		return nil
	}
}

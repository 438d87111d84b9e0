package check

import (
	"context"
	"slices"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/probe-agent/internal/pairs"
)

// examiner puts the five tests to one resolver, in one zone.
type examiner struct {
	*journal

	cfg      *Config
	target   Target
	question sentinel.Question
	// under is the zone of the names, or empty for the root. prefix marks their
	// tests in the journal, if that is not the zone which was asked for.
	under, prefix string
	// once sends no query again after a time-out, for a caller that repeats it anyway.
	once bool
	// qtype is A, unless the zone has only IPv6 addresses.
	qtype uint16
	// zone has the keys that sign the control, which are a child's where the apex is RSA.
	root, zone keyset
	// signer is the name of that child, once its keys have been asked for.
	signer string

	tallies tallies
	// addresses are the control's, which every name in a test zone shares.
	addresses []string
	// signatures are those over the control's answer that verify.
	signatures []*dns.RRSIG
	// withCD is the control as it was asked again with CD, if it failed.
	withCD *exchange
	// ignoresCD says how validation was shown to be the cause, if it failed with CD too.
	ignoresCD string
	// keysValidate is true if the control failed, but the root's keys came with AD.
	keysValidate bool
	// rootWorks is true if the zone's control failed, but the root validates.
	rootWorks bool
	// signsOnlyWithCD is true of a stub that passes signatures on only when CD is
	// set, as systemd-resolved does by default.
	signsOnlyWithCD bool
	// sawAD and missedAD count the controls that resolved with and without AD.
	sawAD, missedAD int
	// retried counts the repeats whose first try timed out.
	retried int

	// rsaPath and lacksECDSA are those of [sentinel.Evidence].
	rsaPath, lacksECDSA bool
	// zoneUnsigned is true if it validates the root, but not the test zone.
	zoneUnsigned bool
	// rsaFault holds the RSA tests, if they were needed and did not finish.
	rsaFault  *examiner
	forwarder sentinel.Forwarder
	// hiddenValidator says why a resolver behind this one is taken to validate.
	hiddenValidator string
	// members are those at fault, if several share the address. serverIDs are the
	// names that were seen, if they could not be matched to faults.
	members   []Member
	serverIDs map[string]bool
	// events holds the tests of the root's coming events.
	events []pairs.Result
}

// examine returns the examiner whose tests decide the verdict.
func (e *examiner) examine(ctx context.Context, q sentinel.Question, plan rollover.Plan) *examiner {
	e.question, e.rsaPath = q, e.cfg.onRSAPath(e.target.String())
	if e.under != "" && e.log[0].reply != nil {
		e.zone = e.fetchKeys(ctx, e.under+".")
	}
	e.repeat(ctx)
	if e.tallies[measure.Control].failed > 0 {
		e.askWhyControlFails(ctx)
	}
	switch {
	case e.under == "":
		e.inferBogus()
		e.seekHiddenValidator(ctx)
	case e.evidence().NeedsRSA():
		e = e.lookCloser(ctx)
	}
	e.seekForwarder(ctx)
	e.nameMembers(ctx)
	e.testNewAlgorithm(ctx)
	suspect := e.lookAtRoot(ctx)
	// A broken member would make every test of an event look unsteady.
	if bogus := e.tallies[measure.Bogus]; e.under != "" && !e.isVisit() && bogus.failed > 0 && bogus.resolved == 0 && !e.tallies[measure.Control].inconsistent() {
		e.testEvents(ctx, plan)
	}
	evidence := e.evidence()
	broken := evidence.Outcomes[measure.Control] == measure.Failed && evidence.ControlResolvedWithCD
	if e.cfg.Zone != "" && e.result(algotest.LargeKeys) == algotest.Untested &&
		(broken || suspect || e.events == nil && !e.isVisit() && evidence.Outcomes[measure.Control] == measure.Resolved) {
		e.fetchLargeKeys(ctx)
	}
	if suspect && e.result(algotest.LargeKeys) == algotest.Fails {
		e.blameValidation(e.unvalidated(ctx))
	}
	return e
}

func (e *examiner) conclude() Resolver {
	r := Resolver{Address: e.target.String(), Evidence: e.evidence(), Members: e.members}
	r.Result = sentinel.Decide(r.Evidence, e.question.Want)
	r.Findings = slices.Concat(e.algorithmFindings(r.Result), e.diagnose(r.Result), e.memberFindings(), e.forwarderFindings(),
		e.newAlgorithmFindings(r.Result), e.eventFindings())
	if r.Verdict == sentinel.Ready {
		r.CouldMiss = e.couldMiss()
	}
	for _, found := range e.events {
		r.Tests = append(r.Tests, found.Finding)
	}
	return r
}

func (e *examiner) test(ctx context.Context, t measure.Test, cd bool) *exchange {
	keys := e.zone
	if e.under == "" {
		keys = e.root
	}
	x := e.ask(ctx, request{
		test: e.prefix + t.String(), name: e.name(t, cd), qtype: e.qtype, cd: cd,
		verified: t == measure.Control && len(keys.signatures) > 0,
	})
	if t == measure.Control && !cd && x.Status == resolved && e.lacksSignatures(x, keys, slices.Concat(x.reply.Answer, x.reply.Ns)) {
		e.signsOnlyWithCD = e.test(ctx, t, true).Status == resolved
	}
	switch {
	case x.Status != resolved:
	case e.under == "":
		e.judgeDenial(x, t)
	case t == measure.Control && e.qtype == dns.TypeA && x.reply.Rcode == dns.RcodeSuccess && len(x.reply.Answer) == 0:
		e.qtype = dns.TypeAAAA
		return e.test(ctx, t, cd)
	case t == measure.Control:
		e.followSigner(ctx, x)
		e.judgeAddress(x, t)
	default:
		e.judgeAddress(x, t)
	}
	return x
}

// resolvesUnderRoot tells a broken resolver from a broken test zone. Whatever keys a
// working resolver trusts, it answers one label of a sentinel pair.
func (e *examiner) resolvesUnderRoot(ctx context.Context) bool {
	for _, isTA := range []bool{true, false} {
		label := sentinel.Label{IsTA: isTA, Tag: e.question.Current}
		if e.ask(ctx, request{test: "root", name: unique(label.String()), qtype: dns.TypeA}).Status == resolved {
			return true
		}
	}
	return false
}

// inferBogus stands in for the bogus name, which the root does not have. Only a
// validator sets AD or acts on the sentinel (RFC 8509 section 2.1).
func (e *examiner) inferBogus() {
	bogus := tally{failed: e.sawAD, resolved: e.missedAD}
	if e.sentinelFired() {
		bogus = tally{failed: 1}
	}
	e.tallies[measure.Bogus] = bogus
}

func (e *examiner) sentinelFired() bool {
	return e.tallies[measure.NotCurrent].failed+e.tallies[measure.IsWatch].failed+e.tallies[measure.NotWatch].failed > 0
}

func (e *examiner) evidence() sentinel.Evidence {
	evidence := e.tallies.evidence()
	// A clock a little wrong fails the zone's young signatures before the root's.
	_, clockError := e.extendedError(dns.ExtendedErrorCodeSignatureExpired, dns.ExtendedErrorCodeSignatureNotYetValid)
	resolverAtFault := !e.rootWorks || clockError && e.withCD.Verified
	evidence.ControlResolvedWithCD = e.withCD != nil && (e.withCD.Status == resolved || e.ignoresCD != "") && resolverAtFault
	evidence.RSAPath, evidence.LacksECDSA, evidence.Forwarder = e.rsaPath, e.lacksECDSA, e.forwarder
	return evidence
}

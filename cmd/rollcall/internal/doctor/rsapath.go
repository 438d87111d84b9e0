package doctor

import (
	"context"
	"errors"
	"slices"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/rsachain"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

const (
	rsaCheck   = "rsa-path"
	unmeasured = "Algorithm 13 cannot be measured, and a validator without ECDSA reads unaffected"
	parentFix  = "Put the test zone under a name whose every zone is signed with RSA, which .com, .net and .nl are not. All else works as it is."
)

// rsaPath makes the server's check. It only warns, since no other test depends on it.
func (e *exam) rsaPath(ctx context.Context) []Finding {
	err := rsachain.Verify(ctx, func(ctx context.Context, name string, qtype uint16) ([]dns.RR, error) {
		result := e.walker.Resolve(ctx, name, qtype)
		if result.Rcode == dns.RcodeServerFailure {
			return nil, errors.New(result.Reason)
		}
		return result.Answer, nil
	}, e.zone, e.Now())
	return []Finding{e.explainRSAPath(err)}
}

func (e *exam) explainRSAPath(err error) Finding {
	broken, isBroken := errors.AsType[*rsachain.BreakError](err)
	above := isBroken && !dns.IsSubDomain(e.zone, broken.Zone)
	step, _ := e.Keys.RollStep(zonekeys.Algorithm)
	switch {
	case above && !e.Keys.OnRSA():
		return finding(rsaCheck, Warning, "%s: the apex is signed with ECDSA. Moving it to RSA would not be enough, because %v.", unmeasured, err).withFix(parentFix)
	case above:
		return finding(rsaCheck, Warning, "%s: %v.", unmeasured, err).withFix(parentFix)
	case !e.Keys.OnRSA() && step > 0:
		return finding(rsaCheck, Warning, "%s: the move to RSA is at step %d of %d.", unmeasured, step, zonekeys.MoveSteps).
			withFix("'rollcall replace algorithm --status' says when to take the next.")
	case !e.Keys.OnRSA():
		fix := "Upgrade every node, and then move the apex to RSA with 'rollcall replace algorithm'."
		if err := zonekeys.CheckRSAZone(e.zone); err != nil {
			fix = "Make a new deployment, because " + err.Error() + "."
		}
		return finding(rsaCheck, Warning, "%s: the apex is signed with ECDSA.", unmeasured).withFix("%s", fix)
	case isBroken:
		return finding(rsaCheck, Warning, "%s: %v.", unmeasured, err).withFix("Fix the delegation and the name servers first.")
	case err != nil:
		return finding(rsaCheck, Warning, "The chain from the root could not be followed: %v", err).withFix("Fix the delegation and the name servers first.")
	case e.Settings.Web.ChainResolver == config.ChainOff:
		return finding(rsaCheck, Warning, "The chain validates with RSA alone, but the server does not check it, so algorithm 13 has no figure.").
			withFix("Set web.chain_resolver to auto, or to a resolver's address.")
	}
	return finding(rsaCheck, OK, "The chain from the root validates with RSA alone, so algorithm 13 can be measured.")
}

// awaitsNewDS reports whether the move to RSA has come to the parent's turn, and the
// parent still has a DS for the ECDSA key, which serves until the next step.
func (e *exam) awaitsNewDS(parent []*dns.DS) bool {
	step, _ := e.Keys.RollStep(zonekeys.Algorithm)
	return step == zonekeys.MoveNewDS && slices.ContainsFunc(e.Keys.Apex, func(key zonekeys.Key) bool {
		return key.DNSKEY.Algorithm == dns.ECDSAP256SHA256 && len(without([]*dns.DS{key.DNSKEY.ToDS(dns.SHA256)}, parent)) == 0
	})
}

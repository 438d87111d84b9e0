package doctor

import (
	"context"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

// rootKeys is the root's DNSKEY set as it was served.
type rootKeys struct {
	keys []dns.RR
	// signers are the keys, not revoked, that sign the set, and signatures are theirs.
	signers    []dns.RR
	signatures []*dns.RRSIG
}

func readRootKeys(records []dns.RR) (root rootKeys) {
	for _, key := range dnsclient.RecordsOf[*dns.DNSKEY](records) {
		root.keys = append(root.keys, key)
	}
	for _, key := range dnsclient.RecordsOf[*dns.DNSKEY](records) {
		for _, sig := range dnsclient.RecordsOf[*dns.RRSIG](records) {
			if key.Flags&dns.REVOKE == 0 && dnssec.Verify(sig, key, root.keys) == nil {
				root.signers, root.signatures = append(root.signers, key), append(root.signatures, sig)
			}
		}
	}
	return root
}

// tags returns the tags that key-signing keys have, or had before they were
// revoked (RFC 5011 section 2.1).
func tags(keys []dns.RR, revoked bool) (found []uint16) {
	for _, key := range dnsclient.RecordsOf[*dns.DNSKEY](keys) {
		if plain := *key; key.Flags&dns.SEP != 0 && (key.Flags&dns.REVOKE != 0) == revoked {
			plain.Flags &^= dns.REVOKE
			found = append(found, plain.KeyTag())
		}
	}
	return found
}

// fromTheRoot makes the checks that need the root's keys.
func (e *exam) fromTheRoot(ctx context.Context) []Finding {
	result := e.walker.Resolve(ctx, ".", dns.TypeDNSKEY)
	root := readRootKeys(result.Answer)
	validator, err := e.validator(root)
	if len(root.signers) == 0 || err != nil {
		findings := []Finding{finding("root", Failed, "The root gave no signed set of keys. %s", result.Reason).withFix(
			"Check --root-hints, and that this host may send to port 53 and nothing on the way strips DNSSEC records.")}
		for _, name := range []string{"control", "bogus", "campaign", "clock"} {
			findings = append(findings, finding(name, Skipped, "It needs the root's keys."))
		}
		return findings
	}
	return slices.Concat(e.validation(ctx, validator), e.campaigns(root), []Finding{e.clock(root)})
}

// validator trusts whichever keys sign the root: it is the chain below that is
// being checked.
func (e *exam) validator(root rootKeys) (*resolver.Resolver, error) {
	keys, err := trustanchor.FromRecords(root.signers...)
	if err != nil {
		return nil, err
	}
	cfg := e.Resolver
	cfg.Now, cfg.ForwardCD = e.Now, true
	cfg.NoKeyTagSignals = true // the root's operators count them as resolvers' anchors
	if cfg.Anchors, err = trustanchor.Open(trustanchor.Config{Keys: keys, Now: e.Now}); err != nil {
		return nil, err
	}
	return resolver.New(cfg)
}

func (e *exam) validation(ctx context.Context, validator *resolver.Resolver) []Finding {
	qtype := dns.TypeA
	if e.webAddresses()[0].Is6() {
		qtype = dns.TypeAAAA
	}
	resolve := func(test measure.Test) resolver.Result {
		return validator.Resolve(ctx, dns.Fqdn(e.id.Host(test, e.Settings.Zone)), qtype)
	}
	control := resolve(measure.Control)
	var fault Finding
	switch got := addresses(control.Answer); {
	case control.Security != resolver.Secure:
		fault = finding("control", Failed, "A visit's control name is %s: %s", control.Security, control.Reason).
			withFix("Fix the delegation and the name servers first. If they pass, see that every zone above is signed and has its DS.")
	case !slices.Contains(got, e.webAddresses()[0]):
		fault = finding("control", Failed, "A visit's control name gives %s and %v, without the web role's address.", dns.RcodeToString[control.Rcode], got).
			withFix("Fix the delegation first. If it passes, restart the dns role with this folder's settings and secrets.")
	default:
		good := finding("control", OK, "A visit's control name validates from the root.")
		if bogus := resolve(measure.Bogus); bogus.Security != resolver.Bogus {
			return []Finding{good, finding("bogus", Failed, "A visit's bogus name is %s, and must fail validation. %s", bogus.Security, bogus.Reason).
				withFix("Let resolvers reach the dns role itself, with nothing between that signs or filters its answers.")}
		}
		return []Finding{good, finding("bogus", OK, "A visit's bogus name fails validation, as it must.")}
	}
	return []Finding{fault, finding("bogus", Skipped, "It means nothing until control validates.")}
}

const clockFix = "Keep this host and every node on time with NTP."

// clock finds only an error of days, but needs no time server to be trusted.
func (e *exam) clock(root rootKeys) Finding {
	now := e.Now()
	var err error
	for _, sig := range root.signatures {
		if err = dnssec.CheckValidity(sig, now); err == nil {
			return finding("clock", OK, "This host's time is within the validity period of the root's signature.")
		}
	}
	return finding("clock", Failed, "This host says %s, which does not fit the root's signature: %v", now.UTC().Format(time.RFC3339), err).withFix(clockFix)
}

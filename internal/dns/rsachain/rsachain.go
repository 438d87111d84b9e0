// Package rsachain checks that a validator which has only RSA can follow the chain
// of trust from the root into a test zone.
package rsachain

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure"
)

const (
	// udpSize avoids fragments. A larger answer comes over TCP.
	udpSize = 1232
	// maxRecords bounds the work that one hostile answer can cause.
	maxRecords = 32
)

// Lookup returns an answer section with its signatures, whether or not they validate.
type Lookup func(ctx context.Context, name string, qtype uint16) ([]dns.RR, error)

// BreakError says where the chain ends for a validator with only RSA. Any other
// error means that the chain could not be seen.
type BreakError struct {
	Zone, Reason string
}

func (e *BreakError) Error() string { return fmt.Sprintf("the zone %q %s", e.Zone, e.Reason) }

// Through asks a resolver with CD and DO set.
func Through(resolver netip.AddrPort) Lookup {
	return func(ctx context.Context, name string, qtype uint16) ([]dns.RR, error) {
		query := new(dns.Msg).SetQuestion(name, qtype).SetEdns0(udpSize, true)
		query.CheckingDisabled = true
		reply, err := dnsclient.Client{}.Exchange(ctx, query, resolver.String())
		if err != nil {
			return nil, err
		}
		if reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError {
			return nil, fmt.Errorf("%s answered %s", resolver, dns.RcodeToString[reply.Rcode])
		}
		return reply.Answer, nil
	}
}

// Verify follows the chain to a test zone, and on into its child that holds the RSA
// tests, which shows that RSA signs the zone's data too. It trusts whichever RSA KSK
// signs the root's keys: it is the algorithms that are in question.
func Verify(ctx context.Context, lookup Lookup, zone string, now time.Time) error {
	w := walk{lookup: lookup, now: now}
	if err := w.enter(ctx, ".", func(key *dns.DNSKEY) bool { return key.Flags&dns.SEP != 0 }); err != nil {
		return err
	}
	zone = dns.CanonicalName(zone)
	last := measure.RSAControl.Row().Child + "." + zone
	for _, start := range slices.Backward(dns.Split(last)) {
		name := last[start:]
		if err := w.descend(ctx, name, len(name) >= len(zone)); err != nil {
			return err
		}
	}
	return nil
}

// walk holds the RSA keys of the lowest zone that it has reached.
type walk struct {
	lookup Lookup
	now    time.Time
	zone   string
	keys   []*dns.DNSKEY
}

// rrset is one name's records of one type.
type rrset struct {
	records []dns.RR
	sigs    []*dns.RRSIG
}

func (w *walk) fetch(ctx context.Context, name string, qtype uint16) (set rrset, err error) {
	answer, err := w.lookup(ctx, name, qtype)
	if err != nil {
		return set, fmt.Errorf("looking up %s %s: %w", name, dns.Type(qtype), err)
	}
	for _, rr := range answer[:min(len(answer), maxRecords)] {
		switch sig, isSig := rr.(*dns.RRSIG); {
		case !strings.EqualFold(rr.Header().Name, name):
		case isSig && sig.TypeCovered == qtype:
			set.sigs = append(set.sigs, sig)
		case rr.Header().Rrtype == qtype:
			set.records = append(set.records, rr)
		}
	}
	return set, nil
}

// descend goes one label down. It need not prove that a name has no DS, since the
// next DS must then be signed by the same zone.
func (w *walk) descend(ctx context.Context, name string, isZone bool) error {
	set, err := w.fetch(ctx, name, dns.TypeDS)
	if err != nil {
		return err
	}
	if len(set.records) == 0 {
		soa, err := w.fetch(ctx, name, dns.TypeSOA)
		if isZone || len(soa.records) > 0 {
			return &BreakError{name, "has no DS in its parent"}
		}
		return err
	}
	if err := w.signed(set, w.keys); err != nil {
		return &BreakError{w.zone, fmt.Sprintf("has no valid RSA signature on the DS of %s: %v", name, err)}
	}
	// Validators may ignore a SHA-1 digest (RFC 4509 section 3).
	usable := slices.DeleteFunc(dnsclient.RecordsOf[*dns.DS](set.records), func(ds *dns.DS) bool {
		return !isRSA(ds.Algorithm) || ds.DigestType != dns.SHA256 && ds.DigestType != dns.SHA384
	})
	if len(usable) == 0 {
		ds := set.records[0].(*dns.DS)
		return &BreakError{name, fmt.Sprintf("has no DS for an RSA/SHA-2 key with a SHA-2 digest: its DS has algorithm %d and digest type %d",
			ds.Algorithm, ds.DigestType)}
	}
	return w.enter(ctx, name, func(key *dns.DNSKEY) bool {
		return slices.ContainsFunc(usable, func(ds *dns.DS) bool {
			own := key.ToDS(ds.DigestType)
			return own != nil && own.KeyTag == ds.KeyTag && own.Algorithm == ds.Algorithm && strings.EqualFold(own.Digest, ds.Digest)
		})
	})
}

// enter takes a zone's keys, if a trusted one signs them (RFC 4035 section 5.2).
func (w *walk) enter(ctx context.Context, zone string, trusted func(*dns.DNSKEY) bool) error {
	set, err := w.fetch(ctx, zone, dns.TypeDNSKEY)
	if err != nil {
		return err
	}
	keys := slices.DeleteFunc(dnsclient.RecordsOf[*dns.DNSKEY](set.records), func(key *dns.DNSKEY) bool {
		return !isRSA(key.Algorithm) || key.Flags&dns.REVOKE != 0
	})
	entries := slices.DeleteFunc(slices.Clone(keys), func(key *dns.DNSKEY) bool { return !trusted(key) })
	if err := w.signed(set, entries); err != nil {
		return &BreakError{zone, fmt.Sprintf("has no valid signature on its keys by a trusted RSA key: %v", err)}
	}
	w.zone, w.keys = zone, keys
	return nil
}

// signed returns why no key has a valid signature on a set.
func (w *walk) signed(set rrset, keys []*dns.DNSKEY) error {
	if len(set.sigs) == 0 {
		return errors.New("the answer had no signatures")
	}
	err := fmt.Errorf("it is signed by key %d, of algorithm %d", set.sigs[0].KeyTag, set.sigs[0].Algorithm)
	for _, sig := range set.sigs {
		for _, key := range keys {
			if key.KeyTag() != sig.KeyTag || key.Algorithm != sig.Algorithm {
				continue
			}
			if err = errors.Join(dnssec.CheckValidity(sig, w.now), dnssec.Verify(sig, key, set.records)); err == nil {
				return nil
			}
		}
	}
	return err
}

// isRSA leaves out RSA with SHA-1, which some systems have turned off.
func isRSA(algorithm uint8) bool { return algorithm == dns.RSASHA256 || algorithm == dns.RSASHA512 }

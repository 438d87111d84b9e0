package resolver_test

import (
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
)

// signed returns an RRset followed by a key's signature.
func (n *internet) signed(key dnssec.Key, records ...dns.RR) []dns.RR {
	return append(records, must(key.Sign(records, n.now, n.now.Add(time.Hour))))
}

// addSignatures puts spoilt copies in front of the signature over www.lab.
func (n *internet) addSignatures(count int, spoil func(i int, sig *dns.RRSIG)) {
	n.tamper(labAddr, func(q dns.Question, reply *dns.Msg) {
		if q.Name != "www.lab." || q.Qtype != dns.TypeA {
			return
		}
		for i := range count {
			sig := dns.Copy(reply.Answer[len(reply.Answer)-1]).(*dns.RRSIG)
			spoil(i, sig)
			reply.Answer = slices.Insert(reply.Answer, 1, dns.RR(sig))
		}
	})
}

func TestUnsignedDNAMEAboveATrustPoint(t *testing.T) {
	n := newInternet(t)
	n.serve(plainAddr, "example.", "@ NS ns\nns A 192.0.2.3\n* A 203.0.113.66", signedzone.Config{})
	n.serve(rootAddr, ".", "@ NS root.\nroot. A 192.0.2.1\nexample. NS ns.example.\nns.example. A 192.0.2.3\n"+
		"test. DNAME example.", signedzone.Config{})
	island := newKey("island.test.", dns.ED25519)
	r := n.plain(resolver.Config{Anchors: n.anchors(nil, island.DS())})
	n.expect(r, "www.other.test. A", "NOERROR DNAME CNAME A")
	n.expect(r, "www.island.test. A", "SERVFAIL (DNSSEC Bogus)")
}

func TestClientQueryCannotPlantKeys(t *testing.T) {
	n := newInternet(t)
	// Only a key that a DS record names may vouch for a zone's keys.
	planted := newKey("lab.", dns.ED25519, n.labKey)
	zsk := newKey("lab.", dns.ED25519, n.labKey, planted)
	n.serve(labAddr, "lab.", "@ NS ns"+labRecords, signedzone.Config{KeySigners: []dnssec.Key{n.labKey}, ZoneSigners: []dnssec.Key{zsk}})
	n.tamper(rootAddr, func(_ dns.Question, reply *dns.Msg) {
		reply.Extra = append(reply.Extra, must(dns.NewRR("ns.lab. A 192.0.2.22")))
	})
	lies := 1
	n.tamper(labAddr, func(q dns.Question, reply *dns.Msg) {
		switch {
		case q.Qtype == dns.TypeDNSKEY && lies > 0:
			lies--
			reply.Answer = n.signed(zsk, planted.DNSKEY)
		case q.Name == "www.lab.":
			reply.Answer = n.signed(planted, must(dns.NewRR("www.lab. A 203.0.113.66")))
		}
	})
	n.servers["192.0.2.22"] = n.servers[labAddr]
	r := n.validator(resolver.Config{})
	n.expect(r, "lab. DNSKEY +ad", "NOERROR ad DNSKEY DNSKEY")
	n.expect(r, "www.lab. A +ad", "SERVFAIL (DNSKEY Missing)")
}

func TestAnotherNamesNXNAME(t *testing.T) {
	n := newInternet(t)
	other := n.signed(n.labKey, must(dns.NewRR(`gone.lab. NSEC \000.gone.lab. RRSIG NSEC NXNAME`)))
	n.tamper(labAddr, func(_ dns.Question, reply *dns.Msg) { reply.Ns = append(reply.Ns, other...) })
	r := n.validator(resolver.Config{})
	n.expect(r, "www.lab. MX +ad", "NOERROR ad")
	n.expect(r, "x.w.lab. A +ad", "NOERROR ad A")
}

func TestFalseWildcardClaimAdmitsNoRecords(t *testing.T) {
	n := newInternet(t)
	n.addSignatures(1, func(_ int, sig *dns.RRSIG) { sig.Labels-- })
	n.tamper(labAddr, func(_ dns.Question, reply *dns.Msg) {
		reply.Ns = append(reply.Ns, must(dns.NewRR("lab. NSEC zzz.lab. SOA")))
	})
	if reply := n.expect(n.validator(resolver.Config{}), "www.lab. A +do", "NOERROR ad A RRSIG RRSIG"); len(reply.Ns) > 0 {
		t.Errorf("AD covers the unsigned %v", reply.Ns)
	}
}

func TestDenialOfANY(t *testing.T) {
	for types, want := range map[string]string{"A RRSIG NSEC": "SERVFAIL (DNSSEC Bogus)", "RRSIG NSEC NXNAME": "NOERROR ad"} {
		n := newInternet(t)
		n.deny(dns.RcodeSuccess, "gone.lab. NSEC ns.lab. "+types)
		n.expect(n.validator(resolver.Config{}), "gone.lab. ANY +do", want)
	}
}

func TestCostlyForgeryIsSoonForgotten(t *testing.T) {
	n := newInternet(t)
	honest := n.servers[labAddr]
	n.addSignatures(20, func(i int, sig *dns.RRSIG) { sig.OrigTtl += uint32(i + 1) })
	r := n.validator(resolver.Config{})
	n.expectFailure(r, "www.lab.", "failed signature checks")
	n.servers[labAddr], n.now = honest, n.now.Add(30*time.Second)
	n.expect(r, "www.lab. A +ad", "NOERROR ad A")
}

func TestSignaturesTriedAreBounded(t *testing.T) {
	for count, want := range map[int]string{31: "NOERROR ad A", 32: "SERVFAIL (DNSKEY Missing)"} {
		n := newInternet(t)
		n.addSignatures(count, func(i int, sig *dns.RRSIG) { sig.KeyTag += uint16(i + 1) })
		n.expect(n.validator(resolver.Config{}), "www.lab. A +ad", want)
	}
}

func TestCNAMEThatContradictsItsDNAME(t *testing.T) {
	n := newInternet(t)
	n.tamper(labAddr, func(_ dns.Question, reply *dns.Msg) {
		for _, rr := range reply.Answer {
			if cname, ok := rr.(*dns.CNAME); ok {
				cname.Target = "www.lab."
			}
		}
	})
	r := n.validator(resolver.Config{})
	n.expect(r, "x.tree.lab. A +ad", "SERVFAIL (DNSSEC Bogus)")
	n.expect(r, "x.tree.lab. TXT +ad", "NOERROR ad DNAME CNAME TXT")
}

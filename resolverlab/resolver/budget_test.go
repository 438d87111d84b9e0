package resolver_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
)

func TestUselessServer(t *testing.T) {
	referTo := func(zone string) answerFunc {
		return func(query *dns.Msg) *dns.Msg {
			reply := new(dns.Msg).SetReply(query)
			reply.Ns = []dns.RR{must(dns.NewRR(zone + " NS ns.lab."))}
			return reply
		}
	}
	for _, c := range []struct {
		reason string
		server answerFunc
	}{
		{"lost", nil},
		{"lame", referTo(".")},
		{"lame", referTo("lab.")},
		{"REFUSED", func(q *dns.Msg) *dns.Msg { return new(dns.Msg).SetRcode(q, dns.RcodeRefused) }},
		{"does not match", func(*dns.Msg) *dns.Msg { return new(dns.Msg).SetReply(newQuery("other.lab. A")) }},
	} {
		n := newInternet(t)
		n.servers[labAddr] = c.server
		r := n.validator(resolver.Config{})
		n.expectFailure(r, "www.lab.", c.reason)
		if len(n.sent) > 5 {
			t.Errorf("%s: sent %d queries", c.reason, len(n.sent))
		}
		n.expect(r, "www.lab. A", "SERVFAIL (No Reachable Authority)")
	}
}

func TestLostPacketsAreSentAgain(t *testing.T) {
	n := newInternet(t)
	honest, count := n.servers[labAddr], 0
	n.servers[labAddr] = func(query *dns.Msg) *dns.Msg {
		if count++; count%3 != 0 {
			return nil
		}
		return honest(query)
	}
	n.expect(n.validator(resolver.Config{}), "www.lab. A +ad", "NOERROR ad A")
}

func TestEndlessZones(t *testing.T) {
	n := newInternet(t)
	text := "ping NS ns.pong\npong NS ns.ping\n"
	for i := range 20 {
		text += fmt.Sprintf("c%d CNAME c%d\nz%d NS ns.z%d\n", i, i+1, i, i+1)
		for j := range 4 {
			text += fmt.Sprintf("f%d NS ns%d.f%d\n", i, j, i+1)
		}
	}
	text += "f20 NS ns.plain\n"
	n.signLab(signedzone.NSEC, text)
	n.servers[plainAddr] = nil
	for name, reason := range map[string]string{
		"loop.lab.":   "form a loop",
		"c0.lab.":     "more than 12 aliases",
		"x.ping.lab.": "depends on itself",
		"x.z0.lab.":   "depend on each other",
		"x.f17.lab.":  "more than 128 upstream queries",
	} {
		n.sent = nil
		n.expectFailure(n.validator(resolver.Config{}), name, reason)
		if len(n.sent) > 128 {
			t.Errorf("%s: sent %d queries", name, len(n.sent))
		}
	}
}

func TestSignatureChecksAreBounded(t *testing.T) {
	n := newInternet(t)
	text := ""
	for i := range 130 {
		text += fmt.Sprintf("many TYPE%d \\# 1 00\n", 1000+i)
	}
	n.signLab(signedzone.NSEC, text)
	honest := n.servers[labAddr]
	n.tamper(labAddr, func(q dns.Question, reply *dns.Msg) {
		if q.Name == "bogus.lab." {
			reply.Answer = append(reply.Answer, slices.Repeat(reply.Answer[1:], 50)...)
		}
		for i := 0; q.Qtype == dns.TypeANY && i < 130; i++ {
			reply.Answer = append(reply.Answer, honest(new(dns.Msg).SetQuestion(q.Name, uint16(1000+i)).SetEdns0(1232, true)).Answer...)
		}
	})
	r := n.validator(resolver.Config{})
	n.expectFailure(r, "bogus.lab.", "more than 16 failed signature checks")
	if result := r.Resolve(t.Context(), "many.lab.", dns.TypeANY); !strings.Contains(result.Reason, "more than 128 signature checks") {
		t.Errorf("got %v: %s", result.Security, result.Reason)
	}
}

func TestNSEC3WorkIsBounded(t *testing.T) {
	for iterations, want := range map[uint16]string{150: "NXDOMAIN ad", 151: "NXDOMAIN (Unsupported NSEC3 Iterations Value)"} {
		n := newInternet(t)
		apex := dns.HashName("lab.", dns.SHA1, iterations, "")
		n.deny(dns.RcodeNameError, fmt.Sprintf("%s.lab. NSEC3 1 0 %d - %[1]s NS SOA", apex, iterations))
		n.expect(n.validator(resolver.Config{}), "gone.lab. A +do", want)
	}

	// An unsigned answer calls for a proof about each of its ancestors.
	n := newInternet(t)
	n.signLab(signedzone.NSEC3, "")
	deep := strings.Repeat("a.", 60) + "w.lab."
	n.tamper(labAddr, func(q dns.Question, reply *dns.Msg) {
		if q.Name == deep && q.Qtype == dns.TypeA {
			reply.Answer = reply.Answer[:1]
		}
	})
	n.expectFailure(n.validator(resolver.Config{}), deep, "more than 256 NSEC3 hashes")
}

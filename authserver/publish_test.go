package authserver

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
)

func (f *fixture) publish(text string) error {
	records, err := signedzone.Parse(origin, text)
	must(f.t, err)
	return f.Publish(records)
}

func TestPublishedRecordsAreSignedAndReplaced(t *testing.T) {
	t.Run("RSA", func(t *testing.T) { publishAndReplace(t, newFixture(t)) })
	t.Run("ECDSA", func(t *testing.T) { publishAndReplace(t, newFixture(t, ecdsaApex(t))) })
}

func publishAndReplace(t *testing.T, f *fixture) {
	text := "A.b.extra TXT hello\nkeys.extra RRSIG DNSKEY 8 0 172800 20100725000000 20100711000000 19036 . AAAA\n"
	for i := range 8 {
		text += fmt.Sprintf("keys.extra DNSKEY 257 3 8 %s%04d\n", strings.Repeat("A", 340), i)
	}
	must(t, f.publish(text))
	resolve := startUnbound(t, f)
	missing := denial
	if f.cfg.Keys.OnRSA() {
		missing = "NXDOMAIN"
	}
	for _, c := range []validation{
		{"extra.", dns.TypeTXT, denial}, {"b.extra.", dns.TypeTXT, denial}, {"a.b.extra.", dns.TypeA, denial},
		{"c.extra.", dns.TypeTXT, missing}, {"a.b.extra.", dns.TypeTXT, answer},
	} {
		if got := resolve(c.name+origin, c.qtype); got != c.want {
			t.Errorf("%s %s: want %s, got %s", c.name, dns.Type(c.qtype), c.want, got)
		}
	}
	rcode := func(name string) int { return f.ask(new(dns.Msg).SetQuestion(name+origin, dns.TypeTXT)).Rcode }
	if rcode("b.extra.") != dns.RcodeSuccess || rcode("c.extra.") != dns.RcodeNameError {
		t.Error("an empty non-terminal must exist, and its other children must not")
	}

	f.advance(48 * time.Hour) // the zone is signed anew
	keys := query("keys.extra."+origin, dns.TypeDNSKEY)
	if !f.ask(keys).Truncated {
		t.Error("a large answer was not truncated over UDP")
	}
	reply := f.send(pack(t, keys), client, event.TCP)
	sigs := dnsclient.RecordsOf[*dns.RRSIG](reply.Answer)
	if len(reply.Answer) != 10 || len(sigs) != 2 || sigs[0].SignerName != origin || !sigs[0].ValidityPeriod(f.now()) || sigs[1].KeyTag != 19036 {
		t.Fatalf("want 8 keys, our signature and then the given one, got %v", reply)
	}
	if !slices.ContainsFunc(dnsclient.RecordsOf[*dns.DNSKEY](f.ask(query(origin, dns.TypeDNSKEY)).Answer), func(key *dns.DNSKEY) bool {
		return sigs[0].Verify(key, reply.Answer[:8]) == nil
	}) {
		t.Error("no key of the zone verifies our signature")
	}

	must(t, f.Publish(nil))
	if len(f.ask(query("a.b.extra."+origin, dns.TypeTXT)).Answer) > 0 {
		t.Error("a replaced record is still there")
	}
}

func TestPublishLeavesTheTestsAlone(t *testing.T) {
	f := newFixture(t)
	must(t, f.publish("kept TXT a"))
	for text, cause := range map[string]string{
		"@ TXT a": "not below", "other.lab. TXT a": "not below", "*.a TXT a": "wildcard",
		"a.v TXT a": `"v"`, "h0.control TXT a": `"control"`, "ns1 TXT a": `"ns1"`, "a NS b": "IN NS",
		"a RRSIG TXT 8 0 1 20100725000000 20100711000000 1 . AAAA": "no such records",
	} {
		if err := f.publish(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v, want an error naming %s", text, err, cause)
		}
	}
	if len(f.ask(query("kept."+origin, dns.TypeTXT)).Answer) == 0 {
		t.Error("a refusal lost what was published")
	}
}

package check

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

func TestEachFaultGivesItsVerdictAndCause(t *testing.T) {
	r := newRig()
	unvalidated := func(query, _ *dns.Msg) *dns.Msg { return r.authoritative(query) }
	swapped := func(query, reply *dns.Msg) *dns.Msg {
		if label, ok := sentinel.ParseLabel(leftmost(query)); ok && label.IsTA {
			return failure(query, dns.RcodeServerFailure)
		} else if ok {
			return r.authoritative(query)
		}
		return reply
	}
	stripsAD := func(_, reply *dns.Msg) *dns.Msg { reply.AuthenticatedData = false; return reply }
	forged := func(_, reply *dns.Msg) *dns.Msg { reply.Answer[0].(*dns.A).A = []byte{192, 0, 2, 9}; return reply }
	noEDNS := func(query, reply *dns.Msg) *dns.Msg {
		if query.IsEdns0() != nil {
			return failure(query, dns.RcodeFormatError)
		}
		return reply
	}
	ownDenials := func(query, reply *dns.Msg) *dns.Msg {
		if query.Question[0].Qtype != dns.TypeDNSKEY {
			reply = failure(query, dns.RcodeNameError)
			reply.Ns = []dns.RR{must(dns.NewRR(". SOA ns.lab. hostmaster.lab. 1 1 1 1 1"))}
		}
		return reply
	}
	unsigned := func(query, _ *dns.Msg) *dns.Msg {
		return r.authoritative(new(dns.Msg).SetQuestion(query.Question[0].Name, query.Question[0].Qtype))
	}
	// This is systemd-resolved with DNSSEC=no.
	plainStub := func(query, reply *dns.Msg) *dns.Msg {
		if !query.CheckingDisabled {
			proof := func(rr dns.RR) bool { return rr.Header().Rrtype == dns.TypeRRSIG || rr.Header().Rrtype == dns.TypeNSEC }
			reply.Answer, reply.Ns = slices.DeleteFunc(slices.Clone(reply.Answer), proof), slices.DeleteFunc(slices.Clone(reply.Ns), proof)
			reply.AuthenticatedData = false
		}
		return reply
	}
	notWatch := sentinel.Label{Tag: r.next.Tag()}.String()
	fails := rcode(dns.RcodeServerFailure)
	for _, c := range []struct {
		name, zone string
		fault      fault
		want       sentinel.Verdict
		cause      string
	}{
		{"sound", "", sound, sentinel.Ready, ""},
		{"AD stripped, but the sentinel fires", "", stripsAD, sentinel.Ready, ""},
		{"signatures only with CD", "", plainStub, sentinel.Ready, ""},
		{"signatures only with CD, with a zone", testZone, plainStub, sentinel.Ready, ""},
		{"no EDNS", "", noEDNS, sentinel.Ready, ""},
		{"one lost packet", testZone, on("bogus", 1, lost), sentinel.Ready, ""},
		{"bogus accepted once", testZone, on("bogus", 1, unvalidated), sentinel.Inconsistent, "unsteady"},
		{"a farm with a broken member", "", on("control", 1, fails), sentinel.Inconsistent, "unsteady"},
		{"swapped", "", swapped, sentinel.Undetermined, "odd-sentinel"},
		{"swapped, with a zone", testZone, swapped, sentinel.Undetermined, "odd-sentinel"},
		{"silent", "", lost, sentinel.Untested, "timeout"},
		{"drops bogus", testZone, on("bogus", always, lost), sentinel.Untested, "timeout"},
		{"refuses", "", rcode(dns.RcodeRefused), sentinel.Untested, "refused"},
		{"refuses not-ta", "", on("root-key-sentinel-not", always, rcode(dns.RcodeRefused)), sentinel.Untested, "refused"},
		{"fails even with CD", testZone, fails, sentinel.Untested, "servfail"},
		{"makes up denials", "", rcode(dns.RcodeNameError), sentinel.Untested, "rewritten"},
		{"makes up denials with the root's SOA", "", ownDenials, sentinel.Untested, "rewritten"},
		{"strips every signature", "", unsigned, sentinel.Unaffected, "ad-only"},
		{"one member rewrites what the others fail", "", on(notWatch, 1, address("192.0.2.9")), sentinel.Untested, "rewritten"},
		{"one member refuses the control", "", on("control", 1, rcode(dns.RcodeRefused)), sentinel.Ready, "partial"},
		{"makes up addresses", "", on("control", always, address("192.0.2.9")), sentinel.Untested, "rewritten"},
		{"replaces SERVFAIL", testZone, on("bogus", always, address("192.0.2.9")), sentinel.Untested, "rewritten"},
		{"blocks the zone", testZone, address("0.0.0.0"), sentinel.Untested, "rewritten"},
		{"forges the control", testZone, on("control", always, forged), sentinel.Untested, "rewritten"},
		{"only the zone is bogus", testZone, on("control", always, withoutCD(fails)), sentinel.Untested, "zone-fails"},
		{"validates nothing", testZone, withoutCD(fails), sentinel.Broken, "unknown-cause"},
	} {
		report := r.run(t, Config{Zone: c.zone}, c.fault)
		got, cause := report.Resolvers[0], ""
		for _, f := range got.Findings {
			cause += f.Code
		}
		if got.Verdict != c.want || cause != c.cause || report.Result != got.Result {
			t.Errorf("%s: got %v %v in a set that is %v, want %s (%s)", c.name, got.Result, got.Findings, report.Result, c.want, c.cause)
		}
	}
}

func TestAClockSharedWithTheResolverIsNamed(t *testing.T) {
	behind := func() time.Time { return time.Now().AddDate(0, 0, -3) }
	got := newRig().run(t, Config{Now: behind}, withoutCD(rcode(dns.RcodeServerFailure))).Resolvers[0]
	if got.Verdict != sentinel.Broken || got.Findings[0].Code != "clock" {
		t.Errorf("got %v %v", got.Result, got.Findings)
	}
}

func TestAClockBetweenTwoInceptionsIsNamed(t *testing.T) {
	r := newRig()
	keys := []dns.RR{r.current.DNSKEY, r.next.DNSKEY}
	older := must(r.current.Sign(keys, time.Now().AddDate(0, 0, -10), time.Now().AddDate(0, 0, 10)))
	got := r.run(t, Config{}, func(query, reply *dns.Msg) *dns.Msg {
		if query.Question[0].Qtype != dns.TypeDNSKEY {
			return withoutCD(rcode(dns.RcodeServerFailure))(query, reply)
		}
		reply.Answer = append(slices.Clone(keys), older)
		return reply
	}).Resolvers[0]
	if got.Verdict != sentinel.Broken || got.Findings[0].Code != "clock" {
		t.Errorf("got %v %v", got.Result, got.Findings)
	}
}

func TestAnAnchorThatValidatesTheRootIsNotSuspected(t *testing.T) {
	got := newRig().run(t, Config{}, on("control", always, withoutCD(rcode(dns.RcodeServerFailure)))).Resolvers[0]
	if got.Verdict != sentinel.Broken || !strings.Contains(got.Findings[0].Text, "its trust anchor is good") {
		t.Errorf("got %v %v", got.Result, got.Findings)
	}
}

func TestTheSetIsWhatAStubSees(t *testing.T) {
	r := newRig()
	broken, filter := withoutCD(rcode(dns.RcodeServerFailure)), rcode(dns.RcodeNameError)
	for i, c := range []struct {
		faults []fault
		want   sentinel.Verdict
	}{
		{[]fault{lost, rcode(dns.RcodeRefused), broken, sound}, sentinel.Ready},
		{[]fault{lost, broken}, sentinel.Broken},
		{[]fault{filter, sound}, sentinel.Untested},
		{[]fault{sound, on("root-key-sentinel-not", 1, filter)}, sentinel.Untested},
		{[]fault{sound, on("root-key-sentinel-not", always, lost)}, sentinel.Untested},
	} {
		if got := r.run(t, Config{}, c.faults...).Verdict; got != c.want {
			t.Errorf("set %d: got %s, want %s", i, got, c.want)
		}
	}
}

func TestAlgorithmsAreSignalledOnlyWhereVerified(t *testing.T) {
	for _, zone := range []string{"", testZone} {
		var signalled []string
		report := newRig().run(t, Config{Zone: zone}, func(query, reply *dns.Msg) *dns.Msg {
			if len(query.IsEdns0().Option) == 3 {
				signalled = append(signalled, fmt.Sprint(query.Question[0].Name, query.CheckingDisabled))
			}
			return reply
		})
		for _, q := range report.Resolvers[0].Queries {
			if want := q.Test == "keys" || q.Test == "control"; q.Verified != want || slices.Contains(signalled, fmt.Sprint(q.Name, q.CD)) != want {
				t.Errorf("%+v: want verified and signalled: %v", q, want)
			}
		}
	}
}

func TestRolesAreReadFromTheRoot(t *testing.T) {
	r := newRig()
	a, b := r.current, r.next
	c := newKey(".", a, b)
	for name, test := range map[string]struct {
		signers, others []dnssec.Key
		want            sentinel.Question
	}{
		"one key":              {[]dnssec.Key{a}, nil, sentinel.Question{Current: a.Tag(), Watch: a.Tag()}},
		"incoming":             {[]dnssec.Key{a}, []dnssec.Key{b}, sentinel.Question{Current: a.Tag(), Watch: b.Tag()}},
		"revoked":              {[]dnssec.Key{b, a.Revoked()}, nil, sentinel.Question{Current: b.Tag(), Watch: a.Tag(), Want: sentinel.Dropped}},
		"revoked and incoming": {[]dnssec.Key{b, a.Revoked()}, []dnssec.Key{c}, sentinel.Question{Current: b.Tag(), Watch: c.Tag()}},
	} {
		r.root = signed(".", "", signedzone.Config{KeySigners: test.signers, Publish: slices.Concat(test.signers, test.others)})
		if got := r.run(t, Config{}, lost, sound); got.Question != test.want {
			t.Errorf("%s: got %+v, want %+v", name, got.Question, test.want)
		}
	}
	got, want := r.run(t, Config{}, lost), rootkeys.Campaign()
	if got.Question != want.Question || !got.Due.Equal(want.Due) || got.Findings[0].Code != "assumed-keys" {
		t.Errorf("with no keys: got %+v, due %v, %v", got.Question, got.Due, got.Findings)
	}
}

func TestAVisitsNamesAndTheSystem(t *testing.T) {
	r := newRig()
	q := sentinel.Question{Current: r.current.Tag(), Watch: r.next.Tag()}
	var names Names
	for _, test := range sentinel.Tests {
		names[test] = q.Label(test) + ".visit.v." + testZone
	}
	cfg := Config{Zone: testZone, Question: &q, System: true, Names: map[string]Names{"127.0.0.0": names, SystemAddress: names}}
	cfg.LookupHost = func(_ context.Context, host string) ([]string, error) {
		if host == names[measure.Control]+"." || host == names[measure.NotWatch]+"." {
			return []string{"192.0.2.1"}, nil
		}
		return nil, errors.New("server misbehaving")
	}
	report := r.run(t, cfg, sound)
	if report.Verdict != sentinel.Ready || report.System.Verdict != sentinel.NotReady {
		t.Errorf("got %s directly and %s through the system", report.Verdict, report.System.Verdict)
	}
	for _, query := range report.Resolvers[0].Queries {
		if query.Test != "keys" && query.Name != "." && !slices.Contains(names[:], strings.TrimSuffix(query.Name, ".")) {
			t.Errorf("%s is not the visit's", query.Name)
		}
	}
	names[measure.Bogus] = "bogus.not" + testZone
	cfg.Names[SystemAddress] = names
	if _, err := Run(t.Context(), cfg); err == nil {
		t.Error("a name outside the zone was accepted")
	}
}

func FuzzParseTarget(f *testing.F) {
	for text, want := range map[string]string{
		"192.0.2.1": "udp 192.0.2.1 53", "::1": "udp ::1 53", "[fe80::1%lo]:5353": "udp fe80::1%lo 5353", "TCP://[::1]": "tcp ::1 53",
		"tls://dns.example": "tls dns.example 853", "tls://[::1]:8853#dns.example": "tls ::1 8853", "https://dns.example": "https dns.example 443",
		"192.0.2.1#53": "udp 192.0.2.1 53", "192.0.2.1@5353": "udp 192.0.2.1 5353", "::1#5353": "udp ::1 5353", "tcp://[::1]@54": "tcp ::1 54",
		"tls://::1@8853#dns.example": "tls ::1 8853", "https://dns.example{?dns}": "https dns.example 443",
		"192.0.2.1#": "", "192.0.2.1:53#53": "", "192.0.2.1@853#dns.example": "",
		"": "", "dns.example": "", "192.0.2.1:0": "", "192.0.2.1:65536": "", "quic://192.0.2.1": "", "https://": "", "tls://a b": "",
	} {
		f.Add(text)
		target, err := ParseTarget(text)
		if got := strings.TrimSpace(target.scheme + " " + target.host + " " + target.port); got != want || (err != nil) != (want == "") {
			f.Errorf("%q: got %q, %v; want %q", text, got, err, want)
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		target, err := ParseTarget(text)
		if again, _ := ParseTarget(target.String()); err == nil && (again.host != target.host || again.port != target.port) {
			t.Errorf("%q reads back as %+v", text, again)
		}
	})
}

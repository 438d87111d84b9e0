package rpl

import (
	"context"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
)

const sample = `; a comment
stub-addr: 192.0.2.1 # the root
val-override-date: "20200101000000"
CONFIG_END
SCENARIO_BEGIN sample
RANGE_BEGIN 0 10
	ADDRESS 2001:db8::1
	ADDRESS 192.0.2.1
ENTRY_BEGIN
REPLY QR AA NOERROR
SECTION QUESTION
a.lab IN TXT
SECTION ANSWER
a.lab TXT "one; two" ; three
ENTRY_END
RANGE_END
STEP 1 QUERY
ENTRY_BEGIN
REPLY RD
SECTION QUESTION
A.lab. TXT
ENTRY_END
STEP 2 CHECK_ANSWER
ENTRY_BEGIN
MATCH all
REPLY QR RD RA NOERROR
SECTION QUESTION
a.lab. IN TXT
SECTION ANSWER
A.LAB. IN 5 TXT "one; two"
ENTRY_END
STEP 3 TIME_PASSES ELAPSE 60
SCENARIO_END
`

// relay passes each query to one server.
type relay struct{ *Player }

func (r relay) Answer(ctx context.Context, query *dns.Msg) *dns.Msg {
	reply, _ := r.Exchange(ctx, query, "udp", netip.MustParseAddrPort("192.0.2.1:53"))
	return reply
}
func (relay) Refresh(context.Context) time.Time { return time.Time{} }
func (relay) NextProbe() time.Time              { return time.Time{} }
func (relay) ManagedKeys() []Key                { return nil }

func play(ctx context.Context, text string) (*Player, error) {
	s, err := Parse(text)
	if err != nil {
		return nil, err
	}
	p := NewPlayer(s)
	return p, p.Play(ctx, relay{p})
}

func TestPlay(t *testing.T) {
	p, err := play(t.Context(), sample)
	if err != nil {
		t.Fatal(err)
	}
	if want := time.Date(2020, 1, 1, 0, 1, 0, 0, time.UTC); !p.Now().Equal(want) {
		t.Errorf("the clock shows %v, want %v", p.Now(), want)
	}
}

func TestPlayFails(t *testing.T) {
	const unasked = "ENTRY_BEGIN\nMANDATORY\nSECTION QUESTION\nb.lab. A\nENTRY_END\nRANGE_END"
	for _, c := range []struct{ old, new, want string }{
		{"RA NOERROR", "RA NXDOMAIN", "rcode is NOERROR"},
		{"RD RA", "RD RA AD", "AD is false"},
		{`5 TXT "one; two"`, `5 TXT "one; too"`, "answer section"},
		{"a.lab. IN TXT", "b.lab. IN TXT", "question"},
		{"RANGE_BEGIN 0", "RANGE_BEGIN 2", "rcode is SERVFAIL"},
		{"REPLY QR AA", "ADJUST do_not_answer\nREPLY", "no answer"},
		{"REPLY QR AA NOERROR", "RAW\n000081830000000000000000", "rcode is NXDOMAIN"},
		{"RANGE_END", unasked, "never asked for"},
		{"MATCH all", "MATCH opcode", "checks no"},
		{"MATCH all", "MATCH all colour", `line 25: unsupported MATCH word "colour"`},
		{"REPLY RD", "REPLY XX", "unsupported REPLY word"},
		{"TIME_PASSES", "WAIT", "unsupported step"},
		{"ELAPSE 60", "EVAL ${$t}", "has no value"},
		{"ELAPSE 60", "EVAL ${range 1 ${timeout} 2}", "not between"},
		{"SCENARIO_END", "", "SCENARIO_END is missing"},
	} {
		_, err := play(t.Context(), strings.Replace(sample, c.old, c.new, 1))
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %q for %q: got %v, want %q", c.new, c.old, err, c.want)
		}
	}
}

func TestReplyStepServesOnce(t *testing.T) {
	text := strings.NewReplacer("RANGE_BEGIN 0 10", "STEP 9 REPLY", "\tADDRESS", ";", "RANGE_END", "").Replace(sample)
	p, err := play(t.Context(), text)
	if err != nil {
		t.Fatal(err)
	}
	again := relay{p}.Answer(t.Context(), new(dns.Msg).SetQuestion("a.lab.", dns.TypeTXT))
	if again.Rcode != dns.RcodeServerFailure {
		t.Errorf("the second query got %v", again)
	}
}

func TestSettings(t *testing.T) {
	s, err := Parse(`server:
	qname-minimisation: "no"
	harden-algo-downgrade: yes
	harden-referral-path: no
	serve-expired: yes
forward-zone:
	forward-addr: 192.0.2.2
	name: "Lab"
` + "stub-zone:\n" + sample)
	if err != nil {
		t.Fatal(err)
	}
	got := s.Settings
	if got.Dialect != Unbound || got.Minimise || len(got.Forwards["lab."]) != 1 || len(got.Stubs["."]) != 1 ||
		strings.Join(got.Uncommon, ", ") != "harden-algo-downgrade: yes, serve-expired: yes" {
		t.Errorf("got %+v", got)
	}
}

func TestMacrosRunLeftToRight(t *testing.T) {
	got, err := evaluate("${ ${$a+2 * 4} - 14 }", map[string]int64{"$a": 1})
	if got != -2 || err != nil {
		t.Errorf("got %d, %v; want -2", got, err)
	}
}

func FuzzPlay(f *testing.F) {
	f.Add(sample)
	f.Add("server:\nAUTOTRUST_FILE lab\nlab. DNSKEY 257 3 8 AQAB ;;state=1\nAUTOTRUST_END\n" + sample)
	f.Fuzz(func(t *testing.T, text string) {
		if p, err := play(t.Context(), text); err == nil && p.checks == 0 {
			t.Error("passed without a check")
		}
	})
}

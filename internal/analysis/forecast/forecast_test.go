package forecast

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

func day(n int) time.Time { return time.Date(2030, 1, n, 0, 0, 0, 0, time.UTC) }

// On day 5 key 2 signs. Key 1 is then revoked and removed, and key 3 is published,
// signs beside key 2, and signs alone.
var plan = rollover.Plan{
	{Tag: 1, Algorithm: dns.RSASHA256, Dates: [5]time.Time{day(1), day(1), day(3), day(10), day(11)}},
	{Tag: 2, Algorithm: dns.RSASHA256, Dates: [5]time.Time{day(2), day(3), day(14)}},
	{Tag: 3, Algorithm: dns.ECDSAP256SHA256, Dates: [5]time.Time{day(12), day(13)}},
}

// seen is a resolver that was asked about key 3, and that passed every optional test but those named.
func seen(word string, change func(*sentinel.Evidence), others map[algotest.Test]algotest.Result) (r Resolver) {
	e := sentinel.Evidence{Reported: true, RSAPath: true}
	for i, letter := range word {
		e.Outcomes[i] = measure.Outcome(strings.IndexRune("TRF", letter))
	}
	if change != nil {
		change(&e)
	}
	var findings []algotest.Finding
	for _, test := range algotest.Tests {
		result, named := others[test]
		if !named {
			result = algotest.Validates
		}
		findings = append(findings, algotest.Finding{Test: test, Valid: measure.Resolved, Result: result})
	}
	r.Learn(sentinel.Question{Current: 2, Watch: 3}, e, findings)
	return r
}

func TestOutlooks(t *testing.T) {
	type results = map[algotest.Test]algotest.Result
	for name, c := range map[string]struct {
		resolver Resolver
		// want is for the revocation, double signing, and ECDSA alone.
		want string
	}{
		"nothing known":          {Resolver{}, "untested untested untested"},
		"healthy":                {seen("RFFRF", nil, nil), "works works works"},
		"without TCP":            {seen("RFFRF", nil, results{algotest.LargeKeys: algotest.Fails}), "breaks works works"},
		"large answers time out": {seen("RFFRF", nil, results{algotest.LargeKeys: algotest.Untested}), "untested works works"},
		"without ECDSA":          {seen("RFFRF", func(e *sentinel.Evidence) { e.LacksECDSA = true }, nil), "works works breaks"},
		"refuses a short ZSK":    {seen("RFFRF", nil, results{algotest.RSA1536: algotest.Unsigned}), "works breaks works"},
		"a static anchor":        {seen("RFFFR", nil, nil), "works works breaks"},
		"a set that disagrees":   {seen("RFFRR", nil, nil), "works works at-risk"},
		"without the sentinel":   {seen("RFRRR", nil, nil), "works works untested"},
		"behind dnsmasq":         {seen("RFFRF", func(e *sentinel.Evidence) { e.Forwarder = sentinel.ForwarderFound }, nil), "works works untested"},
		"no validation":          {seen("RRRRR", nil, nil), "unaffected unaffected unaffected"},
		"no RSA path":            {seen("RRRRR", func(e *sentinel.Evidence) { e.RSAPath = false }, nil), "untested untested untested"},
		"a time-out":             {seen("RFFRT", nil, nil), "untested untested untested"},
		"broken":                 {seen("FFFFF", func(e *sentinel.Evidence) { e.ControlResolvedWithCD = true }, nil), "breaks breaks breaks"},
	} {
		var got []string
		for _, f := range slices.Concat(For(plan, day(5), c.resolver)[:1], For(plan, day(12), c.resolver)[:2]) {
			if got = append(got, string(f.Outlook)); f.Outlook.IsBadNews() != (f.Fix != "") {
				t.Errorf("%s: %+v", name, f)
			}
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s: got %v, want %s", name, got, c.want)
		}
	}
}

func TestAKeyThatIsNotPublishedRaisesNoAlarm(t *testing.T) {
	if worst, _ := Worst(For(plan, day(5), seen("RFFFR", nil, nil))); worst.Outlook != Untested || !strings.Contains(worst.Text, "not published yet") {
		t.Errorf("got %+v", worst)
	}
}

func TestALostPathRaisesNoAlarm(t *testing.T) {
	var findings []algotest.Finding
	for _, test := range algotest.Tests {
		findings = append(findings, algotest.Finding{Test: test, Valid: measure.Failed, Bogus: measure.Failed, Result: algotest.Fails})
	}
	var r Resolver
	r.Learn(sentinel.Question{Current: 2, Watch: 3}, sentinel.Evidence{
		Reported: true, Outcomes: sentinel.Outcomes{measure.Resolved, measure.Failed, measure.Failed, measure.Resolved, measure.Failed},
	}, findings)
	if got := For(plan, day(5), r)[0]; got.Outlook != Untested {
		t.Errorf("got %+v", got)
	}
}

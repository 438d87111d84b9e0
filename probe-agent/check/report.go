package check

import (
	"fmt"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// Report is all that one run found. Its Result and Evidence are the set's: what
// a stub that tries each resolver in turn would see.
type Report struct {
	sentinel.Result
	Outlook

	Evidence sentinel.Evidence `json:"-"`
	Time     time.Time         `json:"time"`
	Zone     string            `json:"zone,omitempty"`
	Question sentinel.Question `json:"question"`
	// Due is when a retiring key should be gone. It is zero if that is not known.
	Due time.Time `json:"due,omitzero"`
	// Danger is when a resolver that lacks an incoming key fails, if that is known.
	Danger    time.Time  `json:"danger,omitzero"`
	Resolvers []Resolver `json:"resolvers"`
	// System is set if [Config.System] was.
	System *Resolver `json:"system,omitempty"`
	// Findings are those that concern no one resolver.
	Findings []Finding `json:"findings,omitempty"`
	// RootKeys is the root's DNSKEY set, and RootSigners are its unrevoked keys
	// whose signatures over it verify. Either may be empty.
	RootKeys    []*dns.DNSKEY `json:"-"`
	RootSigners []*dns.DNSKEY `json:"-"`
}

// Resolver is what was found of one resolver.
type Resolver struct {
	Address string `json:"address"`
	sentinel.Result
	Outlook

	Evidence sentinel.Evidence `json:"-"`
	// Tests has the results of the tests of coming events, which need a zone.
	Tests []algotest.Finding `json:"algorithms,omitempty"`
	// Findings give the cause of a bad result, and reasons to doubt a good one.
	Findings []Finding `json:"findings,omitempty"`
	// CouldMiss is set beside a ready verdict. If several resolvers share the address,
	// stale ones that get this share of its queries are seen 19 times in 20.
	CouldMiss float64 `json:"could_miss,omitempty"`
	// Members are those at fault among the resolvers that share the address.
	Members []Member `json:"members,omitempty"`
	Queries []Query  `json:"queries,omitzero"`
}

// Member is one of several resolvers behind an address.
type Member struct {
	// ID is of the kind that By names: "nsid" in hexadecimal, "id.server" or "egress".
	ID string `json:"id"`
	By string `json:"by"`
	// Fault is "fails", "no-sentinel" or "not-ready". Text is a sentence.
	Fault string `json:"fault"`
	Text  string `json:"text"`
}

// Has reports whether there is a finding with one of these codes.
func (r Resolver) Has(codes ...string) bool {
	return slices.ContainsFunc(r.Findings, func(f Finding) bool { return slices.Contains(codes, f.Code) })
}

// WillBreak reports whether a forecast is bad news. A validator that cannot fetch a large
// answer counts whatever the plan says, because the root's keys come close to that size
// for some days each quarter, while its ZSK changes.
func (r Resolver) WillBreak() bool {
	worst, _ := forecast.Worst(r.Forecasts)
	return worst.Outlook.IsBadNews() || r.At != nil && r.At.Outlook.IsBadNews() ||
		r.Has("large-answers", "no-algorithm") && r.Verdict != sentinel.Unaffected
}

// Outlook is what the root's coming events will do to a resolver, or to the set.
type Outlook struct {
	Forecasts []forecast.Forecast `json:"forecasts,omitempty"`
	// At is what will hold at [Config.At], if that is set.
	At *forecast.Forecast `json:"at,omitempty"`
}

// Query is one question and what became of it.
type Query struct {
	// Test is a [measure.Test]'s name, or another word for a supporting query.
	Test string `json:"test"`
	Name string `json:"name"`
	Type string `json:"type"`
	CD   bool   `json:"cd,omitempty"`
	// Status is "resolved", "servfail", "refused", "rewritten", "timeout",
	// "unreachable" or "error".
	Status string `json:"status"`
	// Rcode is empty if there was no reply.
	Rcode string `json:"rcode,omitempty"`
	AD    bool   `json:"ad"`
	// Verified is true if the reply's signatures were checked here, and hold.
	Verified     bool            `json:"verified,omitempty"`
	EDEs         []ExtendedError `json:"extended_errors,omitempty"`
	Milliseconds float64         `json:"ms"`
	// Detail says what was wrong, where Status and Rcode do not.
	Detail string `json:"detail,omitempty"`
}

const (
	resolved    = "resolved"
	servfail    = "servfail"
	refused     = "refused"
	rewritten   = "rewritten"
	timeout     = "timeout"
	unreachable = "unreachable"
	otherError  = "error"
)

// ExtendedError is a reason that a resolver gave (RFC 8914).
type ExtendedError struct {
	Code uint16 `json:"code"`
	Text string `json:"text,omitempty"`
}

// Finding is a diagnosis or a warning.
type Finding struct {
	// Code is one of the words in docs/reference/check.md, such as "clock" or "stale-anchor".
	Code string `json:"code"`
	Text string `json:"text"`
}

func finding(code, format string, args ...any) Finding {
	return Finding{Code: code, Text: fmt.Sprintf(format, args...)}
}

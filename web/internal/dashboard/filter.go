package dashboard

import (
	"fmt"
	"maps"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/web/internal/table"
)

// filterNames are the parameters that follow a reader from page to page.
var filterNames = []string{"campaign", "from", "until", "source", "country", "network"}

// viewNames are the parameters that say how one view is shown.
var viewNames = []string{"q", "sort", "page", "step", "format", "table"}

// wholeCampaign is the value of "from" that turns the default window off.
const wholeCampaign = "start"

// Request is what a reader has asked for.
type Request struct {
	figures.Filter
	// Query has no empty or repeated parameter.
	Query url.Values
	// Operator is true for a reader who may see small places and whole addresses.
	Operator bool
	// Path is the page's, and Data that of its JSON and CSV.
	Path, Data string
	// Subject names the filter that the path gave, if any.
	Subject string
	// Campaigns are those to choose from, in the order of their starts.
	Campaigns visit.Campaigns

	// resolvers is the group whose addresses are asked for.
	resolvers figures.ResolverGroup
	// test is the one to break down.
	test algotest.Test
}

// Parse reads a query, and then the path's "country" or "network" if it has one.
// Its error is a [table.BadParameter].
func (b *Board) Parse(rawQuery string, pathValue func(name string) string) (Request, error) {
	query, err := url.ParseQuery(rawQuery)
	if err != nil {
		return Request{}, table.BadParameter{Name: "query", Value: rawQuery, Want: "URL-encoded"}
	}
	for name, values := range query {
		if len(values) > 1 {
			return Request{}, table.BadParameter{Name: name, Value: strings.Join(values, "&"), Want: table.Once}
		}
		if query.Set(name, strings.TrimSpace(values[0])); query.Get(name) == "" {
			query.Del(name)
		}
	}
	r := Request{Query: query}
	r.Campaigns = b.cfg.Campaigns()
	if group := pathValue("group"); group != "" {
		var ok bool
		if addr, err := netip.ParseAddr(group); err == nil {
			r.resolvers.Prefix = event.Cut(addr)
		} else if r.resolvers.ASN, ok = parseASN(group); !ok || r.resolvers.ASN == 0 {
			return r, table.BadParameter{Name: "group", Value: group, Want: anASN + ", or an address"}
		}
	}
	if test := pathValue("test"); test != "" && r.test.UnmarshalText([]byte(test)) != nil {
		return r, table.BadParameter{Name: "test", Value: test, Want: "one of " + strings.Trim(fmt.Sprint(algotest.Tests), "[]")}
	}
	for _, name := range filterNames {
		if value := pathValue(name); value != "" {
			query.Set(name, value)
			r.Subject = name
		}
		if !query.Has(name) {
			continue
		}
		if want := r.set(name, query.Get(name), r.Campaigns); want != "" {
			return r, table.BadParameter{Name: name, Value: query.Get(name), Want: want}
		}
	}
	if !query.Has("campaign") {
		r.Campaign = shownCampaign(r.Campaigns, b.cfg.Now(), r.Until)
	}
	return r, nil
}

// Stray returns an error for a parameter that no view takes. A program that
// misspells a filter would otherwise take the totals for what it asked.
func (r Request) Stray() error {
	known := slices.Concat(filterNames, viewNames)
	for _, name := range slices.Sorted(maps.Keys(r.Query)) {
		if !slices.Contains(known, name) {
			return table.BadParameter{Name: "query", Value: name + "=" + r.Query.Get(name), Want: "made of " + strings.Join(known, ", ")}
		}
	}
	return nil
}

var countryCode = regexp.MustCompile(`^[A-Za-z]{2}$`)

// set applies one filter, or says what its value should have been.
func (r *Request) set(name, value string, campaigns visit.Campaigns) (want string) {
	const aTime = "a date or a time such as 2026-10-11 or 2026-10-11T16:00, from 1971 to 2099"
	var ok bool
	switch name {
	case "campaign":
		r.Campaign, ok = campaigns.Named(value)
		want = "one of " + strings.Join(campaigns.Names(), ", ")
	case "from":
		r.From, ok = parseTime(value)
		ok, want = ok || value == wholeCampaign, `"`+wholeCampaign+`", `+aTime
	case "until":
		r.Until, ok = parseTime(value)
		if want = aTime; ok && !r.Until.After(r.From) {
			return "later than from"
		}
	case "source":
		// Only one, so that probes are never mixed in with a sample of users.
		r.Sources = make([]visit.Source, 1)
		ok, want = r.Sources[0].UnmarshalText([]byte(value)) == nil, "beacon, check or probe"
	case "country":
		r.Country, ok, want = strings.ToUpper(value), countryCode.MatchString(value), "a two-letter code such as NL"
	case "network":
		r.ASN, ok = parseASN(value)
		ok, want = ok && r.ASN > 0, anASN
	}
	if ok {
		return ""
	}
	return want
}

const anASN = "an AS number such as AS64500"

func parseASN(text string) (uint32, bool) {
	asn, err := strconv.ParseUint(strings.TrimPrefix(strings.ToUpper(text), "AS"), 10, 32)
	return uint32(asn), err == nil
}

// parseTime keeps to the years that the store's DateTime can hold.
func parseTime(text string) (time.Time, bool) {
	// People write a space after the date, and a "+" that was not escaped arrives as one.
	if date, clock, ok := strings.Cut(text, " "); ok && len(date) == len(time.DateOnly) {
		text = date + "T" + clock
	}
	text = strings.ReplaceAll(text, " ", "+")
	for _, layout := range []string{time.DateOnly, "2006-01-02T15:04", "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", time.RFC3339} {
		if t, err := time.Parse(layout, text); err == nil && t.Year() > 1970 && t.Year() < 2100 {
			return t.UTC(), true
		}
	}
	return time.Time{}, false
}

// ByPlace reports whether the request singles out a country or a network.
func (r Request) ByPlace() bool { return r.Country != "" || r.ASN != 0 }

// hides reports whether a place with so few visits must not be shown. None at
// all is treated alike, or the refusal would tell that there are some.
func (r Request) hides(visits uint64) bool { return r.ByPlace() && visits < r.minimum() }

// minimum is the fewest visits for which a place is named.
func (r Request) minimum() uint64 {
	if r.Operator {
		return 0
	}
	return estimate.PublicMinimum
}

// Leave links to another page, without the filter that is this page's subject.
func (r Request) Leave(path string) string { return r.Link(path, r.Subject, "") }

// Here links to this page with its filters changed, as by [Request.Link].
func (r Request) Here(changes ...any) string {
	return r.Link(r.Path, append(changes, r.Subject, "")...)
}

// Longer links to this page for the whole campaign, unless that is what it shows.
func (r Request) Longer() string {
	if r.Query.Get("from") == wholeCampaign && r.Until.IsZero() {
		return ""
	}
	return r.Here("from", wholeCampaign, "until", "")
}

// Download is the links to one table of a page.
type Download struct{ Label, CSV, JSON string }

// Download keeps the search and the order too.
func (r Request) Download(sheet string) Download {
	state := []any{r.Subject, "", "q", r.Query.Get("q"), "sort", r.Query.Get("sort")}
	return Download{sheet, r.Link(r.Data, append(state, "format", "csv", "table", sheet)...), r.Link(r.Data, state...)}
}

// Link returns a path with the request's filters, changed by pairs of name and
// value. An empty value removes a filter.
func (r Request) Link(path string, changes ...any) string {
	var kept []any
	for _, name := range filterNames {
		kept = append(kept, name, r.Query.Get(name))
	}
	query := url.Values{}
	for pair := range slices.Chunk(append(kept, changes...), 2) {
		name := fmt.Sprint(pair[0])
		if query.Set(name, fmt.Sprint(pair[1])); query.Get(name) == "" {
			query.Del(name)
		}
	}
	return strings.TrimSuffix(path+"?"+query.Encode(), "?")
}

package dashboard

import (
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/report"
	"github.com/rollcall-dns/rollcall/internal/visit"
	"github.com/rollcall-dns/rollcall/web/internal/table"
)

// filterNames are the parameters that follow a reader from page to page.
var filterNames = []string{"campaign", "from", "until", "source", "country", "network"}

// wholeCampaign is the value of "from" that turns the default window off.
const wholeCampaign = "start"

// Request is what a reader has asked for.
type Request struct {
	report.Filter
	// Query has no empty or repeated parameter.
	Query url.Values
	// Operator is true for a reader who may see small places and whole addresses.
	Operator bool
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
			return Request{}, table.BadParameter{Name: name, Value: strings.Join(values, "&"), Want: "given once"}
		}
		if query.Set(name, strings.TrimSpace(values[0])); query.Get(name) == "" {
			query.Del(name)
		}
	}
	r := Request{Query: query}
	r.Campaign = shownCampaign(b.roll, b.cfg.Now())
	for _, name := range filterNames {
		if value := pathValue(name); value != "" {
			query.Set(name, value)
		}
		if !query.Has(name) {
			continue
		}
		if want := r.set(name, query.Get(name), b.roll); want != "" {
			return r, table.BadParameter{Name: name, Value: query.Get(name), Want: want}
		}
	}
	return r, nil
}

var countryCode = regexp.MustCompile(`^[A-Za-z]{2}$`)

// set applies one filter, or says what its value should have been.
func (r *Request) set(name, value string, roll visit.Campaigns) (want string) {
	const aTime = "a date such as 2026-10-11 or an RFC 3339 time, from 1971 to 2099"
	var ok bool
	switch name {
	case "campaign":
		r.Campaign, ok = roll.Named(value)
		var names []string
		for _, c := range roll {
			names = append(names, c.Name)
		}
		want = "one of " + strings.Join(names, ", ")
	case "from":
		r.From, ok = parseTime(value)
		ok, want = ok || value == wholeCampaign, `"`+wholeCampaign+`", `+aTime
	case "until":
		r.Until, ok = parseTime(value)
		if want = aTime; ok && !r.Until.After(r.From) {
			return "later than from"
		}
	case "source":
		r.Sources, ok = parseSources(value)
		want = "beacon, check or probe, or several with commas between"
	case "country":
		r.Country, ok, want = strings.ToUpper(value), countryCode.MatchString(value), "a two-letter code such as NL"
	case "network":
		asn, err := strconv.ParseUint(strings.TrimPrefix(strings.ToUpper(value), "AS"), 10, 32)
		r.ASN, ok, want = uint32(asn), err == nil && asn > 0, "an AS number such as AS64500"
	}
	if ok {
		return ""
	}
	return want
}

// parseTime keeps to the years that the store's DateTime can hold.
func parseTime(text string) (time.Time, bool) {
	// A "+" that was not escaped arrives as a space.
	text = strings.ReplaceAll(text, " ", "+")
	for _, layout := range []string{time.DateOnly, "2006-01-02T15:04", time.RFC3339} {
		if t, err := time.Parse(layout, text); err == nil && t.Year() > 1970 && t.Year() < 2100 {
			return t.UTC(), true
		}
	}
	return time.Time{}, false
}

func parseSources(text string) (sources []visit.Source, ok bool) {
	for name := range strings.SplitSeq(text, ",") {
		var source visit.Source
		if source.UnmarshalText([]byte(name)) != nil {
			return nil, false
		}
		sources = append(sources, source)
	}
	slices.Sort(sources)
	return slices.Compact(sources), true
}

// ByPlace reports whether the request singles out a country or a network.
func (r Request) ByPlace() bool { return r.Country != "" || r.ASN != 0 }

// Link returns a path with the request's filters, changed by pairs of name and
// value. An empty value removes a filter.
func (r Request) Link(path string, changes ...any) string {
	query := maps.Clone(r.Query)
	maps.DeleteFunc(query, func(name string, _ []string) bool { return !slices.Contains(filterNames, name) })
	for pair := range slices.Chunk(changes, 2) {
		name := fmt.Sprint(pair[0])
		if query.Set(name, fmt.Sprint(pair[1])); query.Get(name) == "" {
			query.Del(name)
		}
	}
	return strings.TrimSuffix(path+"?"+query.Encode(), "?")
}

// shownCampaign returns the campaign that is running, or else the last one to
// have run, or else the first that will.
func shownCampaign(roll visit.Campaigns, now time.Time) visit.Campaign {
	shown := roll[0]
	for _, c := range roll[1:] {
		if !c.From.After(now) {
			shown = c
		}
	}
	return shown
}

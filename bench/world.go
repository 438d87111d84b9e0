package main

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/analysis/population"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

const (
	// networks are AS1 and up, and the nth has 1/n of the first one's users.
	networks = 5000
	// Network n's resolvers are the resolverHosts addresses from
	// resolverBase + n*resolverHosts.
	resolverBase, resolverHosts = 0x64400000, 4
	// visitorBase is where visitors' prefixes begin.
	visitorBase = 0x0b000000
)

var (
	question  = sentinel.Question{Current: 20326, Watch: 38696, Want: sentinel.Trusted}
	countries = strings.Fields(`IN CN US BR ID RU JP NG MX DE PH GB VN TR EG FR IR PK IT TH KR BD ES ZA AR CA CO PL UA SA
		MY MA DZ IQ PE UZ AU KE TW VE GH CL KZ NL RO NP EC BE SE CZ PT GR HU CH AT IL DK FI NO NZ`)
	// askedTypes are what a browser asks of each name.
	askedTypes = []uint16{dns.TypeA, dns.TypeAAAA, dns.TypeHTTPS}
)

// kind is a way for a visit to go.
type kind struct {
	Share float64
	// Outcomes has R, F or T for each test, and is empty without a report.
	Outcomes string
	// Public is the AS of a public resolver, or 0 for the network's own.
	Public uint32
	// Algorithms is true if the visit runs the algorithm tests too.
	Algorithms bool
}

var kinds = []kind{
	{0.45, "RRRRR", 0, false},
	{0.17, "RFFRF", 0, false},
	{0.12, "RFFRF", networks + 1, false},
	{0.08, "RFRRR", 0, false},
	{0.06, "RFFRF", networks + 2, true},
	{0.04, "RFRRR", networks + 3, false},
	{0.03, "RFFFR", 0, false},
	{0.02, "RFFRR", 0, false},
	{0.02, "TTTTT", 0, false},
	{0.01, "", 0, false},
}

func pickKind() kind {
	dice := rand.Float64()
	for _, k := range kinds {
		if dice -= k.Share; dice < 0 {
			return k
		}
	}
	return kinds[0]
}

// skewed returns a number from 1 to below limit, with a chance of about 1/n for n.
func skewed(limit float64) uint32 { return uint32(math.Pow(limit, rand.Float64())) }

func addrOf(n uint32) netip.Addr {
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, n)))
}

// world is the made-up internet, as an atlas.
type world struct{ users *population.Table }

func newWorld() world {
	var all []population.Network
	for asn := uint32(1); asn <= networks; asn++ {
		all = append(all, population.Network{ASN: asn, Country: countryOf(asn), Users: uint64(400_000_000 / asn)})
	}
	return world{population.New(all)}
}

func countryOf(asn uint32) string { return countries[int(asn)%len(countries)] }

// Locate places a resolver.
func (world) Locate(addr netip.Addr) (uint32, string) {
	asn := (binary.BigEndian.Uint32(addr.AsSlice()) - resolverBase) / resolverHosts
	return asn, countryOf(asn)
}

func (world) Name(asn uint32) string          { return fmt.Sprintf("Network %d", asn) }
func (world) HasPlaces() bool                 { return true }
func (w world) Population() *population.Table { return w.users }

// plannedVisit is all that its events follow from.
type plannedVisit struct {
	kind
	id       visit.ID
	at       time.Time
	place    event.Place
	resolver netip.Addr
}

func newIssuer() (*visit.Issuer, error) { return visit.NewIssuer(make([]byte, visit.SecretLen)) }

var outcomeOf = map[byte]measure.Outcome{'R': measure.Resolved, 'F': measure.Failed, 'T': measure.Timeout}

func (v plannedVisit) events(ids *event.IDs) []event.Event {
	all := []event.Event{&event.Issue{Time: v.at, Visit: v.id, Place: v.place}}
	for _, test := range sentinel.Tests {
		name := v.id.Host(test, dnsZone)
		for _, qtype := range askedTypes {
			all = append(all, &event.Query{
				ID: ids.Next(), Time: v.at, Source: v.resolver, Name: dns.Fqdn(name), Type: qtype,
				Visit: v.id, IsTest: qtype != dns.TypeHTTPS, Test: test, EDNS: true, DO: true, UDPSize: 1232,
			})
		}
	}
	if v.Outcomes == "" {
		return all
	}
	report := &event.Report{Time: v.at, Visit: v.id, Place: v.place}
	for _, test := range sentinel.Tests {
		lookup := measure.Lookup{Test: test}
		report.Observations.Set(lookup, outcomeOf[v.Outcomes[test]])
		if v.Outcomes[test] == 'R' {
			all = append(all, &event.Witness{Time: v.at, Visit: v.id, Lookup: lookup, TLS: true})
		}
	}
	if v.Algorithms {
		var pairs measure.Observations
		for name, letter := range []byte(validatedPairs) {
			pairs.Set(algotest.Name(name).Lookup(), outcomeOf[letter])
		}
		all = append(all, &event.Report{Time: v.at, Visit: v.id, Observations: pairs})
	}
	return append(all, report)
}

// validatedPairs is the outcomes of a resolver that validates the first ten optional
// tests, whose rows follow one another in the catalogue.
var validatedPairs = strings.Repeat("RF", int(algotest.NSEC3)+1)

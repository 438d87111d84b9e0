package estimate

import (
	"cmp"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/analysis/population"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// PublicMinimum is the fewest visits for which a public view names a place.
const PublicMinimum = 10

// Row is the estimate for one country or one network. ASN is 0 and Country
// empty where they do not apply or are not known.
type Row struct {
	ASN     uint32 `json:"asn"`
	Country string `json:"country"`
	// Other marks the row that holds every place with too few visits.
	Other bool `json:"other"`
	Estimate
}

// ByCountry returns a row for each country with visits, the most users at risk
// first. Those with fewer than minVisits share one last row.
func ByCountry(cells []figures.Cell, pop *population.Table, want sentinel.Want, minVisits uint64) []Row {
	return rows(cells, pop, want, minVisits, func(_ uint32, country string) key { return key{country: country} })
}

// ByNetwork is like [ByCountry], with a row for each AS in all its countries.
func ByNetwork(cells []figures.Cell, pop *population.Table, want sentinel.Want, minVisits uint64) []Row {
	return rows(cells, pop, want, minVisits, func(asn uint32, _ string) key { return key{asn: asn} })
}

type group struct {
	cells    []figures.Cell
	networks []population.Network
	visits   uint64
}

func rows(cells []figures.Cell, pop *population.Table, want sentinel.Want, minVisits uint64, keyOf func(uint32, string) key) []Row {
	groups := map[key]*group{}
	var order []key
	for _, c := range cells {
		k := keyOf(c.ASN, c.Country)
		if groups[k] == nil {
			groups[k], order = &group{}, append(order, k)
		}
		groups[k].cells = append(groups[k].cells, c)
		groups[k].visits += sum(c.Visits, sentinel.Verdicts[:])
	}
	for _, n := range pop.Networks() {
		if k := keyOf(n.ASN, n.Country); groups[k] != nil && k != (key{}) {
			groups[k].networks = append(groups[k].networks, n)
		}
	}
	list := []Row{}
	var other group
	for _, k := range order {
		if g := groups[k]; g.visits >= minVisits {
			list = append(list, Row{ASN: k.asn, Country: k.country, Estimate: of(g.cells, g.networks, want)})
		} else {
			other.cells, other.networks = append(other.cells, g.cells...), append(other.networks, g.networks...)
		}
	}
	slices.SortFunc(list, worstFirst)
	if len(other.cells) > 0 {
		list = append(list, Row{Other: true, Estimate: of(other.cells, other.networks, want)})
	}
	return list
}

// worstFirst ranks by users at risk, and without those by not-ready votes.
func worstFirst(a, b Row) int {
	x, y := cmp.Or(a.AtRisk, &AtRisk{}), cmp.Or(b.AtRisk, &AtRisk{})
	votes := func(s Share) float64 { return s.Value * s.Sample }
	return cmp.Or(
		cmp.Compare(y.Proven, x.Proven), cmp.Compare(y.Possible, x.Possible),
		cmp.Compare(votes(b.NotReady.Proven), votes(a.NotReady.Proven)), cmp.Compare(b.Visits, a.Visits),
		cmp.Compare(a.ASN, b.ASN), cmp.Compare(a.Country, b.Country),
	)
}

package alert

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/egress"
	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/analysis/health"
	"github.com/rollcall-dns/rollcall/internal/analysis/places"
	"github.com/rollcall-dns/rollcall/internal/analysis/surge"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
)

const messageVersion = 1

// The kinds of alert.
const (
	kindDark      = "dark"
	kindNotReady  = "not-ready"
	kindAddresses = "stale-addresses"

	kindSurge           = "surge"
	kindSurgeEverywhere = "surge-everywhere"
)

// A message is the webhook's body.
type message struct {
	Version int `json:"version"`
	// ID is the same for every attempt at one episode.
	ID    string    `json:"id"`
	Kind  string    `json:"kind"`
	Zone  string    `json:"zone"`
	Since time.Time `json:"since"`
	// Text is what chat services show. It leaves out the name of a network or a
	// probe, which comes from outside and could be read as markup.
	Text    string `json:"text"`
	ASN     uint32 `json:"asn"`
	Name    string `json:"name"`
	Country string `json:"country,omitempty"`

	Dark      *estimate.DarkNetwork `json:"dark,omitempty"`
	Campaign  string                `json:"campaign,omitempty"`
	Threshold *float64              `json:"threshold,omitempty"`
	Estimate  *estimate.Estimate    `json:"estimate,omitempty"`
	// Addresses are whole, as the webhook is the operator's.
	Addresses      []egress.Address `json:"addresses,omitempty"`
	PublicResolver string           `json:"public_resolver,omitempty"`
	// Surges has the network if it surges as a whole, and then its sources that do.
	Surges     []surge.Sender    `json:"surges,omitempty"`
	Everywhere *surge.Everywhere `json:"everywhere,omitempty"`

	Probe      string         `json:"probe,omitempty"`
	LastResult time.Time      `json:"last_result,omitzero"`
	Resolvers  []health.Fault `json:"resolvers,omitempty"`

	// key names the condition in the shared bucket.
	key string
}

// messages lists every condition that holds, the most urgent first.
func (w *Watcher) messages(f *snapshot) (list []message) {
	about := func(kind string, asn uint32, detail any) message {
		return message{
			Version: messageVersion, Kind: kind, Zone: w.cfg.Zone, ASN: asn, Name: w.cfg.Atlas.Name(asn),
			key: fmt.Sprintf("%s.%d.%v", kind, asn, detail),
		}
	}
	for _, n := range f.dark.Networks {
		m := about(kindDark, n.ASN, cmp.Or(n.Country, "ZZ"))
		m.Country, m.Dark, m.Text = n.Country, &n, darkText(n)
		list = append(list, m)
	}
	list = append(list, w.surgeMessages(f.surges)...)
	for _, c := range f.campaigns {
		for _, row := range c.notReady {
			m, share := about(kindNotReady, row.ASN, c.campaign.Watch), row.NotReady.Proven
			m.Campaign, m.Threshold, m.Estimate = c.campaign.Name, &w.cfg.Threshold, &row.Estimate
			m.Text = fmt.Sprintf("AS%d is not ready for root key %d: %.0f%% do not trust it (95%% interval %.0f%% to %.0f%%, from %d visits). They are at risk %s.",
				row.ASN, c.campaign.Watch, 100*share.Value, 100*share.Low, 100*share.High, row.Tested, advice.Danger(c.campaign, f.at))
			list = append(list, m)
		}
	}
	for _, c := range f.campaigns {
		list = append(list, w.addressMessages(c)...)
	}
	return append(list, w.probeMessages(f)...)
}

func darkText(n estimate.DarkNetwork) string {
	var where []string
	if n.ASN != 0 {
		where = append(where, fmt.Sprintf("AS%d", n.ASN))
	}
	if n.Country != "" {
		where = append(where, places.CountryName(n.Country))
	}
	who, since := strings.Join(where, " in "), n.From.Format("2006-01-02 15:04 UTC")
	if n.Sign == estimate.ValidationFell {
		return fmt.Sprintf("Validation has fallen for %s: %.0f%% since %s, from %.0f%% before.", who, 100*n.Validating.Value, since, 100*n.ValidatingBefore.Value)
	}
	return fmt.Sprintf("%s has gone dark: %d visits since %s, where %.0f were expected.", who, n.Visits, since, n.Expected)
}

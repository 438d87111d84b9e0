package web

import (
	"context"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/web/internal/dashboard"
)

// forwarderStore finds a forwarder in 10 of the large network's 40 visits, and in
// both of the small one's.
type forwarderStore struct{ fixedStore }

func (forwarderStore) Forwarders(_ context.Context, f figures.Filter) ([]figures.ForwarderCell, error) {
	return slices.DeleteFunc([]figures.ForwarderCell{
		{ASN: 64500, Country: "NA", Conclusive: figures.Sample{Visits: 40, Votes: 20}, Found: figures.Sample{Visits: 10, Votes: 4}, Prefixes: 20},
		{ASN: 64501, Country: "TV", Conclusive: figures.Sample{Visits: 2, Votes: 2}, Found: figures.Sample{Visits: 2, Votes: 2}, Prefixes: 2},
	}, func(c figures.ForwarderCell) bool { return f.ASN != 0 && f.ASN != c.ASN }), nil
}

func TestNetworksShowTheShareBehindAForwarder(t *testing.T) {
	var store dashboard.ForwarderStore = forwarderStore{fixedStore{readiness: someVisits()}}
	fx := start(t, placed, public, func(c *Config) { c.Store = store.(Store) })
	const large, folded = `"forwarders":{"conclusive":40,"found":10,"share":{"value":0.2,`, `"forwarders":{"conclusive":2,"found":2,"share":{"value":1,`
	fx.expect(200, get, "/api/v1/networks", "", large, folded)
	fx.expect(200, get, "/api/v1/networks/AS64500", "", large)
	fx.expect(200, get, "/networks", "", "Validating dnsmasq", ">20.0%<")
	fx.expect(200, get, "/networks/AS64500", "", `"behind-forwarder">20.0%<`, "10 of the 40 visits")
}

func TestNoForwarderShareWhereNothingIsKnown(t *testing.T) {
	fx := start(t, placed, public)
	fx.expect(200, get, "/networks/AS64500", "", "Nothing is known")
	for _, path := range []string{"/api/v1/networks", "/api/v1/networks/AS64500"} {
		if body := fx.expect(200, get, path, "").Body.String(); strings.Contains(body, `"conclusive"`) {
			t.Errorf("%s makes a claim: %s", path, body)
		}
	}
}

package provider

import (
	"slices"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
)

func TestPrintedCampaignsReadBack(t *testing.T) {
	at, signers := time.Date(2027, 1, 11, 9, 30, 0, 0, time.UTC), []uint16{38696}
	known := rootkeys.Campaign()
	for _, c := range []struct {
		change history.Change
		want   visit.Campaign
	}{
		{history.Change{Revoked: []uint16{20326}}, visit.Campaign{Name: "ksk-20326-revoked", Question: known.Question, Due: known.Due}},
		{history.Change{Retired: []uint16{20326}}, visit.Campaign{Name: "ksk-20326-retired", Question: known.Question}},
		{history.Change{Added: []uint16{7}, Removed: []uint16{20326}}, visit.Campaign{
			Name: "ksk-7-added", Question: sentinel.Question{Current: 38696, Watch: 7, Want: sentinel.Trusted},
			Due: time.Date(2027, 2, 26, 0, 0, 0, 0, time.UTC),
		}},
	} {
		c.change.Signers, c.want.From = signers, at
		text := NewsOf(".", c.change, at).YAML()
		var got visit.Campaigns
		if err := yaml.Unmarshal([]byte(text), &got); err != nil || !slices.Equal(got, visit.Campaigns{c.want}) {
			t.Errorf("got %v from\n%swant %+v", err, text, c.want)
		}
		if text := NewsOf("lab.", c.change, at).YAML(); text != "" {
			t.Errorf("a zone that is not the root got a campaign:\n%s", text)
		}
	}
}

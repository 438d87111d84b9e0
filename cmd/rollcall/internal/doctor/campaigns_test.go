package doctor

import (
	"crypto/rand"
	"fmt"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

func TestEachCampaignAgainstADoubleSignedRoot(t *testing.T) {
	old, err := dnssec.Generate(rand.Reader, ".", dns.RSASHA256, dnssec.KSK)
	succeed(t, err)
	next, err := dnssec.Generate(rand.Reader, ".", dns.ECDSAP256SHA256, dnssec.KSK)
	succeed(t, err)
	records := []dns.RR{old.DNSKEY, next.DNSKEY}
	for _, key := range []dnssec.Key{old, next} {
		sig, err := key.Sign(records[:2], start, start.Add(21*day))
		succeed(t, err)
		records = append(records, sig)
	}
	gone := old.Tag() ^ 1
	e := examAt(0, "", "")
	e.Schedule = config.Schedule{File: "rollover.yaml", Plan: rollover.Plan{{Tag: gone, Dates: rollover.Dates{rollover.Revoke: start}}}}
	cases := []struct {
		campaign visit.Campaign
		status   Status
		words    string
	}{
		{
			visit.Campaign{Question: sentinel.Question{Current: old.Tag(), Watch: next.Tag()}, Danger: start.Add(10 * day)},
			OK, fmt.Sprintf("at risk when key %d stops signing the root, on 11 January 2027", old.Tag()),
		},
		{visit.Campaign{Question: sentinel.Question{Current: next.Tag(), Watch: old.Tag(), Want: sentinel.Dropped}}, Warning, "still signs"},
		{visit.Campaign{Question: sentinel.Question{Current: old.Tag(), Watch: gone, Want: sentinel.Dropped}, Due: start}, Warning, "not due on 17 January 2027"},
		{visit.Campaign{Question: sentinel.Question{Current: gone, Watch: next.Tag()}}, Failed, "but it does not"},
	}
	for _, c := range cases {
		e.Schedule.Campaigns = append(visit.Campaigns{c.campaign}, e.Schedule.Campaigns...)
	}
	got := e.campaigns(readRootKeys(records))
	if len(got) != len(cases) {
		t.Fatalf("%+v", got)
	}
	for i, c := range cases {
		if got[i].Status != c.status || !strings.Contains(got[i].Detail, c.words) {
			t.Errorf("got %+v, want %s with %q", got[i], c.status, c.words)
		}
	}
}

package rollover

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// DropDue returns when resolvers should have dropped the key: its revocation, plus the
// longest refresh of RFC 5011 section 2.3 and a day for caches. It is zero until
// the revocation has a date.
func (k Key) DropDue() time.Time {
	const days = 15 + 1
	if k.Dates[Revoke].IsZero() {
		return time.Time{}
	}
	return k.Dates[Revoke].AddDate(0, 0, days)
}

// Campaigns returns two for each rollover, as far as their starts have dates. Both
// turn on the day that the old key stops signing, however long the two keys have
// signed together: until then a resolver needs only the old one.
func (p Plan) Campaigns() (all visit.Campaigns) {
	for i := 1; i < len(p); i++ {
		old, next := p[i-1], p[i]
		if old.Tag == 0 || next.Tag == 0 || old.Dates[Sign].IsZero() || next.Dates[Publish].IsZero() {
			continue
		}
		// The question needs the old key to sign.
		from := slices.MaxFunc([]time.Time{next.Dates[Publish], old.Dates[Sign]}, time.Time.Compare)
		danger := old.Dates[StopSigning]
		if danger.IsZero() || danger.After(from) {
			all = append(all, visit.Campaign{
				Name:     next.campaignName("adoption"),
				Question: sentinel.Question{Current: old.Tag, Watch: next.Tag, Want: sentinel.Trusted},
				From:     from, Until: danger, Due: danger, Danger: danger,
			})
		}
		if until := next.Dates[StopSigning]; !danger.IsZero() && (until.IsZero() || until.After(danger)) {
			all = append(all, visit.Campaign{
				Name:     old.campaignName("retirement"),
				Question: sentinel.Question{Current: next.Tag, Watch: old.Tag, Want: sentinel.Dropped},
				From:     danger, Until: until, Due: old.DropDue(),
			})
		}
	}
	return all
}

// WithDanger returns a campaign with the danger date and the need that the plan gives it. It has
// neither unless it asks about an incoming key.
func (p Plan) WithDanger(c visit.Campaign) visit.Campaign {
	watch, _ := p.Covering(c.Question).Find(c.Watch)
	c.Danger, c.NeedsECDSA = time.Time{}, c.Want == sentinel.Trusted && watch.Algorithm == dns.ECDSAP256SHA256
	if current, ok := p.Find(c.Current); ok && c.Want == sentinel.Trusted && c.Watch != c.Current {
		c.Danger = current.Dates[StopSigning]
	}
	return c
}

func (k Key) campaignName(stage string) string {
	if k.Name == "" {
		return fmt.Sprintf("ksk-%d-%s", k.Tag, stage)
	}
	return strings.ToLower(k.Name) + "-" + stage
}

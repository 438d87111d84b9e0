package provider

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
)

const (
	day = 24 * time.Hour
	// noticed is the longest refresh of RFC 5011 section 2.3, and a day for caches.
	noticed = 16 * day
	// addHoldDown is that of RFC 5011 section 2.4.1.
	addHoldDown = 30 * day
)

// What can happen to a KSK, as logs, metrics and JSON name it.
const (
	Added   = "added"
	Retired = "retired"
	Revoked = "revoked"
	Removed = "removed"
)

// Event is one thing that has happened to a KSK.
type Event struct {
	Kind string `json:"event"`
	Tag  uint16 `json:"tag"`
}

// News is what a poll means to the operator.
type News struct {
	Zone      string           `json:"zone"`
	Appended  bool             `json:"appended"`
	Events    []Event          `json:"events"`
	Campaigns []visit.Campaign `json:"campaigns"`
	// Rollover is lines for the rollover file, from which the campaigns in inPlan follow.
	Rollover string `json:"rollover,omitempty"`
	inPlan   []visit.Campaign
}

// NewsOf describes a change that was seen at a time. The sentinel asks about
// root keys alone, so no other zone gets a campaign.
func NewsOf(zone string, change history.Change, at time.Time) News {
	n := News{Zone: dns.CanonicalName(zone), Appended: change.Appended, Events: []Event{}, Campaigns: []visit.Campaign{}}
	from := at.UTC().Truncate(time.Second)
	for _, group := range []struct {
		kind string
		tags []uint16
	}{{Added, change.Added}, {Retired, change.Retired}, {Revoked, change.Revoked}, {Removed, change.Removed}} {
		for _, tag := range group.tags {
			e := Event{group.kind, tag}
			n.Events = append(n.Events, e)
			if c, ok := e.campaign(change.Signers, from); ok && n.Zone == "." {
				n.Campaigns = append(n.Campaigns, c)
			}
		}
	}
	return n
}

func (e Event) campaign(signers []uint16, from time.Time) (visit.Campaign, bool) {
	i := slices.IndexFunc(signers, func(tag uint16) bool { return tag != e.Tag })
	if i < 0 || e.Kind == Removed {
		return visit.Campaign{}, false
	}
	c := visit.Campaign{
		Name: fmt.Sprintf("ksk-%d-%s", e.Tag, e.Kind), From: from,
		Question: sentinel.Question{Current: signers[i], Watch: e.Tag, Want: sentinel.Dropped},
	}
	// A key that has only stopped signing is rightly kept, so nothing is due.
	switch today := from.Truncate(day); e.Kind {
	case Added:
		c.Want, c.Due = sentinel.Trusted, today.Add(noticed+addHoldDown)
	case Revoked:
		c.Due = today.Add(noticed)
	}
	return c, true
}

// Log writes a line for the new entry and for each event.
func (n News) Log(log *slog.Logger) {
	if n.Appended {
		log.Info("appended a keyset to the history", "zone", n.Zone)
	}
	for _, e := range n.Events {
		log.Warn("a KSK was "+e.Kind, "zone", n.Zone, "tag", e.Tag)
	}
}

// YAML returns what to add to the rollover file, and then items for the list of
// campaigns in rollcall.yaml, with what to do in comments. It may be empty.
func (n News) YAML() string {
	var out strings.Builder
	out.WriteString(n.Rollover)
	for _, c := range n.Campaigns {
		if slices.Contains(n.inPlan, c) {
			continue
		}
		from := c.From.Format(time.RFC3339)
		fmt.Fprintf(&out, "  # Add this under campaigns in rollcall.yaml. No restart is needed. Give \"until: %s\"\n"+
			"  # to any campaign that asks the same question, or whose current key no longer signs.\n", from)
		if c.Want == sentinel.Trusted {
			fmt.Fprintf(&out, "  # It ends on the day that %d stops signing.\n", c.Current)
		}
		fmt.Fprintf(&out, "  - name: %s\n    current: %d\n    watch: %d\n    want: %s\n    dialect: %s\n    from: %s\n",
			c.Name, c.Current, c.Watch, c.Want, c.Dialect, from)
		if !c.Due.IsZero() {
			fmt.Fprintf(&out, "    due: %s\n", c.Due.Format(time.RFC3339))
		}
	}
	return out.String()
}

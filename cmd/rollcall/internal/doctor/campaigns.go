package doctor

import (
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
)

// campaigns sets each running campaign against the root.
func (e *exam) campaigns(root rootKeys) (findings []Finding) {
	running := e.Schedule.Campaigns.AllRunning(e.Now())
	if len(running) == 0 {
		return []Finding{withCampaignFix(finding("campaign", Failed, "No campaign runs today, so no visit is issued."), root)}
	}
	for _, c := range running {
		findings = append(findings, e.campaign(c, root))
	}
	return findings
}

func (e *exam) campaign(c visit.Campaign, root rootKeys) Finding {
	signing, published := tags(root.signers, false), tags(root.keys, false)
	watched, known := e.Schedule.Plan.Find(c.Watch)
	var f Finding
	switch due := watched.DropDue(); {
	case !slices.Contains(signing, c.Current):
		f = finding("campaign", Failed, "Campaign %s assumes that key %d signs the root, but it does not.", c.Name, c.Current)
	case c.Want == sentinel.Trusted && !slices.Contains(published, c.Watch):
		f = finding("campaign", Failed, "Campaign %s wants key %d trusted, but the root does not publish it.", c.Name, c.Watch)
	case c.Want == sentinel.Dropped && slices.Contains(signing, c.Watch):
		f = finding("campaign", Warning, "Campaign %s wants key %d dropped, but that key still signs the root. It counts nobody as at risk, "+
			"although a resolver that lacks key %d fails when key %d stops signing.", c.Name, c.Watch, c.Current, c.Watch)
	case !known && !slices.Contains(slices.Concat(published, tags(root.keys, true)), c.Watch):
		f = finding("campaign", Warning, "Campaign %s wants key %d dropped, which is neither in the root nor known to have been.", c.Name, c.Watch)
	case c.Want == sentinel.Dropped && e.Schedule.File != "" && !due.IsZero() && !c.Due.Equal(due):
		return finding("campaign", Warning, "Campaign %s is not due on %s, as follows from the revocation of key %d on %s.",
			c.Name, advice.Date(due), c.Watch, advice.Date(watched.Dates[rollover.Revoke])).
			withFix("Correct its due in %s, or remove it there if %s has an entry for that key.", config.SettingsFile, e.Schedule.File)
	case c.Want == sentinel.Trusted && slices.Contains(signing, c.Watch):
		return finding("campaign", OK, "Campaign %s fits the root: keys %d and %d both sign. A resolver that lacks key %d is at risk %s.",
			c.Name, c.Current, c.Watch, c.Watch, advice.Danger(c, e.Now()))
	default:
		return finding("campaign", OK, "Campaign %s fits the root: key %d signs, and key %d is to be %s.", c.Name, c.Current, c.Watch, c.Want)
	}
	return withCampaignFix(f, root)
}

func withCampaignFix(f Finding, root rootKeys) Finding {
	return f.withFix("Correct campaigns in %s, or the dates in the rollover file. The root publishes %v and is signed by %v.",
		config.SettingsFile, tags(root.keys, false), tags(root.signers, false))
}

package provider

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
)

// WithRollover adds the lines that put each new key in the rollover file, if the
// plan is that of the tracked root. Another root is left with its campaigns.
func (n News) WithRollover(s config.Schedule, tracker *history.Tracker) News {
	entries, err := tracker.Entries()
	if err != nil || len(entries) == 0 {
		return n // the campaigns need no more than the tags
	}
	return n.withRollover(s, entries[len(entries)-1].Keys)
}

func (n News) withRollover(s config.Schedule, keys []*dns.DNSKEY) News {
	var lines strings.Builder
	for _, c := range n.Campaigns {
		current, added := dsOf(keys, c.Current), dsOf(keys, c.Watch)
		signer, planned := s.Plan.Find(c.Current)
		if c.Want != sentinel.Trusted || !planned || current == nil || added == nil || signer.Digest != "" && signer.Digest != current.Digest {
			continue
		}
		n.inPlan = append(n.inPlan, c)
		lines.WriteString(rolloverLines(s, c, added, lines.Len() == 0))
	}
	n.Rollover = lines.String()
	return n
}

func rolloverLines(s config.Schedule, c visit.Campaign, ds *dns.DS, first bool) string {
	seen := c.From.Format(time.RFC3339)
	known, listed := s.Plan.Find(c.Watch)
	published := known.Dates[rollover.Publish]
	switch {
	case listed && known.Digest != "" && known.Digest != ds.Digest:
		return fmt.Sprintf("# The digest of key %d is %s, and not the one that was expected. Compare it with IANA's.\n", c.Watch, ds.Digest)
	case listed && !published.IsZero() && !published.After(c.From):
		return fmt.Sprintf("# Key %d is published as planned, so there is nothing to add.\n", c.Watch)
	case listed:
		return fmt.Sprintf("# Give key %d this date in the rollover file. No restart is needed.\n    publish: %s\n", c.Watch, seen)
	}
	var start string
	if s.File != "" {
		start = fmt.Sprintf("# Add these lines to the end of the keys in %q. No restart is needed.\n", s.File)
	} else if first {
		start = fmt.Sprintf("# Save these lines as %s in the deployment's folder. No restart is needed.\nversion: %d\nkeys:\n", config.RolloverFile, rollover.FileVersion)
	}
	return start + fmt.Sprintf("  # When they are announced, add its sign date, and the stop_signing date of key %d.\n"+
		"  - tag: %d\n    algorithm: %d\n    digest: %q\n    publish: %s\n", c.Current, c.Watch, ds.Algorithm, ds.Digest, seen)
}

func dsOf(keys []*dns.DNSKEY, tag uint16) *dns.DS {
	i := slices.IndexFunc(keys, func(k *dns.DNSKEY) bool { return k.Flags&dns.SEP != 0 && k.KeyTag() == tag })
	if i < 0 {
		return nil
	}
	ds := keys[i].ToDS(dns.SHA256)
	if ds != nil {
		ds.Digest = strings.ToUpper(ds.Digest)
	}
	return ds
}

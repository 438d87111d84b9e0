// Package historywalk brings a stale trust anchor file up to date from a trust history.
package historywalk

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/cmd/internal/anchorload"
	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/anchorwrite"
	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/upstream"
	"github.com/rollcall-dns/rollcall/internal/dns/zonefile"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

// Config says which file is stale, and where the history comes from.
type Config struct {
	// Lookup gives the zone, the providers and the limit on a key's age.
	Lookup     history.LookupConfig
	AnchorFile string
	Upstream   upstream.Servers
	// With HistoryFile and KeysetFiles, no query is sent.
	HistoryFile string
	KeysetFiles []string
	// At is when the zone's keyset is judged. Zero means now.
	At time.Time
	// Write saves the recovered anchors. Output and Format are as in [anchorwrite.Target].
	Write          bool
	Output, Format string
}

// Report is what a walk found and did.
type Report struct {
	Result  history.Outcome `json:"result"`
	Keys    []uint16        `json:"keys"`
	Reason  string          `json:"reason,omitempty"`
	Steps   []history.Step  `json:"steps"`
	Written string          `json:"written,omitempty"`
	Backup  string          `json:"backup,omitempty"`
	// Reload holds the commands that make resolvers load what was written.
	Reload []string `json:"reload,omitempty"`
}

// Run walks the history. A walk that fails is no error: the report says why.
func Run(ctx context.Context, c Config) (Report, error) {
	cfg, at := c.Lookup, cmp.Or(c.At, time.Now())
	loaded, err := anchorload.Load(anchorload.Host{}.Named(c.AnchorFile), at)
	if err != nil {
		return Report{}, err
	}
	file := ownAnchors(loaded)
	cfg.Zone, cfg.Anchors, cfg.Now = dns.CanonicalName(cfg.Zone), file.Anchors(), func() time.Time { return at }
	if !slices.ContainsFunc(cfg.Anchors, func(k trustanchor.Key) bool { return k.Zone == cfg.Zone && k.Trusted() }) {
		return Report{}, fmt.Errorf("%s has no valid trust anchor for the zone %q: 'rollcall anchors' shows what it has", c.AnchorFile, cfg.Zone)
	}
	if err := c.chooseSource(&cfg); err != nil {
		return Report{}, err
	}
	result := history.Lookup(ctx, cfg)
	if err := ctx.Err(); err != nil {
		return Report{}, err
	}
	report := Report{Result: result.Outcome, Keys: []uint16{}, Reason: result.Reason, Steps: result.Steps}
	for _, key := range result.Keys {
		report.Keys = append(report.Keys, key.KeyTag())
	}
	slices.Sort(report.Keys)
	if c.Write && result.Outcome == history.Updated {
		if err := c.save(ctx, loaded, result.Keys, at, &report); err != nil {
			return Report{}, fmt.Errorf("the walk led to the keys %v, but they were not saved: %w", report.Keys, err)
		}
	}
	return report, nil
}

// ownAnchors leaves out built-in anchors, which no walk can replace. Where views
// differ, it takes the keys that all have, so that a current one hides no stale one.
func ownAnchors(l anchorload.Loaded) anchorfile.File {
	file := anchorfile.File{Path: l.Name, Format: l.Format}
	for _, a := range l.Views[0].Anchors {
		if !a.BuiltIn && !slices.ContainsFunc(l.Views[1:], func(v anchorload.View) bool {
			return !slices.ContainsFunc(v.Anchors, func(b anchorload.Anchor) bool { return a.Zone == b.Zone && a.Tag == b.Tag })
		}) {
			file.Keys = append(file.Keys, a.Key)
		}
	}
	return file
}

func (c Config) save(ctx context.Context, l anchorload.Loaded, keys []*dns.DNSKEY, at time.Time, report *Report) error {
	plan, err := anchorwrite.Replace(l, keys, anchorwrite.Target{Format: c.Format, Output: c.Output}, at)
	if err != nil {
		return err
	}
	done, err := plan.Apply(ctx)
	if err != nil {
		return err
	}
	report.Written, report.Reload = cmp.Or(c.Output, c.AnchorFile), plan.Reload
	if last := len(done.Changes) - 1; last >= 0 {
		report.Backup = done.Changes[last].Backup
		if l.Whole && c.Output == "" {
			report.Written = done.Changes[last].Path
		}
	}
	return nil
}

func (c Config) chooseSource(cfg *history.LookupConfig) (err error) {
	if c.HistoryFile != "" {
		return c.readSource(cfg)
	}
	var settings resolver.Config
	if err := c.Upstream.Apply(&settings); err != nil {
		return err
	}
	r, err := resolver.New(settings)
	if err == nil {
		cfg.Source = r.HistorySource()
	}
	return err
}

func (c Config) readSource(cfg *history.LookupConfig) (err error) {
	var saved history.Saved
	for _, path := range c.KeysetFiles {
		records, err := zonefile.Read(path, cfg.Zone)
		if err != nil {
			return err
		}
		records = slices.DeleteFunc(records, func(rr dns.RR) bool { return dns.CanonicalName(rr.Header().Name) != cfg.Zone })
		if _, err := history.NewKeyset(records); err != nil {
			return fmt.Errorf("%s is not a keyset of %q: %w", path, cfg.Zone, err)
		}
		saved.Current = append(saved.Current, history.Served{Server: path, Records: records})
	}
	origin := "."
	if len(cfg.Providers) > 0 {
		origin = cfg.Providers[0]
	}
	if saved.History, err = zonefile.Read(c.HistoryFile, origin); err != nil {
		return err
	}
	if len(cfg.Providers) == 0 {
		if cfg.Providers = saved.Providers(cfg.Zone); len(cfg.Providers) == 0 {
			return fmt.Errorf("%s has no TALINK that gives a history's first and last entry; --provider names its owner", c.HistoryFile)
		}
	}
	cfg.Source = saved
	return nil
}

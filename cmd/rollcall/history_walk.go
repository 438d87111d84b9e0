package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"
	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/anchorwrite"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

// walkFlags is the command line of "rollcall history walk".
type walkFlags struct {
	upstream       upstreamFlags
	lookup         history.LookupConfig
	anchors, from  string
	keysets        []string
	at             time.Time
	write          bool
	output, format string
}

// walkReport is its answer.
type walkReport struct {
	Result  history.Outcome `json:"result"`
	Keys    []uint16        `json:"keys"`
	Reason  string          `json:"reason,omitempty"`
	Steps   []history.Step  `json:"steps"`
	Written string          `json:"written,omitempty"`
	Backup  string          `json:"backup,omitempty"`
}

func historyWalkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "walk --zone ZONE --anchors FILE [--provider NAME | --from ZONEFILE --keyset FILE]",
		Short: "Follow a trust history from a stale anchor to the zone's keys",
		Long: `Follow a trust history back from a zone's keyset to an anchor in FILE, and explain
each step. With neither --provider nor --from, the zone's apex is asked for its
history. Exits 0 if the anchors are current or could be updated, and 1 if the walk
fails or finds the trust point deleted. Only --write changes a file.`,
		Example: `  rollcall history walk --anchors root.key --provider history.example.org --write
  rollcall history walk --anchors root.key --from history.zone --keyset today.zone`,
		Args: cobra.NoArgs,
	}
	f := &walkFlags{}
	f.upstream.add(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.lookup.Zone, "zone", ".", "the `zone` whose anchor is stale")
	flags.StringVar(&f.anchors, "anchors", "", "a trust anchor `file`, in any format that 'rollcall anchors' reads")
	flags.StringSliceVar(&f.lookup.Providers, "provider", nil, "the `name` of a history; several are tried in turn")
	flags.StringVar(&f.from, "from", "", "read the history from this zone `file`, and send no queries")
	flags.StringArrayVar(&f.keysets, "keyset", nil, "with --from: a `file` of the zone's DNSKEY set and its RRSIGs")
	cli.TimeFlag(cmd, &f.at, "at", "judge the zone's keyset at this time (default: now)")
	flags.DurationVar(&f.lookup.MaxKeyAge, "max-key-age", 0, "refuse an anchor held for longer, or that last signed longer ago, such as 17520h")
	flags.BoolVar(&f.write, "write", false, "save the recovered anchors in the --anchors file, keeping a copy of it")
	flags.StringVar(&f.output, "output", "", "with --write: save them in this `file` instead")
	flags.StringVar(&f.format, "format", "", "with --write: the `syntax`, one of "+strings.Join(anchorwrite.Formats(), ", ")+" (default: the file's own)")
	_ = cmd.MarkFlagRequired("anchors") // It fails only for a flag that does not exist.
	cmd.MarkFlagsRequiredTogether("from", "keyset")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return f.run(cmd) }
	return cmd
}

func (f *walkFlags) check() error {
	switch {
	case !f.write && f.output+f.format != "":
		return errors.New("--output and --format need --write")
	case f.format != "" && !slices.Contains(anchorwrite.Formats(), f.format):
		return fmt.Errorf("--format is one of %s, not %q", strings.Join(anchorwrite.Formats(), ", "), f.format)
	case f.lookup.MaxKeyAge < 0:
		return errors.New("--max-key-age is negative")
	}
	return checkDomainNames(append([]string{f.lookup.Zone}, f.lookup.Providers...)...)
}

func checkDomainNames(names ...string) error {
	for _, name := range names {
		if _, ok := dns.IsDomainName(name); !ok {
			return fmt.Errorf("%q is not a domain name", name)
		}
	}
	return nil
}

func (f *walkFlags) run(cmd *cobra.Command) error {
	if err := f.check(); err != nil {
		return err
	}
	cfg, at := f.lookup, cmp.Or(f.at, time.Now())
	file, err := anchorfile.Read(f.anchors, at)
	if err != nil {
		return err
	}
	cfg.Zone, cfg.Anchors, cfg.Now = dns.CanonicalName(cfg.Zone), file.Anchors(), func() time.Time { return at }
	if !slices.ContainsFunc(cfg.Anchors, func(k trustanchor.Key) bool { return k.Zone == cfg.Zone && k.Trusted() }) {
		return fmt.Errorf("%s has no valid key for the zone %q: 'rollcall anchors' shows what it has", f.anchors, cfg.Zone)
	}
	if err := f.chooseSource(&cfg); err != nil {
		return err
	}
	result := history.Lookup(cmd.Context(), cfg)
	if err := cmd.Context().Err(); err != nil {
		return err
	}
	report := walkReport{Result: result.Outcome, Keys: []uint16{}, Reason: result.Reason, Steps: result.Steps}
	for _, key := range result.Keys {
		report.Keys = append(report.Keys, key.KeyTag())
	}
	slices.Sort(report.Keys)
	if f.write && result.Outcome == history.Updated {
		report.Written = cmp.Or(f.output, f.anchors)
		report.Backup, err = anchorwrite.Save(anchorwrite.Change{File: file, Keys: result.Keys, Format: f.format, Output: f.output})
		if err != nil {
			return fmt.Errorf("the walk led to the keys %v, but they were not saved: %w", report.Keys, err)
		}
	}
	if err := cli.Print(cmd, report, report.explain); err != nil {
		return err
	}
	if result.Outcome == history.Failed || result.Outcome == history.Deleted {
		return cli.ErrBadNews
	}
	return nil
}

func (f *walkFlags) chooseSource(cfg *history.LookupConfig) (err error) {
	if f.from != "" {
		return f.readSource(cfg)
	}
	var settings resolver.Config
	if err := f.upstream.apply(&settings); err != nil {
		return err
	}
	r, err := resolver.New(settings)
	if err == nil {
		cfg.Source = r.HistorySource()
	}
	return err
}

func (f *walkFlags) readSource(cfg *history.LookupConfig) (err error) {
	var saved history.Saved
	for _, path := range f.keysets {
		records, err := readZoneFile(path, cfg.Zone)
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
	if saved.History, err = readZoneFile(f.from, origin); err != nil {
		return err
	}
	if len(cfg.Providers) == 0 {
		if cfg.Providers = saved.Providers(cfg.Zone); len(cfg.Providers) == 0 {
			return fmt.Errorf("%s has no TALINK that gives a history's first and last entry; --provider names its owner", f.from)
		}
	}
	cfg.Source = saved
	return nil
}

func (r walkReport) explain(out *cli.Text) {
	var rows [][]string
	for _, step := range r.Steps {
		rows = append(rows, []string{fmt.Sprint("Step ", step.Number), cli.Printable(step.Name), cli.Printable(step.Text)})
	}
	out.Table(rows)
	out.Linef("")
	tags := strings.ReplaceAll(strings.Trim(fmt.Sprint(r.Keys), "[]"), " ", ", ")
	switch r.Result {
	case history.Current:
		out.Linef("Current: the file validates the zone as it is, with %s. No file was changed.", tags)
	case history.Deleted:
		out.Paragraph("", "Deleted: "+cli.Printable(r.Reason)+". No file was changed. Confirm this with the zone's operator before you remove its anchors.")
	case history.Failed:
		out.Paragraph("", "Failed: "+cli.Printable(r.Reason)+". No file was changed. Try another provider, or get the anchor from the zone's operator.")
	case history.Updated:
		out.Linef("Updated: the history leads to %s.", tags)
		if r.Written == "" {
			out.Linef("No file was changed. --write saves these keys.")
		} else {
			out.Linef("They are saved in %s. Restart the resolver to load them.", r.Written)
		}
		if r.Backup != "" {
			out.Linef("The old file is kept as %s.", r.Backup)
		}
	}
}

package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/anchorwrite"
	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/historywalk"
	"github.com/rollcall-dns/rollcall/internal/dns/zonefile"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
)

func historyWalkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "walk --zone ZONE --anchors FILE [--provider NAME | --from ZONEFILE --keyset FILE]",
		Short: "Update a stale trust anchor from a zone's trust history",
		Long: `Update a stale trust anchor from a trust history, which lists a zone's past DNSKEY
sets (keysets), each signed by a key of the one before. The walk goes back from the
current keyset to a trust anchor in FILE, and explains each step. With neither
--provider nor --from, it looks for the history at the zone's apex.

It exits 0 if the trust anchors are current or could be updated. It exits 1 if the
walk fails, or if the zone has withdrawn its trust anchors. Only --write changes a
file.`,
		Example: `  rollcall history walk --anchors root.key --provider history.example.org --write
  rollcall history walk --anchors root.key --from history.zone --keyset today.zone`,
		Args: cobra.NoArgs,
	}
	var cfg historywalk.Config
	upstreamFlags(cmd, &cfg.Upstream)
	flags := cmd.Flags()
	flags.StringVar(&cfg.Lookup.Zone, "zone", ".", "the `zone` whose trust anchor is stale")
	flags.StringVar(&cfg.AnchorFile, "anchors", "", "a trust anchor `file`, in any format that 'rollcall anchors' reads")
	flags.StringSliceVar(&cfg.Lookup.Providers, "provider", nil, "the domain `name` at which a history is published; several are tried in turn")
	flags.StringVar(&cfg.HistoryFile, "from", "", "read the history from this zone `file`, and send no queries")
	flags.StringArrayVar(&cfg.KeysetFiles, "keyset", nil, "with --from: a `file` of the zone's DNSKEY set and its RRSIGs")
	cli.TimeFlag(cmd, &cfg.At, "at", "validate the zone's keyset at this time (default: now)")
	flags.DurationVar(&cfg.Lookup.MaxKeyAge, "max-key-age", 0, "refuse a trust anchor that has been held, or has not signed, for longer than this, such as 17520h")
	flags.BoolVar(&cfg.Write, "write", false, "save the recovered trust anchors in the --anchors file, keeping a copy of it")
	flags.StringVar(&cfg.Output, "output", "", "with --write: save them in this `file` instead")
	flags.StringVar(&cfg.Format, "format", "", "with --write: the `syntax`, one of "+strings.Join(anchorwrite.Formats(), ", ")+" (default: the file's own)")
	_ = cmd.MarkFlagRequired("anchors") // It fails only for a flag that does not exist.
	cmd.MarkFlagsRequiredTogether("from", "keyset")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return walkHistory(cmd, cfg) }
	return cmd
}

func checkWalkFlags(cfg historywalk.Config) error {
	switch {
	case !cfg.Write && cfg.Output+cfg.Format != "":
		return errors.New("--output and --format need --write")
	case cfg.Format != "" && !slices.Contains(anchorwrite.Formats(), cfg.Format):
		return fmt.Errorf("--format is one of %s, not %q", strings.Join(anchorwrite.Formats(), ", "), cfg.Format)
	case cfg.Lookup.MaxKeyAge < 0:
		return errors.New("--max-key-age is negative")
	}
	return zonefile.CheckNames(append([]string{cfg.Lookup.Zone}, cfg.Lookup.Providers...)...)
}

func walkHistory(cmd *cobra.Command, cfg historywalk.Config) error {
	if err := checkWalkFlags(cfg); err != nil {
		return err
	}
	report, err := historywalk.Run(cmd.Context(), cfg)
	if err != nil {
		return err
	}
	if err := cli.Print(cmd, report, func(out *cli.Text) { printWalk(out, report) }); err != nil {
		return err
	}
	if report.Result == history.Failed || report.Result == history.Deleted {
		return cli.ErrBadNews
	}
	return nil
}

func printWalk(out *cli.Text, r historywalk.Report) {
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
		out.Paragraph("", "Deleted: "+cli.Printable(r.Reason)+". No file was changed. Confirm this with the zone's operator before you remove its trust anchors.")
	case history.Failed:
		out.Paragraph("", "Failed: "+cli.Printable(r.Reason)+". No file was changed. Try another provider, or get the trust anchor from the zone's operator.")
	case history.Updated:
		out.Linef("Updated: the history leads to %s.", tags)
		if r.Written == "" {
			out.Linef("No file was changed. --write saves these trust anchors.")
		} else {
			out.Linef("They are saved in %s.", r.Written)
			printReload(out, r.Reload)
		}
		if r.Backup != "" {
			out.Linef("The old file is kept as %s.", r.Backup)
		}
	}
}

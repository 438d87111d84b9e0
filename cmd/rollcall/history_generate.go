package main

import (
	"cmp"
	"time"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/provider"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
)

func historyGenerateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "generate --origin NAME --dir FOLDER",
		Short: "Make up a trust history for tests",
		Long: `Make up a zone's past rollovers with new keys, and write three files in FOLDER:
anchor.ds (the oldest key, as a trust anchor), history.zone (the trust history) and
keyset.zone (the newest DNSKEY set).`,
		Example: "  rollcall history generate --origin history.test --rolls 5 --dir past",
		Args:    cobra.NoArgs,
	}
	var cfg history.GenerateConfig
	var origin, dir string
	flags := cmd.Flags()
	flags.StringVar(&cfg.Zone, "zone", ".", "the `zone` to make up a history for")
	flags.StringVar(&origin, "origin", "history.test", "the `name` at which the history is published")
	flags.StringVar(&dir, "dir", "", "the `folder` to write in")
	flags.IntVar(&cfg.Rolls, "rolls", 3, "the number of KSK rollovers")
	flags.DurationVar(&cfg.Interval, "interval", 365*24*time.Hour, "the time between rollovers")
	cli.TimeFlag(cmd, &cfg.End, "at", "when the newest keyset was signed (default: now)")
	_ = cmd.MarkFlagRequired("dir") // It fails only for a flag that does not exist.
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return generateHistory(cmd, cfg, origin, dir) }
	return cmd
}

func generateHistory(cmd *cobra.Command, cfg history.GenerateConfig, origin, dir string) error {
	cfg.End = cmp.Or(cfg.End, time.Now())
	made, err := provider.Generate(cfg, origin, dir)
	if err != nil {
		return err
	}
	return cli.Print(cmd, made, func(out *cli.Text) {
		out.Linef("The history leads from key %d to key %d. To follow it:", made.First, made.Last)
		out.Linef("  rollcall history walk --zone %s --anchors %s --from %s --keyset %s --at %s",
			cfg.Zone, cli.Word(made.Anchors), cli.Word(made.History), cli.Word(made.Keyset), cfg.End.UTC().Format(time.RFC3339))
	})
}

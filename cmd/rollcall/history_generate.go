package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/miekg/dns"
	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
)

func historyGenerateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "generate --origin NAME --dir FOLDER",
		Short: "Make a back-dated history for tests",
		Long: `Make up a zone's past, with new keys, and write three files in FOLDER: anchor.ds
(the oldest key), history.zone (the list) and keyset.zone (the newest keyset).`,
		Example: "  rollcall history generate --origin history.test --rolls 5 --dir past",
		Args:    cobra.NoArgs,
	}
	var cfg history.GenerateConfig
	var origin, dir string
	flags := cmd.Flags()
	flags.StringVar(&cfg.Zone, "zone", ".", "the `zone` whose past it is")
	flags.StringVar(&origin, "origin", "history.test", "the `name` to put the list under")
	flags.StringVar(&dir, "dir", "", "the `folder` to write in")
	flags.IntVar(&cfg.Rolls, "rolls", 3, "how often the key has changed")
	flags.DurationVar(&cfg.Interval, "interval", 365*24*time.Hour, "the time between rolls")
	cli.TimeFlag(cmd, &cfg.End, "at", "when the newest keyset was signed (default: now)")
	_ = cmd.MarkFlagRequired("dir") // It fails only for a flag that does not exist.
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return generateHistory(cmd, cfg, origin, dir) }
	return cmd
}

func generateHistory(cmd *cobra.Command, cfg history.GenerateConfig, origin, dir string) error {
	if err := checkDomainNames(cfg.Zone, origin); err != nil {
		return err
	}
	cfg.End = cmp.Or(cfg.End, time.Now())
	keys, keysets, err := history.Generate(cfg)
	if err != nil {
		return err
	}
	list, err := history.Build(cfg.Zone, origin, keysets)
	if err != nil {
		return err
	}
	anchor, past, keyset := filepath.Join(dir, "anchor.ds"), filepath.Join(dir, "history.zone"), filepath.Join(dir, "keyset.zone")
	files := map[string][]dns.RR{anchor: {keys[0].DS()}, past: list, keyset: keysets[len(keysets)-1].Records(cfg.Zone)}
	if err := createZoneFiles(dir, files); err != nil {
		return err
	}
	first, last := keys[0].Tag(), keys[len(keys)-1].Tag()
	report := map[string]any{"anchors": anchor, "history": past, "keyset": keyset, "first": first, "last": last}
	return cli.Print(cmd, report, func(out *cli.Text) {
		out.Linef("The history leads from key %d to key %d. To follow it:", first, last)
		out.Linef("  rollcall history walk --zone %s --anchors %s --from %s --keyset %s --at %s",
			cfg.Zone, cli.Word(anchor), cli.Word(past), cli.Word(keyset), cfg.End.UTC().Format(time.RFC3339))
	})
}

// createZoneFiles writes nothing if any of the files is there.
func createZoneFiles(dir string, files map[string][]dns.RR) error {
	for path := range files {
		if _, err := os.Lstat(path); err == nil {
			return fmt.Errorf("%s exists: give --dir another folder", path)
		}
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for path, records := range files {
		var text strings.Builder
		for _, rr := range records {
			text.WriteString(rr.String() + "\n")
		}
		if err := atomicfile.Create(path, []byte(text.String()), 0o644); err != nil {
			return err
		}
	}
	return nil
}

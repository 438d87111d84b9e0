package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/backup"
	"github.com/rollcall-dns/rollcall/internal/cli"
	"github.com/rollcall-dns/rollcall/internal/config"
)

func backupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup --dir D FILE",
		Short: "Save a deployment to an archive",
		Long: `Save a deployment's folder to a new archive: settings, keys, secrets, certificate,
the embedded database, and the embedded NATS server's streams and buckets.

The embedded servers must be stopped. The archive is not encrypted, and only its
owner can read it.`,
		Example: "  rollcall backup --dir data rollcall.tar.gz",
		Args:    cobra.ExactArgs(1),
	}
	d := deploymentFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		folder, s, err := d.load()
		if err != nil {
			return err
		}
		m := backup.Manifest{Release: cli.Version(), Zone: s.Zone, Created: time.Now().UTC().Truncate(time.Second)}
		if err := backup.Write(cmd.Context(), folder, args[0], m); err != nil {
			return err
		}
		outside := outsideTheFolder(s)
		return cli.Print(cmd, map[string]any{"file": args[0], "zone": s.Zone, "not_included": outside}, func(out *cli.Text) {
			out.Linef("Saved %s to %s. It holds private keys: keep it as safe as the server.", folder, args[0])
			for _, what := range outside {
				out.Linef("Not included, as it is outside the folder: %s", what)
			}
		})
	}
	return cmd
}

// outsideTheFolder lists what a deployment needs and its archive lacks.
func outsideTheFolder(s config.Settings) []string {
	outside := []string{}
	if s.NATS.URL != "" {
		outside = append(outside, "the NATS servers of nats.url")
	}
	if s.ClickHouse.URL != "" {
		outside = append(outside, "the database of clickhouse.url")
	}
	files := []string{s.Web.CertFile, s.Web.KeyFile, s.History.StateFile, s.History.RootHints, s.Places.PopulationFile}
	for _, name := range append(files, s.Places.MMDBFiles...) {
		if name != "" && !filepath.IsLocal(name) {
			outside = append(outside, name)
		}
	}
	return outside
}

func restoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore --dir D FILE",
		Short: "Make a deployment's folder from an archive",
		Long: `Make a deployment's folder from an archive that "rollcall backup" wrote. The
folder must be new or empty. Run it as the user that runs the server.`,
		Example: "  rollcall restore --dir data rollcall.tar.gz",
		Args:    cobra.ExactArgs(1),
	}
	d := deploymentFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		folder, err := d.folder()
		if err != nil {
			return err
		}
		archive, err := os.Open(args[0])
		if err != nil {
			return err
		}
		defer func() { _ = archive.Close() }()
		m, err := backup.Restore(cmd.Context(), archive, folder)
		if err != nil {
			return fmt.Errorf("restoring %s: %w", args[0], err)
		}
		return cli.Print(cmd, map[string]any{"dir": folder, "zone": m.Zone, "created": m.Created, "release": m.Release}, func(out *cli.Text) {
			out.Linef("Restored %s as it was at %s.", cli.Printable(m.Zone), m.Created.Format(time.RFC3339))
			out.Linef("Check that the parent zone has the DS in %s, and start the server:\n", folder.Path(config.DelegationFile))
			out.Linef("   rollcall serve --dir %s", folder)
		})
	}
	return cmd
}

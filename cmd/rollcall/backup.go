package main

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/backup"
	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/owner"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

// standardStream in place of a file gets an archive into or out of a container,
// or past sudo.
const standardStream = "-"

func oneArchive(cmd *cobra.Command, args []string) error {
	if len(args) != 1 {
		return fmt.Errorf("name one archive, as in '%s'", strings.TrimSpace(cmd.Example))
	}
	return nil
}

func isTerminal(stream any) bool {
	f, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

func backupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup --dir D FILE",
		Short: "Save a deployment to an archive",
		Long: `Save a deployment's folder to a new archive: settings, keys, secrets, certificate,
embedded ClickHouse, and the embedded NATS server's streams and buckets.

The embedded servers must be stopped. The archive is not encrypted, and only its
owner can read it. With - for FILE it goes to standard output.`,
		Example: "  rollcall backup --dir data rollcall.tar.gz",
		Args:    oneArchive,
	}
	d := deploymentFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer outliveTerminal(cmd)() // a partial archive holds private keys
		folder, s, err := d.load()
		if err != nil {
			return err
		}
		m := backup.Manifest{Release: cli.Version(), Zone: s.Zone, Created: time.Now().UTC().Truncate(time.Second)}
		switch stdout := cmd.OutOrStdout(); {
		case args[0] != standardStream:
			err = backup.WriteFile(cmd.Context(), folder, args[0], m)
		case isTerminal(stdout):
			err = errors.New("standard output is a terminal: send it to a file or a pipe")
		default:
			cmd.SetOut(cmd.ErrOrStderr())
			err = backup.Write(cmd.Context(), folder, stdout, m)
		}
		if err != nil {
			return fmt.Errorf("making the backup: %w", owner.Current().Explain(err))
		}
		outside := backup.NotIncluded(folder, s)
		return cli.Print(cmd, map[string]any{"file": args[0], "zone": s.Zone, "not_included": outside}, func(out *cli.Text) {
			out.Linef("Saved %s. The archive holds private keys: keep it as safe as the server.", folder)
			for _, what := range outside {
				out.Linef("Not included, as it is outside the folder: %s", what)
			}
		})
	}
	return cmd
}

func restoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore --dir D FILE",
		Short: "Restore a deployment from an archive",
		Long: `Make a deployment's folder from an archive that "rollcall backup" wrote. The
folder must be new or empty. Run it as the user that runs the server. With - for
FILE the archive comes from standard input.`,
		Example: "  rollcall restore --dir data rollcall.tar.gz",
		Args:    oneArchive,
	}
	d := deploymentFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer outliveTerminal(cmd)() // what is half unpacked would block the next try
		folder, err := d.writableFolder()
		if err != nil {
			return err
		}
		archive, name := cmd.InOrStdin(), "standard input"
		if args[0] != standardStream {
			file, err := os.Open(args[0])
			if err != nil {
				return owner.Current().Explain(err)
			}
			defer func() { _ = file.Close() }()
			archive, name = file, args[0]
		} else if isTerminal(archive) {
			return errors.New("standard input is a terminal: give it the archive")
		}
		m, err := backup.Restore(cmd.Context(), archive, folder)
		if err != nil {
			return fmt.Errorf("restoring %s: %w", name, owner.Current().Explain(err))
		}
		return cli.Print(cmd, map[string]any{"dir": folder, "zone": m.Zone, "created": m.Created, "release": m.Release}, func(out *cli.Text) {
			out.Linef("Restored %s as it was at %s.", cli.Printable(m.Zone), m.Created.Format(time.RFC3339))
			out.Linef("Check that the parent zone has the DS in %s, and start the server:\n", folder.Path(config.DelegationFile))
			out.Linef("   rollcall serve --dir %s", cli.Word(folder))
		})
	}
	return cmd
}

package main

import (
	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/platform/engine"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

func engineCommand() *cobra.Command {
	const example = "  rollcall engine install"
	return cli.Group("engine", "Look after the embedded ClickHouse engine", example, &cobra.Command{
		Use:     "install",
		Short:   "Fetch the engine now",
		Long:    "Fetch the embedded ClickHouse engine with npm, into the user's cache folder.\nOtherwise the first command that needs it does.",
		Example: example,
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			path, err := engine.Install(cmd.Context(), cmd.ErrOrStderr())
			if err != nil {
				return err
			}
			return cli.Print(cmd, map[string]string{"version": engine.Version, "path": path}, func(out *cli.Text) {
				out.Linef("The engine is at %s", path)
			})
		},
	})
}

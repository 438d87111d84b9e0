package main

import (
	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/platform/engine"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

func engineCommand() *cobra.Command {
	const example = "  rollcall engine install"
	return cli.Group("engine", "Install embedded ClickHouse", example, &cobra.Command{
		Use:     "install",
		Short:   "Download embedded ClickHouse now",
		Long:    "Download embedded ClickHouse with npm, into your cache folder. Without this\nstep, the first command that needs it downloads it.",
		Example: example,
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			path, err := engine.Install(cmd.Context(), cmd.ErrOrStderr())
			if err != nil {
				return err
			}
			return cli.Print(cmd, map[string]string{"version": engine.Version, "path": path}, func(out *cli.Text) {
				out.Linef("Embedded ClickHouse is at %s", path)
			})
		},
	})
}

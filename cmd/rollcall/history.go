package main

import (
	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

func historyCommand() *cobra.Command {
	return cli.Group("history", "Update a stale trust anchor from a zone's past keys, or publish them",
		"  rollcall history walk --anchors root.key --provider history.example.org",
		historyWalkCommand(),
		historyBuildCommand(),
		historyTrackCommand(),
		historyGenerateCommand(),
	)
}

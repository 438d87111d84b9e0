package main

import (
	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

func labCommand() *cobra.Command {
	return cli.Group("lab", "Simulate a root KSK rollover, to test Rollcall or a resolver",
		"  rollcall lab list\n  rollcall lab run ksk-roll --report ksk-roll.html",
		labListCommand(), labRunCommand(), labServeCommand(), labCertifyCommand(),
	)
}

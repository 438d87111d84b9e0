package main

import (
	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

func captureCommand() *cobra.Command {
	return cli.Group("capture", "Count what resolvers signal in a name server's traffic",
		"  rollcall capture report root.pcap.xz",
		captureReportCommand(), captureImportCommand(), captureListenCommand(),
	)
}

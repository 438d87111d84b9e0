// Command rollcall measures which DNS resolvers are ready for a root KSK rollover.
package main

import (
	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/internal/checkcmd"
	"github.com/rollcall-dns/rollcall/internal/platform/engine"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

func main() {
	engine.RunChild()
	cli.Main(rootCommand())
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "rollcall",
		Short: "Measure which DNS resolvers are ready for a root KSK rollover",
		Long: `Rollcall measures which DNS resolvers are ready for a rollover of the root zone's
key-signing key (KSK). A validating resolver that lacks the new KSK as a trust
anchor stops resolving when the old key stops signing.

To test your own resolvers, use "check", "audit" and "anchors". To measure other
people's, set up a server with "init" and "serve". "demo" shows one at work.

Every command exits 0 when all is well, 1 when it worked and the answer is bad
news, and 2 when it could not do the job.`,
		Example: `  rollcall demo
  rollcall init --dir data --zone rollcall.example.org --address 192.0.2.1
  rollcall serve --dir data`,
	}
	root.AddCommand(
		demoCommand(),
		initCommand(),
		serveCommand(),
		doctorCommand(),
		backupCommand(),
		restoreCommand(),
		replaceCommand(),
		probesCommand(),
		engineCommand(),
		resolverCommand(),
		checkcmd.New(),
		checkcmd.NewAudit(),
		anchorsCommand(),
		captureCommand(),
		populationCommand(),
		historyCommand(),
		labCommand(),
	)
	return root
}

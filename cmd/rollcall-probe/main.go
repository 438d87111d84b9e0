// Command rollcall-probe tests a volunteer's resolvers and reports to a Rollcall server.
package main

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/internal/checkcmd"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/probe-agent/agent"
)

func main() { cli.Main(rootCommand()) }

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "rollcall-probe",
		Short: "Test this host's resolvers and report to a Rollcall server",
		Long: `A probe tests whether this host's DNS resolvers are ready for a root KSK rollover,
and reports to the Rollcall server that invited it. It needs no privileges.

Every command exits 0 when all is well, 1 when it worked and the answer is bad
news, and 2 when it could not do the job.`,
		Example: `  rollcall-probe check
  rollcall-probe join https://rollcall.example.org --token TOKEN
  rollcall-probe run`,
	}
	check := checkcmd.New()
	check.Example = strings.ReplaceAll(check.Example, "rollcall check", "rollcall-probe check")
	root.AddCommand(joinCommand(), runCommand(), statusCommand(), leaveCommand(), check)
	audit := checkcmd.NewAudit()
	audit.Example = strings.ReplaceAll(audit.Example, "rollcall audit", "rollcall-probe audit")
	root.AddCommand(audit)
	return root
}

// withProbe gives a command --dir, and runs it on the probe in that folder. A command
// that tests also has --inventory and --webhook.
func withProbe(cmd *cobra.Command, run func(probe *agent.Probe, args []string) error) *cobra.Command {
	dir := cmd.Flags().String("dir", "", "the probe's `folder` (default: $ROLLCALL_PROBE_DIR, or rollcall-probe in your configuration folder)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *dir == "" {
			*dir = os.Getenv("ROLLCALL_PROBE_DIR")
		}
		if *dir == "" {
			base, err := os.UserConfigDir()
			if err != nil {
				return fmt.Errorf("finding your configuration folder: %w; give --dir", err)
			}
			*dir = filepath.Join(base, "rollcall-probe")
		}
		var handler slog.Handler = slog.NewTextHandler(cmd.ErrOrStderr(), nil)
		if cli.JSON(cmd) {
			handler = slog.NewJSONHandler(cmd.ErrOrStderr(), nil)
		}
		setting := func(flag, variable string) string {
			if given := cmd.Flags().Lookup(flag); given != nil && given.Changed {
				return given.Value.String()
			}
			return os.Getenv(variable)
		}
		return run(agent.New(agent.Config{
			Dir: *dir, Release: cli.Version(), Log: slog.New(handler),
			Inventory: setting("inventory", "ROLLCALL_PROBE_INVENTORY"), Webhook: setting("webhook", "ROLLCALL_PROBE_WEBHOOK"),
		}), args)
	}
	return cmd
}

package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/node"
	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/owner"
	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/provider"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

func serveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve --dir D",
		Short: "Run the name server, the web site and the collector",
		Long: `Run a deployment until it is interrupted. It has four roles: dns serves the test
zone, web serves the site, nats queues events, and collector stores them in
ClickHouse. One process runs them all unless --roles names fewer. Processes that
share the folder find each other.

Flags override ROLLCALL_* variables, which override the folder's rollcall.yaml.
A change to its campaigns, or to the rollover file, needs no restart.`,
		Example: `  rollcall serve --dir data
  rollcall serve --dir data --roles dns --rate-limit 0`,
		Args: cobra.NoArgs,
	}
	d := deploymentFlags(cmd, "roles", "rate-limit", "listen", "dns-port", "http-port", "https-port", "chain-resolver", "metrics-listen", "log-level")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		defer outliveTerminal(cmd)() // what is queued must still drain
		folder, s, err := d.load()
		if err != nil {
			return err
		}
		user := owner.Current()
		if err := errors.Join(user.MayWrite(string(folder)), user.Owns(folder.Path(config.NATSDir)), user.Owns(folder.Path(config.ClickHouseDir))); err != nil {
			return err
		}
		tracker, err := provider.TrackerFor(folder, s)
		if err != nil {
			return err
		}
		return user.Explain(node.Run(cmd.Context(), node.Config{
			Folder:   folder,
			Settings: s,
			Reread: func() (config.Settings, error) {
				_, s, err := d.load()
				return s, err
			},
			Log:      newLogger(cmd, s.LogLevel),
			Progress: cmd.ErrOrStderr(),
			Started:  func(at node.Addresses) error { return printServing(cmd, at) },
			Tracker:  tracker,
			// The log has the news too, so a closed output is no reason to stop.
			Announce: func(news provider.News) { _ = printNews(cmd, news) },
		}))
	}
	return cmd
}

func printServing(cmd *cobra.Command, at node.Addresses) error {
	return cli.Print(cmd, at, func(out *cli.Text) {
		var rows [][]string
		for _, a := range at.DNS {
			rows = append(rows, []string{"DNS", a.String()})
		}
		for _, a := range at.HTTP {
			rows = append(rows, []string{"HTTP", "http://" + a.String() + "/"})
		}
		for _, a := range at.HTTPS {
			rows = append(rows, []string{"HTTPS", "https://" + a.String() + "/"})
		}
		if at.Metrics.IsValid() {
			rows = append(rows, []string{"metrics", "http://" + at.Metrics.String() + "/metrics"})
		}
		out.Linef("Rollcall is running. Ctrl-C stops it.")
		out.Table(rows)
	})
}

package main

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/capture/feed"
	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/node"
	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/internal/ui/display"
)

// dnstapSocket is where a listener's socket is in the folder, unless it is told otherwise.
const dnstapSocket = "dnstap.sock"

// feeding is what a command needs to send counts to a deployment.
type feeding struct {
	folder   config.Folder
	settings config.Settings
	bus      *bus.Bus
	vantage  string
}

func onFeed(cmd *cobra.Command, run func(f feeding, args []string) error) *cobra.Command {
	d := deploymentFlags(cmd)
	// The default is not the host's name, or a file would count again from another host.
	vantage := cmd.Flags().String("vantage", "default", "a `label` for where the traffic was captured")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := feed.CheckVantage(*vantage); err != nil {
			return err
		}
		folder, s, err := d.load()
		if err != nil {
			return err
		}
		return node.WithBus(cmd.Context(), folder, s, newLogger(cmd, slog.LevelInfo), func(b *bus.Bus) error {
			return run(feeding{folder, s, b, *vantage}, args)
		})
	}
	return cmd
}

func captureImportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import --dir D FILE...",
		Short: "Send the counts of captures to a deployment",
		Long: `Reduce captures to counts by source and time, and send those to a running deployment
through NATS. No query name leaves this host. FILE may be a folder, or - for standard input.

A file counts once for a vantage point, even if it was renamed, compressed again or has
grown, so it is always safe to import again. It exits 2 if any file was refused.`,
		Example: "  rollcall capture import --dir data --vantage ams1 root.pcap.xz",
		Args:    cobra.MinimumNArgs(1),
	}
	return onFeed(cmd, func(f feeding, args []string) error {
		if err := f.bus.Ready(cmd.Context()); errors.Is(err, bus.ErrAway) {
			if f.settings.NATS.URL != "" {
				return fmt.Errorf("no server in nats.url takes the counts: %w", err)
			}
			return fmt.Errorf("the deployment in %s is not running: start it with 'rollcall serve', or set nats.url if it runs on another host", f.folder)
		}
		var refused int
		files, err := feed.Importer{To: f.bus, Vantage: f.vantage, Stdin: cmd.InOrStdin(), Done: func(done feed.Imported) {
			if done.Refused != "" {
				refused++
				cmd.PrintErrf("rollcall: refused %q: %s\n", done.File, done.Refused)
			}
			for _, warning := range done.Warnings {
				cmd.PrintErrf("rollcall: %q: %s\n", done.File, warning)
			}
		}}.Import(cmd.Context(), args)
		if err != nil {
			return fmt.Errorf("%w\nRun the same command again: nothing counts twice", err)
		}
		var queries uint64
		for _, file := range files {
			queries += file.Queries
		}
		err = cli.Print(cmd, map[string]any{"vantage": f.vantage, "queries": queries, "files": files}, func(out *cli.Text) {
			out.Linef("Vantage point: %s. Files read: %d. Queries whose counts were sent: %s.", f.vantage, len(files)-refused, display.Count(queries))
		})
		if err == nil && refused > 0 {
			err = fmt.Errorf("refused %d of %d files", refused, len(files))
		}
		return err
	})
}

func captureListenCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "listen --dir D",
		Short: "Send the counts of a name server's live dnstap to a deployment",
		Long: `Take dnstap from name servers on a Unix or TCP socket, reduce it to counts by source and
time, and send those to a deployment through NATS every five seconds. No query name leaves
this host. Whoever can reach the socket can add to the counts.`,
		Example: `  rollcall capture listen --dir data --vantage ams1 --socket /run/rollcall/dnstap.sock
  rollcall capture listen --dir data --vantage ams1 --tcp 127.0.0.1:6000`,
		Args: cobra.NoArgs,
	}
	path := cmd.Flags().String("socket", "", "the Unix socket's `path` (default "+dnstapSocket+" in the folder)")
	tcp := cmd.Flags().String("tcp", "", "listen on this `address:port` instead")
	cmd.MarkFlagsMutuallyExclusive("socket", "tcp")
	return onFeed(cmd, func(f feeding, _ []string) error {
		socket, err := openDnstap(f.folder, *path, *tcp)
		if err != nil {
			return fmt.Errorf("listening for dnstap: %w", err)
		}
		log := newLogger(cmd, slog.LevelInfo)
		log.Info("listening for dnstap", "socket", socket.Addr().String(), "vantage", f.vantage)
		totals, err := feed.Listener{To: f.bus, Vantage: f.vantage, Log: log}.Serve(cmd.Context(), socket)
		if err != nil {
			return err
		}
		return cli.Print(cmd, totals, func(out *cli.Text) {
			out.Linef("Queries seen: %s. Lost: %s. Unreadable frames and signals: %s.",
				display.Count(totals.Queries), display.Count(totals.Lost), display.Count(totals.Unreadable))
		})
	})
}

func openDnstap(folder config.Folder, path, tcp string) (net.Listener, error) {
	switch {
	case tcp != "":
		// The socket has no login, so it is never on every address by omission.
		if _, err := netip.ParseAddrPort(tcp); err != nil {
			return nil, fmt.Errorf("--tcp %q is not an address and a port, such as 127.0.0.1:6000", tcp)
		}
		return net.Listen("tcp", tcp)
	case path == "":
		path = folder.Path(dnstapSocket)
	}
	return feed.ListenUnix(path)
}

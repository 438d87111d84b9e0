package main

import (
	"net/netip"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/upstream"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

// upstreamFlags adds the flags that say which servers a command asks.
func upstreamFlags(cmd *cobra.Command, servers *upstream.Servers) {
	flags := cmd.Flags()
	flags.StringVar(&servers.RootHints, "root-hints", "", "a `file` of the root's name servers (default: the system's)")
	flags.Var(cli.Endpoints(&servers.Forward, 53), "forward", "ask these resolvers instead of iterating")
	flags.Uint16Var(&servers.Port, "server-port", 53, "the `port` of authoritative servers")
	flags.TextVar(&servers.Source, "source", netip.Addr{}, "the local `IP` to send from")
}

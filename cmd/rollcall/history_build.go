package main

import (
	"errors"
	"strings"
	"time"

	"github.com/miekg/dns"
	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/provider"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

func historyBuildCommand() *cobra.Command {
	var zone string
	var file provider.ZoneFile
	cmd := &cobra.Command{
		Use:   "build --zone Z --origin NAME KEYSET...",
		Short: "Print a trust history zone made from saved DNSKEY sets",
		Long: `Print a zone that publishes a trust history as a list of TALINK records. Each KEYSET
is a file with the zone's DNSKEY records and their RRSIGs at one time, such as the
output of dig +dnssec. The files may come in any order.

A keyset becomes an entry of the list if its KSKs (SEP keys) have changed. Each
entry must be signed by a KSK of the entry before it.`,
		Example: `  rollcall history build --zone . --origin history.example.org keysets/*.zone`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			if err := file.Check(); err != nil {
				return err
			}
			if len(paths) == 0 {
				return errors.New("name the files of the keysets, as in keysets/*.zone")
			}
			records, err := provider.Build(zone, file.Origin, paths)
			if err != nil {
				return err
			}
			text := file.Text(records, time.Now())
			answer := map[string]any{"zone": dns.CanonicalName(zone), "origin": file.Origin, "records": strings.Split(strings.TrimSpace(text), "\n")}
			return cli.Print(cmd, answer, func(out *cli.Text) { out.WriteString(text) })
		},
	}
	cmd.Flags().StringVar(&zone, "zone", ".", "the zone whose keysets these are")
	historyZoneFlags(cmd, &file)
	return cmd
}

// historyZoneFlags adds the flags that say how a history is written as a zone file.
func historyZoneFlags(cmd *cobra.Command, f *provider.ZoneFile) {
	flags := cmd.Flags()
	flags.StringVar(&f.Origin, "origin", "", "the `name` at which the history is published")
	flags.StringSliceVar(&f.NameServers, "ns", []string{"localhost."}, "the `names` of the history zone's servers, which must lie outside it")
	flags.BoolVar(&f.Generic, "generic", false, "write TALINK as TYPE58 (RFC 3597), for servers that do not know it")
}

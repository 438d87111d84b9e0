package main

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"os"

	"github.com/miekg/dns"
	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/platform/textfile"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
)

// maxZoneFileBytes is far above any hints, keyset or history file.
const maxZoneFileBytes = 64 << 20

// systemHints lists where Linux distributions keep the root's name servers.
var systemHints = []string{"/usr/share/dns/root.hints", "/var/named/named.ca", "/etc/unbound/root.hints"}

// upstreamFlags say whom a command that resolves names asks.
type upstreamFlags struct {
	hints   string
	forward []netip.AddrPort
	port    uint16
	source  netip.Addr
}

func (f *upstreamFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.hints, "root-hints", "", "a `file` of the root's name servers (default: the system's)")
	flags.Var(cli.Endpoints(&f.forward, 53), "forward", "ask these resolvers instead of iterating")
	flags.Uint16Var(&f.port, "server-port", 53, "the `port` of authoritative servers")
	flags.TextVar(&f.source, "source", netip.Addr{}, "the local `IP` to send from")
}

func (f *upstreamFlags) apply(cfg *resolver.Config) (err error) {
	cfg.Forward, cfg.Port, cfg.Source = f.forward, f.port, f.source
	if len(f.forward) > 0 {
		return nil
	}
	for _, path := range systemHints {
		if _, err := os.Stat(path); f.hints == "" && err == nil {
			f.hints = path
		}
	}
	if f.hints == "" {
		return errors.New("give --root-hints or --forward: this system has no root hints file")
	}
	cfg.RootHints, err = readZoneFile(f.hints, ".")
	return err
}

// readZoneFile reads records in zone-file syntax.
func readZoneFile(path, origin string) ([]dns.RR, error) {
	text, err := textfile.Read(path, maxZoneFileBytes)
	if err != nil {
		return nil, err
	}
	parser := dns.NewZoneParser(bytes.NewReader(append(text, '\n')), origin, path)
	parser.SetDefaultTTL(3600)
	var records []dns.RR
	for rr, ok := parser.Next(); ok; rr, ok = parser.Next() {
		records = append(records, rr)
	}
	if parser.Err() == nil && len(records) == 0 {
		return nil, fmt.Errorf("%s holds no records", path)
	}
	return records, parser.Err()
}

package main

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/miekg/dns"
	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
)

func historyBuildCommand() *cobra.Command {
	var zone string
	var file historyZoneFlags
	cmd := &cobra.Command{
		Use:   "build --zone Z --origin NAME KEYSET...",
		Short: "Print a history zone made from saved keysets",
		Long: `Print a TALINK history zone. Each KEYSET is a file with the zone's DNSKEY
records and their RRSIGs at one time, such as the output of dig +dnssec. They
may come in any order. One becomes an entry where the SEP keys change, and each
must be signed by a SEP key of the entry before it.`,
		Example: `  rollcall history build --zone . --origin history.example.org keysets/*.zone`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			if err := file.check(); err != nil {
				return err
			}
			if len(paths) == 0 {
				return errors.New("name the files of the keysets, as in keysets/*.zone")
			}
			var records []dns.RR
			err := withKeysetFiles(paths, zone, func(keysets []history.Keyset) (err error) {
				records, err = history.Build(zone, file.origin, keysets)
				return err
			})
			if err != nil {
				return err
			}
			text := file.soa(time.Now()) + file.body(records)
			answer := map[string]any{"zone": dns.CanonicalName(zone), "origin": file.origin, "records": strings.Split(strings.TrimSpace(text), "\n")}
			return cli.Print(cmd, answer, func(out *cli.Text) { out.WriteString(text) })
		},
	}
	cmd.Flags().StringVar(&zone, "zone", ".", "the zone whose keysets these are")
	file.add(cmd)
	return cmd
}

// withKeysetFiles reads one keyset from each file, and adds the file's name to
// an error of use that is about a keyset.
func withKeysetFiles(paths []string, zone string, use func([]history.Keyset) error) error {
	if _, ok := dns.IsDomainName(zone); !ok {
		return fmt.Errorf("the zone %q is not a domain name", zone)
	}
	keysets := make([]history.Keyset, len(paths))
	for i, path := range paths {
		records, err := readZoneFile(path, dns.Fqdn(zone))
		if err != nil {
			return err
		}
		if keysets[i], err = history.NewKeyset(records); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	err := use(keysets)
	if bad, ok := errors.AsType[*history.KeysetError](err); ok {
		return fmt.Errorf("%s: %w", paths[bad.Index], err)
	}
	return err
}

// historyZoneFlags say how a history is written as a zone file.
type historyZoneFlags struct {
	origin  string
	servers []string
	generic bool
}

func (f *historyZoneFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.origin, "origin", "", "the `name` at which the history is published")
	flags.StringSliceVar(&f.servers, "ns", []string{"localhost."}, "the `names` of the history zone's servers, which must lie outside it")
	flags.BoolVar(&f.generic, "generic", false, "write TALINK as TYPE58 (RFC 3597), for servers that do not know it")
}

func (f *historyZoneFlags) check() error {
	if len(f.servers) == 0 {
		return errors.New("--ns needs at least one name")
	}
	if f.origin == "" {
		return errors.New("give --origin, the name at which the history is published")
	}
	for _, name := range append([]string{f.origin}, f.servers...) {
		if _, ok := dns.IsDomainName(name); !ok {
			return fmt.Errorf("%q is not a domain name", name)
		}
	}
	f.origin = dns.CanonicalName(f.origin)
	for i, name := range f.servers {
		if f.servers[i] = dns.CanonicalName(name); f.origin != "." && dns.IsSubDomain(f.origin, f.servers[i]) {
			return fmt.Errorf("--ns %s lies inside the history zone, which holds no addresses: name a server outside it", name)
		}
	}
	return nil
}

func (f *historyZoneFlags) header(rrtype uint16) dns.RR_Header {
	return dns.RR_Header{Name: f.origin, Rrtype: rrtype, Class: dns.ClassINET, Ttl: 3600}
}

// soa returns the file's first line. The time is its serial, which so grows
// however the list has changed.
func (f *historyZoneFlags) soa(now time.Time) string {
	soa := dns.SOA{
		Hdr: f.header(dns.TypeSOA), Ns: f.servers[0], Mbox: "hostmaster." + strings.TrimPrefix(f.origin, "."),
		Serial: dnssec.Serial(now), Refresh: 3600, Retry: 600, Expire: 2419200, Minttl: 60,
	}
	return soa.String() + "\n"
}

func (f *historyZoneFlags) body(records []dns.RR) string {
	var out cli.Text
	for _, name := range f.servers {
		out.Linef("%s", &dns.NS{Hdr: f.header(dns.TypeNS), Ns: name})
	}
	for _, rr := range records {
		if link, ok := rr.(*dns.TALINK); ok && f.generic {
			rdata := wireName(link.PreviousName) + wireName(link.NextName)
			out.Linef("%s\t%d\tIN\tTYPE58\t\\# %d %s", strings.Fields(link.String())[0], link.Hdr.Ttl, len(rdata)/2, rdata)
		} else {
			out.Linef("%s", rr)
		}
	}
	return out.String()
}

func wireName(name string) string {
	wire := make([]byte, 256)
	n, _ := dns.PackDomainName(name, wire, 0, nil, false) // the history has checked its names
	return hex.EncodeToString(wire[:n])
}

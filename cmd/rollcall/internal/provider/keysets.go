package provider

import (
	"errors"
	"fmt"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/zonefile"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
)

// Build returns the records of a zone's history, made from files of its keysets.
func Build(zone, origin string, paths []string) (records []dns.RR, err error) {
	err = withKeysetFiles(paths, zone, func(keysets []history.Keyset) (err error) {
		records, err = history.Build(zone, origin, keysets)
		return err
	})
	return records, err
}

// withKeysetFiles reads one keyset from each file, and adds the file's name to
// an error of use that is about a keyset.
func withKeysetFiles(paths []string, zone string, use func([]history.Keyset) error) error {
	if _, ok := dns.IsDomainName(zone); !ok {
		return fmt.Errorf("the zone %q is not a domain name", zone)
	}
	keysets := make([]history.Keyset, len(paths))
	for i, path := range paths {
		records, err := zonefile.Read(path, dns.Fqdn(zone))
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

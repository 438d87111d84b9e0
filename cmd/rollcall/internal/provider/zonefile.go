package provider

import (
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/zonefile"
	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
)

// ZoneFile says how a history is written as a zone of its own.
type ZoneFile struct {
	Origin      string
	NameServers []string
	// Generic writes TALINK as TYPE58 (RFC 3597).
	Generic bool
}

// Check refuses names that cannot be used, and puts the others in canonical form.
func (f *ZoneFile) Check() error {
	if len(f.NameServers) == 0 {
		return errors.New("--ns needs at least one name")
	}
	if f.Origin == "" {
		return errors.New("give --origin, the name at which the history is published")
	}
	if err := zonefile.CheckNames(append([]string{f.Origin}, f.NameServers...)...); err != nil {
		return err
	}
	f.Origin = dns.CanonicalName(f.Origin)
	for i, name := range f.NameServers {
		if f.NameServers[i] = dns.CanonicalName(name); f.Origin != "." && dns.IsSubDomain(f.Origin, f.NameServers[i]) {
			return fmt.Errorf("--ns %s lies inside the history zone, which holds no addresses: name a server outside it", name)
		}
	}
	return nil
}

// Text returns the whole zone file for a history's records.
func (f *ZoneFile) Text(records []dns.RR, now time.Time) string { return f.soa(now) + f.body(records) }

// Update writes a tracker's history to a path. It leaves a file that is up to date
// alone, so that its serial stays.
func (f *ZoneFile) Update(path string, tracker *history.Tracker, now time.Time) error {
	records, err := tracker.Records(f.Origin)
	if err != nil || len(records) == 0 {
		return err
	}
	old, _ := os.ReadFile(path) // one that cannot be read is written anew
	if _, oldBody, _ := strings.Cut(string(old), "\n"); oldBody == f.body(records) {
		return nil
	}
	return atomicfile.Write(path, []byte(f.Text(records, now)), 0o644)
}

func (f *ZoneFile) header(rrtype uint16) dns.RR_Header {
	return dns.RR_Header{Name: f.Origin, Rrtype: rrtype, Class: dns.ClassINET, Ttl: 3600}
}

// soa returns the file's first line. The time is its serial, which so grows
// however the list has changed.
func (f *ZoneFile) soa(now time.Time) string {
	soa := dns.SOA{
		Hdr: f.header(dns.TypeSOA), Ns: f.NameServers[0], Mbox: "hostmaster." + strings.TrimPrefix(f.Origin, "."),
		Serial: dnssec.Serial(now), Refresh: 3600, Retry: 600, Expire: 2419200, Minttl: 60,
	}
	return soa.String() + "\n"
}

func (f *ZoneFile) body(records []dns.RR) string {
	var out strings.Builder
	for _, name := range f.NameServers {
		fmt.Fprintln(&out, &dns.NS{Hdr: f.header(dns.TypeNS), Ns: name})
	}
	for _, rr := range records {
		if link, ok := rr.(*dns.TALINK); ok && f.Generic {
			rdata := wireName(link.PreviousName) + wireName(link.NextName)
			fmt.Fprintf(&out, "%s\t%d\tIN\tTYPE58\t\\# %d %s\n", strings.Fields(link.String())[0], link.Hdr.Ttl, len(rdata)/2, rdata)
		} else {
			fmt.Fprintln(&out, rr)
		}
	}
	return out.String()
}

func wireName(name string) string {
	wire := make([]byte, 256)
	n, _ := dns.PackDomainName(name, wire, 0, nil, false) // the history has checked its names
	return hex.EncodeToString(wire[:n])
}

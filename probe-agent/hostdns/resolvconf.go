package hostdns

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
)

const (
	resolvConf = "/etc/resolv.conf"
	// resolvedConf is where systemd-resolved lists the servers behind its stub.
	resolvedConf = "/run/systemd/resolve/resolv.conf"
	// maxServers is glibc's MAXNS. It ignores any more.
	maxServers = 3
)

var (
	localhost     = netip.AddrFrom4([4]byte{127, 0, 0, 1})
	resolvedStubs = []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 53}), netip.AddrFrom4([4]byte{127, 0, 0, 54})}
)

// fromFiles reads resolv.conf, and what is behind systemd-resolved if it names that.
func fromFiles(path, resolvedPath string) ([]Resolver, error) {
	text, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("finding this host's resolvers: %w", err)
	}
	servers := nameservers(string(text))
	if len(servers) == 0 {
		source := "the system's default, since it finds no name server in " + path
		return []Resolver{{Address: netip.AddrPortFrom(localhost, dnsPort), Source: source}}, nil
	}
	servers = servers[:min(len(servers), maxServers)]
	var found []Resolver
	// glibc takes a CR for part of the address.
	seenByGlibc := nameservers(strings.ReplaceAll(string(text), "\r", "\r?"))
	for _, address := range servers {
		r := Resolver{Address: netip.AddrPortFrom(address, dnsPort), Source: path}
		if !slices.Contains(seenByGlibc, address) {
			r.Warning = "Its line in " + path + " ends in CRLF, so programs that use glibc ignore it. Save the file with Unix line endings."
		}
		found = append(found, r)
	}
	if slices.ContainsFunc(servers, func(a netip.Addr) bool { return slices.Contains(resolvedStubs, a) }) {
		text, _ = os.ReadFile(resolvedPath) // something else may listen at that address
		for _, address := range nameservers(string(text)) {
			found = append(found, Resolver{Address: netip.AddrPortFrom(address, dnsPort), Source: resolvedPath, Upstream: true})
		}
	}
	return found, nil
}

// nameservers reads as glibc does: the keyword starts the line, in lower case, the
// address ends at a space or a tab, and a line that makes no sense is skipped.
// No encoding is undone, since a server that the system cannot see is not in use.
// The exception is a line's closing CR, which Go's own resolver, for one, accepts.
func nameservers(text string) []netip.Addr {
	var servers []netip.Addr
	for line := range strings.Lines(text) {
		rest, ok := strings.CutPrefix(strings.TrimRight(line, "\r\n"), "nameserver")
		word := strings.TrimLeft(rest, " \t")
		if !ok || word == rest {
			continue
		}
		if end := strings.IndexAny(word, " \t\x00"); end >= 0 {
			word = word[:end]
		}
		address, err := netip.ParseAddr(word)
		if err != nil {
			address = inetAton(word)
		}
		if address = address.Unmap(); address == netip.IPv4Unspecified() {
			address = localhost
		}
		if address.IsValid() {
			servers = append(servers, address)
		}
	}
	return servers
}

// inetAton reads the old forms of an IPv4 address, such as 127.1 and 0x7f.0.0.01.
func inetAton(word string) netip.Addr {
	parts := strings.Split(word, ".")
	if len(parts) > 4 || strings.ContainsAny(word, "_oO") || strings.Contains("."+strings.ToLower(word), ".0b") {
		return netip.Addr{} // Go's number forms that C lacks
	}
	var n uint64
	for i, part := range parts {
		bits := 8
		if i == len(parts)-1 {
			bits = 32 - 8*i
		}
		value, err := strconv.ParseUint(part, 0, bits)
		if err != nil {
			return netip.Addr{}
		}
		n = n<<bits | value
	}
	return netip.AddrFrom4([4]byte{byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)})
}

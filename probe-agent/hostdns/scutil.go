package hostdns

import (
	"net/netip"
	"strconv"
	"strings"
)

// fromScutil reads what macOS's "scutil --dns" prints. Resolvers that serve one
// domain, or only queries bound to an interface, never see the test names.
func fromScutil(output string) []Resolver {
	general, _, _ := strings.Cut(output, "DNS configuration (")
	var found []Resolver
	for block := range strings.SplitSeq(general, "resolver #") {
		var addresses []netip.Addr
		port, forOneDomain := uint16(dnsPort), false
		for line := range strings.Lines(block) {
			key, value, _ := strings.Cut(line, ":")
			key, value = strings.TrimSpace(key), strings.TrimSpace(value)
			if address, err := netip.ParseAddr(value); err == nil && strings.HasPrefix(key, "nameserver[") {
				addresses = append(addresses, address)
			} else if n, err := strconv.ParseUint(value, 10, 16); err == nil && key == "port" && n > 0 {
				port = uint16(n)
			}
			forOneDomain = forOneDomain || key == "domain"
		}
		if forOneDomain && len(found) > 0 {
			continue // the first resolver is the default, even if it names a domain
		}
		for _, address := range addresses {
			found = append(found, Resolver{Address: netip.AddrPortFrom(address, port), Source: "scutil --dns"})
		}
	}
	return found
}

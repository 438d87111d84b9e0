// Package hostaddr puts the addresses of a deployment's hosts in their normal form.
package hostaddr

import (
	"net/netip"
	"slices"
)

// Distinct returns each address once, in order, with IPv4-mapped ones as IPv4.
func Distinct(addrs []netip.Addr) (out []netip.Addr) {
	for _, addr := range addrs {
		if addr = addr.Unmap(); !slices.Contains(out, addr) {
			out = append(out, addr)
		}
	}
	return out
}

// Publishable reports whether an A or AAAA record of the address could lead to a host.
func Publishable(addr netip.Addr) bool {
	return addr.IsValid() && !addr.Unmap().IsUnspecified() && !addr.IsMulticast() && addr.Zone() == ""
}

package simnet

import "net/netip"

// Network i has 10.i.0.0/16 and 2001:db8:ii00::/40. Each is 256 of the prefixes
// that the platform cuts addresses to, and resolvers are in the last.
const resolverPrefix = 255

var (
	allIPv4 = netip.MustParsePrefix("10.0.0.0/8")
	allIPv6 = netip.MustParsePrefix("2001:db8::/32")
)

// Address returns a host in one of a network's /24s or /48s.
func Address(network, prefix, host int, ipv6 bool) netip.Addr {
	if ipv6 {
		return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, byte(network), byte(prefix), 15: byte(host)})
	}
	return netip.AddrFrom4([4]byte{10, byte(network), byte(prefix), byte(host)})
}

func resolverAddress(network, host int) netip.Addr {
	return Address(network, resolverPrefix, host, false)
}

// NetworkOf returns the network that an address would be in.
func NetworkOf(addr netip.Addr) (network int, ok bool) {
	switch {
	case allIPv4.Contains(addr):
		return int(addr.As4()[1]), true
	case allIPv6.Contains(addr):
		return int(addr.As16()[4]), true
	}
	return 0, false
}

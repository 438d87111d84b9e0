package hostdns

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
)

// adapter is what matters here of a network adapter on Windows.
type adapter struct {
	name          string
	up            bool
	index, metric uint32
	servers       []netip.Addr
}

// placeholders holds the site-local addresses that Windows lists for an adapter
// with no IPv6 resolver.
var placeholders = netip.MustParsePrefix("fec0:0:0:ffff::/64")

// fromAdapters orders resolvers as Windows does, by their adapter's metric.
func fromAdapters(adapters []adapter) []Resolver {
	slices.SortStableFunc(adapters, func(a, b adapter) int { return cmp.Compare(a.metric, b.metric) })
	var found []Resolver
	for _, a := range adapters {
		for _, address := range a.servers {
			address = address.Unmap()
			if !a.up || placeholders.Contains(address) {
				continue
			}
			if address.IsLinkLocalUnicast() {
				address = address.WithZone(strconv.FormatUint(uint64(a.index), 10))
			}
			found = append(found, Resolver{Address: netip.AddrPortFrom(address, dnsPort), Source: "adapter " + a.name})
		}
	}
	return found
}

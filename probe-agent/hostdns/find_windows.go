package hostdns

import (
	"errors"
	"fmt"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/windows"
)

func find() ([]Resolver, error) {
	first, err := adapterAddresses()
	if err != nil {
		return nil, fmt.Errorf("listing this host's network adapters: %w", err)
	}
	var adapters []adapter
	for a := first; a != nil; a = a.Next {
		next := adapter{
			name: windows.UTF16PtrToString(a.FriendlyName), up: a.OperStatus == windows.IfOperStatusUp,
			index: a.Ipv6IfIndex, metric: a.Ipv4Metric,
		}
		if a.IfIndex == 0 { // it has no IPv4
			next.metric = a.Ipv6Metric
		}
		for server := a.FirstDnsServerAddress; server != nil; server = server.Next {
			if address, ok := netip.AddrFromSlice(server.Address.IP()); ok {
				next.servers = append(next.servers, address)
			}
		}
		adapters = append(adapters, next)
	}
	found := fromAdapters(adapters)
	if len(found) == 0 {
		return nil, errors.New("no connected network adapter has a resolver")
	}
	return found, nil
}

func adapterAddresses() (*windows.IpAdapterAddresses, error) {
	const flags = windows.GAA_FLAG_SKIP_UNICAST | windows.GAA_FLAG_SKIP_ANYCAST | windows.GAA_FLAG_SKIP_MULTICAST
	size := uint32(16 << 10) // the call raises it if it is too small
	for {
		buffer := make([]byte, size)
		first := (*windows.IpAdapterAddresses)(unsafe.Pointer(&buffer[0]))
		err := windows.GetAdaptersAddresses(windows.AF_UNSPEC, flags, 0, first, &size)
		if !errors.Is(err, windows.ERROR_BUFFER_OVERFLOW) || int(size) <= len(buffer) {
			return first, err
		}
	}
}

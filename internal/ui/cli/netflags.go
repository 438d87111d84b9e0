package cli

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/miekg/dns"
	"github.com/spf13/pflag"
)

// ParseEndpoint reads IP or IP:PORT.
func ParseEndpoint(text string, defaultPort uint16) (netip.AddrPort, error) {
	// With a port first, as ParseAddr would take all of "eth0]:53" for a zone.
	if at, err := netip.ParseAddrPort(text); err == nil {
		return netip.AddrPortFrom(at.Addr().Unmap(), at.Port()), nil
	}
	addr, err := netip.ParseAddr(strings.Trim(text, "[]"))
	if err != nil || strings.Contains(addr.Zone(), "]") {
		return netip.AddrPort{}, fmt.Errorf("%q is not an address such as 192.0.2.1, 192.0.2.1:53 or [2001:db8::1]:53", text)
	}
	return netip.AddrPortFrom(addr.Unmap(), defaultPort), nil
}

// Endpoint is a flag that takes IP or IP:PORT. The default also gives the port.
func Endpoint(into *netip.AddrPort, byDefault netip.AddrPort) pflag.Value {
	*into = byDefault
	return &endpoint{into, byDefault.Port()}
}

type endpoint struct {
	into *netip.AddrPort
	port uint16
}

func (e *endpoint) String() string { return e.into.String() }
func (*endpoint) Type() string     { return "IP[:PORT]" }

func (e *endpoint) Set(text string) (err error) {
	*e.into, err = ParseEndpoint(text, e.port)
	return err
}

// Endpoints is a flag that takes a list of IP or IP:PORT.
func Endpoints(into *[]netip.AddrPort, defaultPort uint16) pflag.Value {
	return &list[netip.AddrPort]{into, "IP[:PORT]", func(text string) (netip.AddrPort, error) {
		return ParseEndpoint(text, defaultPort)
	}}
}

// Prefixes is a flag that takes a list of networks or addresses.
func Prefixes(into *[]netip.Prefix) pflag.Value {
	return &list[netip.Prefix]{into, "prefix", func(text string) (netip.Prefix, error) {
		if addr, err := netip.ParseAddr(text); err == nil {
			return addr.Prefix(addr.BitLen())
		}
		prefix, err := netip.ParsePrefix(text)
		if err != nil {
			return prefix, fmt.Errorf("%q is not a network such as 192.0.2.0/24", text)
		}
		return prefix.Masked(), nil
	}}
}

// Algorithms is a flag that takes a list of DNSSEC signing algorithms.
func Algorithms(into *[]uint8) pflag.Value {
	return &list[uint8]{into, "list", func(text string) (uint8, error) {
		if code, ok := dns.StringToAlgorithm[strings.ToUpper(text)]; ok {
			return code, nil
		}
		code, err := strconv.ParseUint(text, 10, 8)
		if err != nil {
			return 0, fmt.Errorf("%q is not an algorithm such as 13 or ECDSAP256SHA256", text)
		}
		return uint8(code), nil
	}}
}

// list is a flag that may be repeated, or hold items separated by commas.
type list[T any] struct {
	into  *[]T
	kind  string
	parse func(string) (T, error)
}

func (l *list[T]) Type() string { return l.kind }

func (l *list[T]) String() string {
	items := make([]string, len(*l.into))
	for i, item := range *l.into {
		items[i] = fmt.Sprint(item)
	}
	return strings.Join(items, ",")
}

func (l *list[T]) Set(text string) error {
	for item := range strings.SplitSeq(text, ",") {
		value, err := l.parse(strings.TrimSpace(item))
		if err != nil {
			return err
		}
		*l.into = append(*l.into, value)
	}
	return nil
}

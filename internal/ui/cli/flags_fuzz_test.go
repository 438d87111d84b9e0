package cli

import (
	"net/netip"
	"testing"

	"github.com/spf13/pflag"
)

// What a flag shows of its value, it takes back unchanged.
func FuzzFlags(f *testing.F) {
	for _, seed := range []string{"01234", "2027-01-27", "2027-01-27T16:00:00+01:00", "192.0.2.9/24, ::1", "[2001:db8::1]:5353,192.0.2.1", "[fe80::1%eth0]:5353", "13,ed448"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, fresh := range []func() pflag.Value{
			func() pflag.Value { return new(keyTag) },
			func() pflag.Value { return new(moment) },
			func() pflag.Value { return Endpoint(new(netip.AddrPort), netip.AddrPortFrom(netip.IPv6Loopback(), 53)) },
			func() pflag.Value { return Endpoints(new([]netip.AddrPort), 53) },
			func() pflag.Value { return Prefixes(new([]netip.Prefix)) },
			func() pflag.Value { return Algorithms(new([]uint8)) },
		} {
			first, second := fresh(), fresh()
			if first.Set(text) != nil || first.String() == "" {
				continue
			}
			if err := second.Set(first.String()); err != nil || second.String() != first.String() {
				t.Errorf("as a %s, %q shows as %q, and that gives %q, %v", first.Type(), text, first, second, err)
			}
		}
	})
}

package anchors

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
)

// Debian has no Pi-hole, so the dnsmasq that it embeds runs under its name, with its files.
func TestCheckNamesAStalePiHole(t *testing.T) {
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		ownSystem(t)
		r := newRig(t, bed)
		upstream := bed.StartResolver(t, testbed.ResolverConfig{Software: testbed.Unbound, Address: r.upstream, Anchors: []dnssec.Key{bed.Current, bed.Next}})
		s := r.write(t, dnsmasq, "/etc/pihole", "«base»no-ident\nserver=/bind/\ndnssec\n"+optionOld, "pihole.toml", "[dns]\ndnssec = true\n")
		cmd := s.cmd(t)
		cmd.Args[0] = "pihole-FTL"
		testbed.Start(t, cmd)
		s.await(t, validates)
		for address, want := range map[string]string{s.address.String(): "undetermined", upstream.Address.String(): "ready"} {
			output, _ := exec.CommandContext(t.Context(), r.rollcall, "check", "--json", "--resolver", address,
				"--current-key", fmt.Sprint(bed.Current.Tag()), "--watch-key", fmt.Sprint(bed.Next.Tag())).Output()
			var got struct{ Verdict string }
			if json.Unmarshal(output, &got) != nil || got.Verdict != want || !strings.Contains(string(output), "/etc/pihole/dnsmasq.conf is stale") {
				t.Errorf("want %s, and the file named: %s", want, output)
			}
		}
	})
}

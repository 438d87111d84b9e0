package e2e

import (
	"fmt"
	"maps"
	"os"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

type keyStates = map[uint16]anchorfile.State

func TestStateFilesOfRealResolversThroughARoll(t *testing.T) {
	testenv.Slow(t, "it waits for resolvers' hold-down timers")
	// Long enough that a busy machine still sees the pending key in all three.
	const holdDown = 15 * time.Second
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		sign := func(signers []dnssec.Key, others ...dnssec.Key) {
			bed.SignRoot(t, signedzone.Config{KeySigners: signers, Publish: others, KeyTTL: 2})
		}
		sign([]dnssec.Key{bed.Current})
		resolvers := map[string]*testbed.Resolver{}
		for format, software := range map[string]testbed.Software{
			"unbound": testbed.Unbound, "bind-managed-keys": testbed.BIND, "knot-resolver": testbed.Knot,
		} {
			resolvers[format] = bed.StartResolver(t, testbed.ResolverConfig{Software: software, Anchors: []dnssec.Key{bed.Current}, HoldDown: holdDown})
		}
		phase := func(old, next anchorfile.State) {
			t.Helper()
			for format, r := range resolvers {
				want := keyStates{bed.Current.Tag(): old}
				if next != "" {
					want[bed.Next.Tag()] = next
				}
				if old == anchorfile.Missing && format == "bind-managed-keys" {
					want[bed.Current.Tag()] = anchorfile.Valid // BIND does not record it
				}
				testenv.Eventually(t, func() error { return stateFileHolds(r.StateFile(t), format, want) })
			}
		}
		phase(anchorfile.Valid, "")

		sign([]dnssec.Key{bed.Current}, bed.Next)
		phase(anchorfile.Valid, anchorfile.Pending)
		phase(anchorfile.Valid, anchorfile.Valid)

		sign([]dnssec.Key{bed.Next})
		phase(anchorfile.Missing, anchorfile.Valid)

		sign([]dnssec.Key{bed.Next, bed.Current.Revoked()})
		phase(anchorfile.Revoked, anchorfile.Valid)
	})
}

func stateFileHolds(path, format string, want keyStates) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	file, err := anchorfile.Parse(path, text, time.Now())
	if err != nil {
		return fmt.Errorf("%w\n%s", err, text)
	}
	got := keyStates{}
	for _, key := range file.Keys {
		if key.DNSKEY == nil {
			return fmt.Errorf("%s has not yet fetched key %d", format, key.Tag)
		}
		got[key.Tag] = key.State
	}
	if file.Format != format || len(file.Keys) != len(want) || !maps.Equal(got, want) {
		return fmt.Errorf("read %s with %v, want %s with %v, from\n%s", file.Format, got, format, want, text)
	}
	return nil
}

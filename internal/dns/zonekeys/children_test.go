package zonekeys

import (
	"crypto/sha3"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/dns"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
)

var sharedChildKeys = sync.OnceValues(func() ([]byte, error) { return newChildKeys(origin) })

// Nodes of different releases serve one zone, so what a stored key leads to may never change.
func TestDerivedKeysNeverChange(t *testing.T) {
	key, err := dnssec.DeriveRSA(sha3.NewSHAKE256(), origin, 2048, dnssec.KSK)
	must(t, err)
	private, err := key.MarshalPrivate()
	must(t, err)
	children, err := loadChildren("", storedKeys{Zone: origin, Keys: []storedKey{
		{Role: roleTests, State: stateActive, Algorithm: dns.RSASHA256, Private: private, pair: key},
	}})
	must(t, err)
	var tags []uint16
	for _, c := range children {
		for _, key := range c.Signing().Published {
			tags = append(tags, key.Tag())
		}
	}
	const want = "[55837 55839 16721 6495 34717 23611 5792 18707 12459 60936 55837 55837 55837 8525 384 56398 55837 50405 384 53543 55837 384 27305]"
	if got := fmt.Sprint(tags); got != want {
		t.Errorf("got the tags %s", got)
	}
}

func TestNodesThatStartAtOnceShareNewChildKeys(t *testing.T) {
	dir := saved.ZoneKeys(t, origin)
	var loaded [3]*Keys
	var nodes errgroup.Group
	for i := range loaded {
		nodes.Go(func() (err error) { loaded[i], err = Load(dir, origin); return err })
	}
	must(t, nodes.Wait())
	for _, keys := range loaded[1:] {
		for _, test := range algotest.Tests {
			if !slices.EqualFunc(keys.Children[test].Signing().Published, loaded[0].Children[test].Signing().Published,
				func(a, b dnssec.Key) bool { return dns.IsDuplicate(a.DNSKEY, b.DNSKEY) }) {
				t.Errorf("two nodes have different keys for %s", test)
			}
		}
	}
	info, err := os.Stat(filepath.Join(dir, childKeysFile))
	must(t, err)
	if info.Mode().Perm() != 0o600 {
		t.Errorf("mode %v", info.Mode())
	}
}

func TestBadChildKeyFiles(t *testing.T) {
	data, err := sharedChildKeys()
	must(t, err)
	for want, edit := range map[string]*strings.Replacer{
		"newer release":     strings.NewReplacer(`"version": 1`, `"version": 2`),
		"no key for alg15":  strings.NewReplacer(`"alg15"`, `"alg17"`),
		"does not match":    strings.NewReplacer(`"alg8"`, `"alg10"`, `"alg10"`, `"alg8"`),
		"cannot have 57 by": strings.NewReplacer(`"alg15"`, `"alg16"`, `"alg16"`, `"alg15"`),
	} {
		if _, err := parseChildKeys([]byte(edit.Replace(string(data))), origin); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func FuzzParseChildKeys(f *testing.F) {
	data, err := sharedChildKeys()
	must(f, err)
	f.Add(data)
	f.Fuzz(func(t *testing.T, data []byte) {
		if children, err := parseChildKeys(data, origin); err == nil && len(children) != len(filedTests) {
			t.Errorf("got %d keys", len(children))
		}
	})
}

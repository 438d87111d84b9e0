package zonekeys

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/dns"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
)

var sharedChildKeys = sync.OnceValues(func() ([]byte, error) { return newChildKeys(origin) })

// keysDir returns a folder that has the children's keys already, as RSA is slow to make.
func keysDir(t testing.TB) string {
	t.Helper()
	data, err := sharedChildKeys()
	must(t, err)
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, childKeysFile), data, 0o600))
	return dir
}

func TestNodesThatStartAtOnceShareNewChildKeys(t *testing.T) {
	dir := keysDir(t)
	must(t, Generate(dir, origin))
	must(t, os.Remove(filepath.Join(dir, childKeysFile)))
	var loaded [3]*Keys
	var nodes errgroup.Group
	for i := range loaded {
		nodes.Go(func() (err error) { loaded[i], err = Load(dir, origin); return err })
	}
	must(t, nodes.Wait())
	for _, keys := range loaded[1:] {
		for _, test := range algotest.Tests {
			if !dns.IsDuplicate(keys.Children[test].Key.DNSKEY, loaded[0].Children[test].Key.DNSKEY) {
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
		if children, err := parseChildKeys(data, origin); err == nil && len(children) != len(algotest.Tests) {
			t.Errorf("got %d keys", len(children))
		}
	})
}

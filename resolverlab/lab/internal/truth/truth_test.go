package truth

import (
	"go/build"
	"slices"
	"testing"
)

func TestOf(t *testing.T) {
	old, next := Key{"old", 8}, Key{"next", 13}
	var (
		plain   = Resolver{}
		stale   = Resolver{Anchors: []Key{old}}
		both    = Resolver{Anchors: []Key{old, next}}
		done    = Resolver{Anchors: []Key{next}}
		rsaOnly = Resolver{Anchors: []Key{old, next}, Algorithms: []uint8{8}}
	)
	before, after := Root{Signers: []Key{old}, Watch: next}, Root{Signers: []Key{next}, Watch: old, Retiring: true}
	for name, c := range map[string]struct {
		resolvers     []Resolver
		before, after State
	}{
		"stale":                      {[]Resolver{stale}, NotReady, Broken},
		"both keys":                  {[]Resolver{both}, Ready, NotReady},
		"only the new key":           {[]Resolver{done}, Broken, Ready},
		"stale with a fall-back":     {[]Resolver{stale, both}, Ready, NotReady},
		"one keeps the old key":      {[]Resolver{done, both}, Ready, NotReady},
		"one does not validate":      {[]Resolver{stale, plain}, Unaffected, Unaffected},
		"offline":                    {[]Resolver{{Offline: true}, stale}, NotReady, Broken},
		"a key it cannot use":        {[]Resolver{rsaOnly}, NotReady, Broken},
		"uneven farm":                {[]Resolver{{Members: []Resolver{both, stale}}}, NotReady, NotReady},
		"router":                     {[]Resolver{{Upstream: &stale}}, NotReady, Broken},
		"router with CD":             {[]Resolver{{Upstream: &stale, SetsCD: true}}, Unaffected, Unaffected},
		"stale forwarder":            {[]Resolver{{Anchors: stale.Anchors, Upstream: &both}}, NotReady, Broken},
		"CD passes down a chain":     {[]Resolver{{Anchors: both.Anchors, SetsCD: true, Upstream: &Resolver{Upstream: &stale}}}, Ready, NotReady},
		"CD and an offline upstream": {[]Resolver{{SetsCD: true, Upstream: &Resolver{Offline: true}}}, Broken, Broken},
	} {
		if b, a := before.Of(c.resolvers), after.Of(c.resolvers); b != c.before || a != c.after {
			t.Errorf("%s: %s and then %s, want %s and then %s", name, b, a, c.before, c.after)
		}
	}
}

func TestLargeKeys(t *testing.T) {
	keys := []Key{{"key", 8}}
	noTCP := Resolver{EDNSSize: 1232, NoTCP: true}
	for name, c := range map[string]struct {
		Resolver
		large State
	}{
		"falls back to TCP":           {Resolver{Anchors: keys, EDNSSize: 1232, LargestUDP: 1232}, Ready},
		"no TCP":                      {Resolver{Anchors: keys, EDNSSize: 1232, NoTCP: true}, Broken},
		"no TCP, but a large buffer":  {Resolver{Anchors: keys, EDNSSize: 4096, NoTCP: true}, Ready},
		"loses fragments":             {Resolver{Anchors: keys, EDNSSize: 4096, LargestUDP: 1232}, Broken},
		"its upstream has no TCP":     {Resolver{Anchors: keys, Upstream: &noTCP}, Broken},
		"only its upstream validates": {Resolver{EDNSSize: 1232, NoTCP: true, Upstream: &Resolver{Anchors: keys}}, Ready},
	} {
		for size, want := range map[int]State{1139: Ready, 1425: c.large} {
			if got := (Root{Signers: keys, Watch: keys[0], KeysSize: size}).Of([]Resolver{c.Resolver}); got != want {
				t.Errorf("%s: %s with %d bytes, want %s", name, got, size, want)
			}
		}
	}
}

func TestSharesNoCodeWithThePlatform(t *testing.T) {
	pkg, err := build.ImportDir(".", 0)
	if err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(pkg.Imports, []string{"slices"}) {
		t.Errorf("the package imports %v", pkg.Imports)
	}
}

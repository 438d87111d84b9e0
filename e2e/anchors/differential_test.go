package anchors

import (
	"testing"

	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// The verdicts to expect. A good file is current with no warning.
const (
	good     = "good"
	warned   = "current"
	stale    = "stale"
	foreign  = "private-root"
	off      = "not-validating"
	rejected = "rejected"
	unknown  = "unknown"
	damaged  = "" // an error takes its place
)

// settings is one resolver's files, our verdict on them, and what the real resolver does.
type settings struct {
	name, verdict string
	real          behaviour
	main          string
	others        []string
}

func with(name, verdict string, does behaviour, main string, others ...string) settings {
	return settings{name, verdict, does, main, others}
}

func TestAnchorsAgreesWithRealResolvers(t *testing.T) {
	testenv.Slow(t, "it starts over a hundred resolvers")
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.ResolvedProgram(t)
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		r := newRig(t, bed)
		r.signWith(t, bed.Next)
		for _, group := range []struct {
			software
			cases []settings
		}{{unbound, unboundCases}, {bind, bindCases}, {knot, knotCases}, {powerDNS, powerDNSCases}, {dnsmasq, dnsmasqCases}, {resolved, resolvedCases}} {
			for _, c := range group.cases {
				dir := t.TempDir() // a subtest's would be too long for a socket
				t.Run(group.name+"/"+c.name, func(t *testing.T) {
					t.Parallel()
					r.write(t, group.software, dir, c.main, c.others...).compare(t, c)
				})
			}
		}
	})
}

func (s site) compare(t *testing.T, c settings) {
	args := []string{s.path}
	if s.command == nil {
		args = []string{"--root", s.dir, "/" + s.main}
	}
	a := s.anchors(t, args...)
	got, does := a.Files[0], doesNotStart
	if s.start(t) != nil {
		var err error
		does, err = s.observe(t)
		check(t, err)
	}
	if got.Works && does != validates {
		t.Errorf("a false all-clear: the resolver %s", does)
	}
	verdict := got.Verdict
	if verdict == warned && len(got.Warnings) == 0 {
		verdict = good
	}
	if verdict != c.verdict || does != c.real {
		t.Errorf("the verdict is %q and the resolver %s; want %q, and that it %s:\n%+v", verdict, does, c.verdict, c.real, got)
	}
	if (verdict == rejected || verdict == unknown) && len(got.Warnings) == 0 {
		t.Errorf("no warning says why:\n%s", a.text)
	}
	for _, w := range got.Warnings {
		if w.Path == "" || w.Line < 1 {
			t.Errorf("a warning has no place: %+v", w)
		}
	}
}

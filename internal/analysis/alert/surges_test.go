package alert

import (
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/analysis/surge/surgetest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

type worldWithCaptures struct {
	world
	surgetest.Root
}

func TestSurgesAreAnnounced(t *testing.T) {
	for name, c := range map[string]struct {
		now   []uint64
		want  []string
		gauge string
	}{
		"none":                     {[]uint64{10, 12, 10, 9, 10, 10}, nil, `{of="networks"} 0`},
		"one network":              {[]uint64{10, 400, 10, 10, 10, 10}, []string{"192.0.2.1 in AS64501 asked for the root's keys 400 times"}, `{of="sources"} 1`},
		"everywhere":               {[]uint64{120, 120, 120, 120, 120, 9000}, []string{"risen in 6 of the 6 busiest", "AS64505 asked"}, `{of="networks"} 6`},
		"a lesser rise everywhere": {[]uint64{50, 50, 50, 50, 50, 50}, []string{"risen in 6 of the 6 busiest"}, `{of="everywhere"} 1`},
		"no capture":               {},
	} {
		t.Run(name, func(t *testing.T) {
			r := &receiver{}
			cfg, _ := setup(t, sentinel.Dropped, r)
			cfg.Store = worldWithCaptures{Root: surgetest.Root{At: start, Now: c.now}}
			if page := scrape(t, cfg, 0); strings.Contains(page, "\nrollcall_dnskey_surges"+c.gauge) != (c.now != nil) {
				t.Error(page)
			}
			if err := roundAt(t, cfg, 0); err != nil {
				t.Fatal(err)
			}
			got := r.take()
			if len(got) != len(c.want) {
				t.Fatalf("two rounds sent %+v", got)
			}
			for i, m := range got {
				if !strings.Contains(m.Text, c.want[i]) || strings.Contains(m.ID, "192") {
					t.Errorf("got %+v, want %q", m, c.want[i])
				}
			}
		})
	}
}

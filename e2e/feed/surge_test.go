package feed_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/surge"
)

func TestSurges(t *testing.T) {
	const day, networks = 24 * time.Hour, 8
	var (
		broken, bursty, busy = source(1 << 8), source(2 << 8), source(3 << 8)
		// The hours that were captured: a few on each of six days.
		start            = noon.Add(-5 * day)
		breaks, allRise  = noon.Add(-day + 2*time.Hour), noon.Add(2 * time.Hour)
		frames, newcomer [][]byte
	)
	ask := func(at time.Time, from netip.Addr, n int) (some [][]byte) {
		for range n {
			some = append(some, query(at, from, ".", true))
		}
		return some
	}
	for midday := start; !midday.After(noon); midday = midday.Add(day) {
		for at := midday; at.Before(midday.Add(4 * time.Hour)); at = at.Add(time.Hour) {
			for i := range networks {
				from, n := source(i<<8), 5
				switch {
				case from == broken && !at.Before(breaks):
					n = 400
				case from == bursty && at.Equal(midday.Add(time.Hour)), from == busy:
					n = 90
				case !at.Before(allRise):
					n = 25
				}
				frames = append(frames, ask(at, from, n)...)
			}
		}
	}
	newcomer = ask(breaks.Add(-time.Hour), source(4<<8), 500)
	d := deploy(t)
	importAt(t, d, "ams", fileOf(t, captureOf(t, frames)))
	importAt(t, d, "new", fileOf(t, captureOf(t, newcomer)))
	importAt(t, d, "tld", fileOf(t, captureOf(t, [][]byte{query(start, busy, "example.", true), query(breaks.Add(-time.Hour), busy, "example.", true)})))
	d.figures(t)
	find := func(at time.Time) surge.Report { return must(surge.Find(t.Context(), d.store, at)) }

	if r := find(breaks.Add(-time.Minute)); len(r.Judged) != 1 || len(r.Unjudged) != 2 || len(r.Sources)+len(r.Networks) > 0 || r.Everywhere != nil {
		t.Errorf("a daily burst, a busy source, a new vantage point and a TLD's gave %+v, want no surge", r)
	}
	for _, at := range []time.Time{breaks.Add(time.Minute), noon.Add(time.Hour)} {
		r := find(at)
		if len(r.Sources) != 1 || r.Sources[0].Address != broken || r.Sources[0].Queries != 400 || r.Sources[0].Usual != 5 ||
			len(r.Networks) != 1 || !r.Networks[0].Prefix.Contains(broken) || r.Everywhere != nil {
			t.Errorf("at %v got %+v, want the broken source and its network", at, r)
		}
	}
	if r := find(allRise); r.Everywhere == nil || *r.Everywhere != (surge.Everywhere{Risen: 6, Of: networks, Rise: 5}) || len(r.Networks) != 1 || !r.StandsOut(r.Networks[0]) {
		t.Errorf("a rise in most networks gave %+v, %+v", r, r.Everywhere)
	}
	for _, at := range []time.Time{start, noon.Add(day)} {
		if r := find(at); len(r.Judged) > 0 || len(r.Unjudged) == 0 {
			t.Errorf("at %v, without a past or without a present, got %+v, want nothing judged", at, r)
		}
	}
}

package feed_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/capture/feed"
	"github.com/rollcall-dns/rollcall/internal/platform/bus/bustest"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func same[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func heard(sources, count int) figures.Heard {
	return figures.Heard{Sources: uint64(sources), Count: uint64(count)}
}

func importAt(t *testing.T, to feed.Publisher, vantage string, files ...string) []feed.Imported {
	t.Helper()
	done, err := feed.Importer{To: to, Vantage: vantage}.Import(t.Context(), files)
	check(t, err)
	return done
}

func TestAFileCountsOnce(t *testing.T) { fileCountsOnce(t, 3000) }

// The file's two counts for each source do not fit in one part.
func TestAFileOfSeveralPartsCountsOnce(t *testing.T) {
	testenv.Slow(t, "it imports 400,000 queries several times")
	fileCountsOnce(t, 200_000)
}

func fileCountsOnce(t *testing.T, sources int) {
	// Each source signals twice, and every fourth lacks the new key.
	var frames [][]byte
	for i := range 2 * sources {
		name := both
		if i%4 == 0 {
			name = oldOnly
		}
		frames = append(frames, query(noon, source(i%sources), name, true))
	}
	content := captureOf(t, frames)
	var packed bytes.Buffer
	z := must(gzip.NewWriterLevel(&packed, gzip.BestSpeed))
	must(z.Write(content))
	check(t, z.Close())
	whole, young, compressed := fileOf(t, content), fileOf(t, content[:len(content)*2/3]), fileOf(t, packed.Bytes())

	d := deploy(t)
	if done := importAt(t, d, "ams", young)[0]; len(done.Warnings) != 1 || !strings.Contains(done.Warnings[0], "cut off") {
		t.Errorf("a file that is still being written gave %+v, want a warning", done)
	}
	ctx, die := context.WithCancel(t.Context())
	if _, err := (feed.Importer{To: &dying{d.Bus, 1, die}, Vantage: "ams"}).Import(ctx, []string{whole}); err == nil {
		t.Error("an import that died half way reported no error")
	}
	if part := d.figures(t).Days[0].Signals.Count; part <= uint64(sources) || part >= uint64(2*sources) {
		t.Fatalf("%d signals are counted half way, want more than half of %d, and not all", part, 2*sources)
	}
	same(t, "files that are cut off", d.figures(t).Vantages[0].CutOff, 1)
	importAt(t, d, "ams", whole)
	want := d.figures(t)
	same(t, "standings", want.Days[0].Standings, map[figures.Standing]figures.Heard{
		figures.SignalsReady: heard(sources*3/4, sources*3/2), figures.SignalsOldOnly: heard(sources/4, sources/2),
	})
	same(t, "vantage points", want.Vantages, []figures.VantageHour{{Vantage: "ams", Start: noon, Queries: uint64(2 * sources)}})

	importAt(t, d, "ams", compressed, young)
	same(t, "figures after importing again", d.figures(t), want)
}

func TestCapturesAddTheirSignalsAndShareTheirSources(t *testing.T) {
	d := deploy(t)
	first := fileOf(t, captureOf(t, [][]byte{
		query(noon, source(1), oldOnly, true), query(noon, source(2), oldOnly, false), query(noon, source(2), oldOnly+"example.", true),
		query(noon, source(3), ".", true, &dns.EDNS0_DAU{Code: dns.EDNS0DAU, AlgCode: []uint8{13, 8}}, &dns.EDNS0_LOCAL{Code: 14, Data: []byte{0x97, 0x28, 0x4f, 0x66}}),
		[]byte("no dnstap"), query(noon, source(4), "_ta-xyz.", true),
	}))
	second := fileOf(t, captureOf(t, [][]byte{query(noon.Add(time.Second), source(1), both, true)}))
	done := importAt(t, d, "ams", fileOf(t, []byte("This text is no capture.")), first, second)
	if done[0].Refused == "" || done[1].Queries != 5 || done[2].Queries != 1 {
		t.Errorf("got %+v, want the first file refused and the others read", done)
	}
	importAt(t, d, "nrt", second)

	got := d.figures(t)
	day := got.Days[0]
	same(t, "standings", day.Standings, map[figures.Standing]figures.Heard{figures.SignalsMixed: heard(1, 3), figures.SignalsReady: heard(1, 1)})
	same(t, "key tags", day.KeyTags, map[uint16]figures.Heard{20326: heard(2, 4), 38696: heard(2, 3)})
	same(t, "signals without DO, or for another zone", day.Stray, heard(1, 2))
	same(t, "algorithms", day.DAU, map[uint16]figures.Heard{8: heard(1, 1), 13: heard(1, 1)})
	same(t, "queries, and those with DO", []figures.Heard{day.Queries, day.WithDO}, []figures.Heard{heard(4, 7), heard(4, 6)})
	same(t, "vantage points", got.Vantages, []figures.VantageHour{
		{Vantage: "ams", Start: noon, Queries: 6, DNSKEY: 1, Unreadable: 2}, {Vantage: "nrt", Start: noon, Queries: 1},
	})
}

func TestNoQueryNameLeavesTheHost(t *testing.T) {
	b := bustest.New(t)
	importAt(t, b, "ams", fileOf(t, captureOf(t, [][]byte{query(noon, source(1), oldOnly+"private-name.", true)})))
	deliveries := must(b.Fetch(t.Context(), 0, time.Second))
	if len(deliveries) == 0 {
		t.Fatal("nothing was sent")
	}
	for _, d := range deliveries {
		if bytes.Contains(d.Batch(), []byte("private-name")) {
			t.Errorf("the name is in %q", d.Batch())
		}
	}
}

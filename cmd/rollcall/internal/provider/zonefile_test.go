package provider

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/zonefile"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
)

func TestZoneFileIsWrittenOnlyWhenItWouldChange(t *testing.T) {
	dir, now := t.TempDir(), time.Date(2026, 10, 11, 0, 0, 0, 0, time.UTC)
	made, err := Generate(history.GenerateConfig{Zone: ".", Rolls: 1, Interval: 365 * 24 * time.Hour, End: now}, "past.test", dir)
	if err != nil {
		t.Fatal(err)
	}
	tracker, err := OpenTracker(TrackerConfig{Zone: ".", StateFile: filepath.Join(dir, "state.json"), Seed: []string{made.Keyset}, Offline: true})
	if err != nil {
		t.Fatal(err)
	}
	path, file := filepath.Join(dir, "out.zone"), ZoneFile{Origin: "past.test.", NameServers: []string{"ns.example."}}
	serialAfterUpdate := func() uint32 {
		now = now.Add(time.Hour)
		if err := file.Update(path, tracker, now); err != nil {
			t.Fatal(err)
		}
		records, err := zonefile.Read(path, ".")
		if err != nil {
			t.Fatal(err)
		}
		return records[0].(*dns.SOA).Serial
	}
	first, unchanged := serialAfterUpdate(), serialAfterUpdate()
	file.Generic = true
	if changed := serialAfterUpdate(); unchanged != first || changed <= first {
		t.Errorf("the serial was %d, then %d with no change, then %d after one", first, unchanged, changed)
	}
}

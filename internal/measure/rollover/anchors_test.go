package rollover_test

import (
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
)

func TestSignalsAreJudgedByTheirDay(t *testing.T) {
	for _, c := range []struct {
		day  string
		tags []uint16
		want rollover.Standing
	}{
		{"2017-07-10", []uint16{19036}, rollover.HasNew},
		{"2017-07-11", []uint16{19036}, rollover.OldOnly},
		{"2018-10-10", []uint16{20326}, rollover.Unusable},
		{"2018-10-11", []uint16{20326}, rollover.HasNew},
		{"2019-02-01", []uint16{19164, 20326}, rollover.HasNew | rollover.Revoked},
		{"2026-01-01", []uint16{19036, 20326}, rollover.OldOnly},
		{"2026-01-01", []uint16{0, 20326, 38696}, rollover.HasNew | rollover.Foreign},
		{"2027-02-01", []uint16{20454}, rollover.Unusable | rollover.Revoked},
	} {
		day, _ := time.Parse(time.DateOnly, c.day)
		if got := rootkeys.Plan().AnchorsOn(day).Judge(c.tags); got != c.want {
			t.Errorf("%v on %s is %05b, want %05b", c.tags, c.day, got, c.want)
		}
	}
}

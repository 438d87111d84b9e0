package surge

import (
	"context"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/surge/surgetest"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// trailing has one hour that the counts by source have not caught up with.
type trailing struct {
	surgetest.Root
	hour int
}

func (s trailing) Vantages(ctx context.Context, p figures.Period) ([]figures.VantageHour, error) {
	hours, err := s.Root.Vantages(ctx, p)
	hours[s.hour].NotBySource = true
	return hours, err
}

func TestAnHourThatIsNotRebuiltIsNotAQuietOne(t *testing.T) {
	root := surgetest.Root{At: time.Date(2026, 10, 11, 16, 0, 0, 0, time.UTC), Now: []uint64{400}}
	if r, err := Find(t.Context(), root, root.At); err != nil || len(r.Sources) != 1 {
		t.Fatalf("with every hour rebuilt got %+v, %v", r, err)
	}
	for hour, name := range []string{"the past", "the present"} {
		if r, err := Find(t.Context(), trailing{root, hour}, root.At); err != nil || len(r.Judged)+len(r.Sources) > 0 || len(r.Unjudged) != 1 {
			t.Errorf("without %s got %+v, %v, want nothing judged", name, r, err)
		}
	}
}

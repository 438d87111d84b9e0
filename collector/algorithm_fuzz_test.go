package collector

import (
	"slices"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

func FuzzParsePairs(f *testing.F) {
	f.Add("RF--TT")
	f.Fuzz(func(t *testing.T, letters string) {
		outcomes := parsePairs(letters)
		if again := parsePairs(algorithmReport(visit.ID{}, time.Time{}, outcomes).outcomes); !slices.Equal(again, outcomes) {
			t.Errorf("%q reads as %v, and then as %v", letters, outcomes, again)
		}
	})
}

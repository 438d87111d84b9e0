package display

import "testing"

func TestShareDoesNotRoundAway(t *testing.T) {
	for part, want := range map[uint64]string{0: "0%", 1: "<0.1%", 1234: "12.3%", 9999: ">99.9%", 10000: "100%"} {
		if got := Share(part, 10000); got != want {
			t.Errorf("%d of 10000 is %s, want %s", part, got, want)
		}
	}
}

package main

import (
	"strings"
	"testing"
)

func TestOnlyAMissedMustFailsTheRun(t *testing.T) {
	for _, c := range []struct {
		row          row
		held, missed bool
	}{
		{row{ratio: 4, must: atLeast(4)}, true, false},
		{row{ratio: 5, must: atLeast(4), aim: atLeast(6)}, true, true},
		{row{ratio: 3.9, must: atLeast(4)}, false, true},
		{row{ratio: 2.1, must: atMost(2)}, false, true},
		{row{must: atMost(2)}, false, true},
		{row{}, true, false},
	} {
		got := table{rows: []row{c.row}}
		if got.held() != c.held || strings.Contains(got.String(), "missed") != c.missed {
			t.Errorf("held is %v for\n%s", got.held(), got)
		}
	}
}

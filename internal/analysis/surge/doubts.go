package surge

import (
	"fmt"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// leastPastHours is a day, since traffic has a daily rhythm.
const leastPastHours = 24

// Doubt is a reason why a vantage point's captures could hide a surge.
type Doubt struct {
	Vantage string `json:"vantage"`
	Reason  string `json:"reason"`
}

// doubtsAbout weighs the captures of a vantage point that has both a past and a present.
func doubtsAbout(vantage string, hours []figures.VantageHour, from time.Time) (doubts []Doubt) {
	var (
		past []uint64
		// busiest is the most queries in one recent hour.
		busiest, keyQueries, missing, cutOff uint64
	)
	for _, h := range hours {
		switch known := isKnown(h); {
		case h.Vantage != vantage:
		case !h.Start.Before(from):
			keyQueries, missing, cutOff = keyQueries+h.DNSKEY, missing+h.Lost+h.Unreadable, cutOff+h.CutOff
			if known {
				busiest = max(busiest, h.Queries)
			}
		case known:
			past = append(past, h.Queries)
		}
	}
	add := func(holds bool, format string, args ...any) {
		if holds {
			doubts = append(doubts, Doubt{vantage, fmt.Sprintf(format, args...)})
		}
	}
	usual := lowMedian(past)
	add(keyQueries == 0, "It saw no recent query for the root's keys, and may not be a root server.")
	add(len(past) < leastPastHours, "Only %d of the hours before have a capture, so a sender that was broken already looks usual.", len(past))
	add(2*busiest < usual, "Its recent hours have at most %d queries, where %d is usual, so they may be captured only in part.", busiest, usual)
	// Some junk reaches every server.
	add(missing >= least && 100*missing > busiest, "%d of its recent records were lost or could not be read.", missing)
	add(cutOff > 0, "A recent capture was not imported to its end.")
	return doubts
}

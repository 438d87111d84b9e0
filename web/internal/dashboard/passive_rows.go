package dashboard

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/ui/chart"
	"github.com/rollcall-dns/rollcall/internal/ui/display"
)

// HeardRow is a part of one day's sources, and of what they sent.
type HeardRow struct {
	Day  time.Time `json:"day"`
	Name string    `json:"name"`
	figures.Heard
	Of figures.Heard `json:"of"`
}

// Standings divides the latest day's signalling sources.
func (p Passive) Standings() (rows []HeardRow) {
	for _, s := range []figures.Standing{figures.SignalsOldOnly, figures.SignalsMixed, figures.SignalsOther, figures.SignalsReady} {
		rows = append(rows, HeardRow{p.Latest.Day, display.Label(s), p.Latest.Standings[s], p.Latest.Signals})
	}
	return rows
}

// Algorithms returns the codes that were signalled on the last day with any.
func (p Passive) Algorithms() []HeardRow {
	for _, d := range slices.Backward(p.Days) {
		if rows := algorithmRows(d); len(rows) > 0 {
			return rows
		}
	}
	return nil
}

func keyTagRows(days ...figures.TrafficDay) (rows []HeardRow) {
	for _, d := range days {
		for _, tag := range slices.Sorted(maps.Keys(d.KeyTags)) {
			rows = append(rows, HeardRow{d.Day, strconv.Itoa(int(tag)), d.KeyTags[tag], d.Signals})
		}
	}
	return rows
}

// algorithmRows sets each code against the queries with DO, as only those can signal
// (RFC 6975 section 6).
func algorithmRows(days ...figures.TrafficDay) (rows []HeardRow) {
	for _, d := range days {
		byOption := map[string]map[uint16]figures.Heard{algotest.DAU: d.DAU, algotest.DHU: d.DHU, algotest.N3U: d.N3U}
		for _, option := range options {
			for _, code := range slices.Sorted(maps.Keys(byOption[option])) {
				rows = append(rows, HeardRow{d.Day, codeName(option, uint8(code)), byOption[option][code], d.WithDO})
			}
		}
	}
	return rows
}

// uptake draws the root's keys, and then the other tags that most sources sent. A day
// without signals is never a zero. It is a gap, unless captures are usually that far apart.
func uptake(days []figures.TrafficDay, plan rollover.Plan) chart.Lines {
	days = withSignals(days)
	rank := map[uint16]uint64{}
	for _, d := range days {
		// A new key that no source has yet is the line that matters most.
		if _, ranked := rank[d.NewKey]; !ranked && d.NewKey != 0 {
			rank[d.NewKey] = 0
		}
		for tag, h := range d.KeyTags {
			rank[tag] += h.Sources
		}
	}
	for tag := range rank {
		if _, known := plan.Find(tag); known {
			rank[tag] = math.MaxUint64
		}
	}
	tags := slices.SortedFunc(maps.Keys(rank), func(a, b uint16) int { return cmp.Or(cmp.Compare(rank[b], rank[a]), cmp.Compare(a, b)) })
	c := chart.Lines{Frame: chart.Frame{Title: "Key tags, as a share of each day’s signalling sources"}, Format: chart.Percent}
	usual := usualStep(days)
	for i, tag := range tags[:min(maxLines, len(tags))] {
		line := chart.Line{Series: chart.Series{Name: tagName(tag, plan), Tone: strconv.Itoa(i)}}
		for j, d := range days {
			if j > 0 && d.Day.Sub(days[j-1].Day) > usual {
				line.Points = append(line.Points, chart.Point{At: d.Day.Add(-day), Value: math.NaN()})
			}
			line.Points = append(line.Points, chart.Point{At: d.Day, Value: display.Percent(d.KeyTags[tag].Sources, d.Signals.Sources)})
		}
		c.Lines = append(c.Lines, line)
	}
	return c
}

func usualStep(days []figures.TrafficDay) time.Duration {
	steps := []time.Duration{day}
	for i := 1; i < len(days); i++ {
		steps = append(steps, days[i].Day.Sub(days[i-1].Day))
	}
	slices.Sort(steps)
	return steps[(len(steps)-1)/2]
}

func tagName(tag uint16, plan rollover.Plan) string {
	if key, known := plan.Find(tag); known {
		return key.String()
	}
	if key, revoked := plan.FindRevoked(tag); revoked {
		return fmt.Sprintf("%d, which is %d revoked", tag, key.Tag)
	}
	return fmt.Sprintf("%d, no root key", tag)
}

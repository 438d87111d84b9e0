package visitor

import (
	"iter"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/scenario"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/simnet"
)

const (
	// Visits peak at peakHour, local time, and swing by this part of their mean.
	peakHour, dailySwing = 17, 0.75
	ipv6Share            = 0.35
	// usersPerPrefix gives a network of a million users 50 prefixes of each family.
	usersPerPrefix = 20_000
)

// Crowd decides when visitors come, and who they are.
type Crowd struct {
	scenario *scenario.Scenario
	homes    []*simnet.Household
	rand     *rand.Rand
	// byHour holds, for each hour of the day in UTC, the running sum of the
	// households' weights.
	byHour [24][]float64
}

// NewCrowd returns the visitors of the lab's households.
func NewCrowd(s *scenario.Scenario, internet *simnet.Internet, seed uint64) *Crowd {
	c := &Crowd{scenario: s, homes: internet.Households, rand: rand.New(rand.NewPCG(seed, 2))}
	offsets := map[string]float64{}
	for _, country := range s.Countries {
		offsets[country.Code] = country.UTCOffset
	}
	for hour := range c.byHour {
		var sum float64
		for _, h := range c.homes {
			n := s.Networks[h.Network]
			awake := 1 + dailySwing*math.Cos((float64(hour)+0.5+offsets[n.Country]-peakHour)*math.Pi/12)
			sum += n.Weight() * h.Share * awake
			c.byHour[hour] = append(c.byHour[hour], sum)
		}
	}
	return c
}

// rate is proportional to the visits in an hour.
func (c *Crowd) rate(hour scenario.Span) float64 {
	rate := c.byHour[hour.From.UTC().Hour()][len(c.homes)-1] * hour.Until.Sub(hour.From).Hours()
	for _, b := range c.scenario.Busy {
		if b.Holds(hour.From) {
			rate *= b.Factor
		}
	}
	return rate
}

func (c *Crowd) hours(yield func(scenario.Span) bool) {
	for from, end := c.scenario.Start(), c.scenario.End; from.Before(end); from = from.Add(time.Hour) {
		if !yield(scenario.Span{From: from, Until: from.Add(min(time.Hour, end.Sub(from)))}) {
			return
		}
	}
}

// Arrivals yields n times in order, each with its index.
func (c *Crowd) Arrivals(n int) iter.Seq2[int, time.Time] {
	return func(yield func(int, time.Time) bool) {
		var total, passed float64
		for hour := range c.hours {
			total += c.rate(hour)
		}
		// One falls at random in each n-th of the total.
		mark := func(i int) float64 {
			return min(total*(float64(i)+c.rand.Float64())/float64(n), math.Nextafter(total, 0))
		}
		i, next := 0, mark(0)
		for hour := range c.hours {
			rate := c.rate(hour)
			for ; next < passed+rate; next = mark(i) {
				length := hour.Until.Sub(hour.From)
				into := min(time.Duration(float64(length)*(next-passed)/rate), length-1)
				if !yield(i, hour.From.Add(into).Truncate(time.Second)) {
					return
				}
				if i++; i == n {
					return
				}
			}
			passed += rate
		}
	}
}

// Draw returns somebody who might visit at that time.
func (c *Crowd) Draw(at time.Time) (*Visitor, *simnet.Household) {
	sums := c.byHour[at.UTC().Hour()]
	i, _ := slices.BinarySearch(sums, c.rand.Float64()*sums[len(sums)-1])
	h := c.homes[i]
	prefixes := min(c.scenario.Networks[h.Network].Users/usersPerPrefix+4, scenario.MaxPrefixes)
	return &Visitor{
		address:   simnet.Address(h.Network, c.rand.IntN(int(prefixes)), 1+c.rand.IntN(254), c.rand.Float64() < ipv6Share),
		resolvers: h.Resolvers, habits: h.Habits, rand: rand.New(rand.NewPCG(c.rand.Uint64(), 0)),
	}, h
}

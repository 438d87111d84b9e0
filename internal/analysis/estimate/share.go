package estimate

import "math"

// z95 is the normal quantile of a two-sided 95% interval.
const z95 = 1.959963984540054

// selectionBias is how far the unsampled networks as a whole are assumed to lie from
// the sampled ones, in standard deviations between networks. No sample can tell.
const selectionBias = 0.25

// Share is a part of a whole, from 0 to 1, with its 95% interval. With no
// sample the interval is 0 to 1.
type Share struct {
	Value float64 `json:"value"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
	// Sample is the number of votes that Value rests on. The interval may rest on fewer.
	Sample float64 `json:"sample"`
}

// Proportion returns part of whole as a share, with Wilson's interval.
func Proportion(part, whole float64) Share {
	return stratum{x: part, n: whole, votes: whole}.share()
}

// wilson gives p the score interval of a simple random sample of size n.
func wilson(p, n, sample float64) Share {
	p = min(max(p, 0), 1)
	k := z95 * z95 / n
	centre, half := (p+k/2)/(1+k), math.Sqrt(k*p*(1-p)+k*k/4)/(1+k)
	return Share{Value: p, Low: min(max(centre-half, 0), p), High: max(min(centre+half, 1), p), Sample: sample}
}

// A stratum is a sampled network. Its votes are worth n independent ones, and x
// of those were of the kind in question.
type stratum struct{ users, votes, x, n float64 }

func (s stratum) share() Share {
	if s.n <= 0 {
		return Share{High: 1}
	}
	return wilson(s.x/s.n, s.n, s.votes)
}

// A gap is the networks with no sample: the sum of their users, and of the squares.
type gap struct{ users, squares float64 }

// stratified weighs each stratum's share by its users, and takes the gap to be
// like the rest.
//
// The textbook variance is 0 for a stratum whose few votes agree, and undefined
// for one vote, yet such strata can carry most of the weight. So each stratum's
// variance is its posterior mean under a beta prior fitted to all of them. The
// total becomes an effective sample size for Wilson's interval, which stays
// inside 0 to 1 and keeps its width at the ends.
func stratified(strata []stratum, unsampled gap) Share {
	var users, votes float64
	for _, s := range strata {
		users, votes = users+s.users, votes+s.votes
	}
	if len(strata) == 1 && unsampled.users == 0 {
		return strata[0].share()
	}
	mean, correlation := fitPrior(strata)
	strength := 1/correlation - 1
	var value, smoothed, sampling, squares float64
	for _, s := range strata {
		w, size := s.users/users, s.n+strength
		p := (s.x + strength*mean) / size
		value += w * s.x / s.n
		smoothed += w * p
		sampling += w * w * p * (1 - p) * size / (size + 1) / max(s.n, 1)
		squares += w * w
	}
	// Networks differ, so the gap's share is not quite the sample's: by chance,
	// and because whatever kept them out of the sample may bear on the answer.
	everyone := users + unsampled.users
	between := correlation * mean * (1 - mean)
	imputing := between * (unsampled.squares + unsampled.users*unsampled.users*(squares+selectionBias*selectionBias)) / (everyone * everyone)
	return wilson(value, smoothed*(1-smoothed)/(sampling+imputing), votes)
}

// fitPrior returns the share of a typical network, and the part of all variance
// that lies between networks. Each starts from one imagined network at a half,
// so that neither is ever 0 or 1.
func fitPrior(strata []stratum) (mean, correlation float64) {
	sum, count := 0.5, 1.0
	var within, measured float64
	for _, s := range strata {
		p := s.x / s.n
		weight := s.n / (s.n + 1)
		sum, count = sum+weight*p, count+weight
		if s.n > 1 {
			weight = (s.n - 1) / (s.n + 1)
			within, measured = within+weight*p*(1-p)*s.n/(s.n-1), measured+weight
		}
	}
	mean = sum / count
	correlation = 1 - (within/(mean*(1-mean))+0.5)/(measured+1)
	return mean, min(max(correlation, 0.01), 0.99)
}

package web

import (
	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
)

// probeForecast is what the root's coming events will do to a probe's resolvers.
type probeForecast struct {
	Forecasts []forecast.Forecast
	// Warnings has the first bad forecast of each resolver that works today.
	Warnings []resolverWarning
}

type resolverWarning struct {
	Address string
	forecast.Forecast
}

// forecastProbe takes the results of one round, and makes the advice of the first
// answer for the coming events too. It judges at the time of receipt.
func (s *Server) forecastProbe(round []shownResult) (p probeForecast) {
	latest := &round[0]
	var host forecast.Host
	for _, r := range round {
		for _, m := range r.Resolvers {
			host.Learn(m.Address, m.Visit, r.Question, m.Evidence, m.Algorithms)
		}
	}
	plan := s.plan().Covering(latest.Question)
	p.Forecasts = forecast.ForSet(plan, latest.Received, host.Resolvers)
	var each [][]forecast.Forecast
	for i, r := range host.Resolvers {
		each = append(each, forecast.For(plan, latest.Received, r))
		if worst, _ := forecast.Worst(each[i]); worst.Outlook.IsBadNews() && r.Validation != forecast.Broken {
			p.Warnings = append(p.Warnings, resolverWarning{host.Addresses[i], worst})
		}
	}
	headline := latest.Headline
	if latest.Explanation = advice.WithForecasts(latest.Explanation, each...); latest.Headline != headline {
		latest.Alarm = true
	}
	return p
}

package main

import (
	"context"
	"fmt"
	"time"
)

// rounds take turns between the servers, so that a change in the machine's mood
// reaches them all. One more comes first and is not counted: in it a server
// touches its memory for the first time.
const rounds = 3

// benchDNS compares the CPU time of a query.
func benchDNS(ctx context.Context, e env) ([]row, error) {
	ours, err := startDNSRole(ctx, e)
	if err != nil {
		return nil, err
	}
	defer ours.stop()
	knot, err := startKnot(ctx, e)
	if err != nil {
		return nil, err
	}
	defer knot.stop()
	nsd, err := startNSD(ctx, e)
	if err != nil {
		return nil, err
	}
	defer nsd.stop()

	mix, err := costs(ctx, e, ours, wholeVisit, sized(e, 12_000, 3_000), ours, knot, nsd)
	if err != nil {
		return nil, err
	}
	worst, err := costs(ctx, e, ours, oneQuery, sized(e, 100_000, 20_000), ours, knot)
	if err != nil {
		return nil, err
	}
	const knotName = "Knot DNS `mod-onlinesign` (theirs ÷ ours)"
	micros := func(cost float64) string { return fmt.Sprintf("%.1f µs", cost) }
	return []row{
		{work: "CPU per query, for new visits, with the query log on", peer: knotName,
			ours: micros(mix[0]), theirs: micros(mix[1]), ratio: mix[1] / mix[0], must: atLeast(4), aim: atLeast(6)},
		{work: "the same", peer: "NSD, pre-signed wildcard (ours ÷ theirs)",
			ours: micros(mix[0]), theirs: micros(mix[2]), ratio: mix[0] / mix[2], aim: atMost(1.4)},
		{work: "CPU per query, when every query is for a new visit", peer: knotName,
			ours: micros(worst[0]), theirs: micros(worst[1]), ratio: worst[1] / worst[0], must: atLeast(1.2), aim: atLeast(1.5)},
	}, nil
}

// nameServer is ours or a peer.
type nameServer interface {
	// answer fails unless every query gets NOERROR.
	answer(ctx context.Context, file queryFile, perfArgs ...string) (perfResult, error)
	cpu() (time.Duration, error)
}

// costs returns each server's microseconds of CPU a query, on the same files.
func costs(ctx context.Context, e env, ours *dnsRole, ask asker, visits int, servers ...nameServer) ([]float64, error) {
	costs := make([]float64, len(servers))
	for round := range 1 + rounds {
		file, err := writeQueries(e, "visits", ours.issuer, ask, visits)
		if err != nil {
			return nil, err
		}
		for i, server := range servers {
			before, err := server.cpu()
			if err != nil {
				return nil, err
			}
			if _, err := server.answer(ctx, file); err != nil {
				return nil, err
			}
			after, err := server.cpu()
			if err != nil {
				return nil, err
			}
			if round > 0 {
				costs[i] += float64((after - before).Microseconds()) / float64(rounds*file.queries)
			}
		}
	}
	return costs, nil
}

// benchDNSMemory measures the DNS role's peak memory after many distinct visits.
func benchDNSMemory(ctx context.Context, e env) ([]row, error) {
	const (
		limit = 256e6
		parts = 20 // each is issued just before it is sent, so that its ids are live
	)
	ours, err := startDNSRole(ctx, e)
	if err != nil {
		return nil, err
	}
	defer ours.stop()
	visits := sized(e, 10_000_000, 200_000)
	var peaks [parts]int64
	for part := range parts {
		file, err := writeQueries(e, "visits", ours.issuer, oneQuery, visits/parts)
		if err != nil {
			return nil, err
		}
		if _, err := ours.answer(ctx, file, deepQueue...); err != nil {
			return nil, err
		}
		if peaks[part], err = ours.peakRSS(); err != nil {
			return nil, err
		}
	}
	peak, early := float64(peaks[parts-1]), float64(peaks[parts/10-1])
	return []row{{
		work: fmt.Sprintf("the DNS role's peak memory after %g million distinct visits", float64(visits)/1e6), peer: "the limit",
		ours: fmt.Sprintf("%.0f MB (%.0f MB after a tenth)", peak/1e6, early/1e6), theirs: "256 MB", ratio: peak / limit, must: atMost(1),
	}}, nil
}

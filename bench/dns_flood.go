package main

import (
	"context"
	"fmt"
	"strconv"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

const (
	// realVisits a second are 25 million a day.
	realVisits = 290
	// floodFactor is a little over two, as dnsperf stays under the rate it is given.
	floodFactor = 2.1
)

// benchDNSFlood sends issued visits through a flood of invented ones.
func benchDNSFlood(ctx context.Context, e env) ([]row, error) {
	// A flood comes from many networks and ours from one, so the limit for a
	// network is put out of reach. The signing budget stands alone.
	ours, err := startDNSRole(ctx, e, "--rate-limit", "100000000")
	if err != nil {
		return nil, err
	}
	defer ours.stop()
	capacity, err := signingCapacity(ctx, e, ours)
	if err != nil {
		return nil, err
	}
	seconds := sized(e, 10, 3)
	stranger, err := config.NewSecrets().Issuer()
	if err != nil {
		return nil, err
	}
	invented, err := writeQueries(e, "invented", stranger, oneQuery, int(floodFactor*capacity)*seconds)
	if err != nil {
		return nil, err
	}
	issued, err := writeQueries(e, "issued", ours.issuer, wholeVisit, realVisits*(seconds-1))
	if err != nil {
		return nil, err
	}

	var flood, visits perfResult
	before := ours.logged.Load()
	group, groupCtx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		flood, err = dnsperf(groupCtx, ours.port, invented, "-Q", strconv.Itoa(int(floodFactor*capacity)), "-q", "2000")
		return err
	})
	group.Go(func() (err error) {
		visits, err = dnsperf(groupCtx, ours.port, issued, "-Q", strconv.Itoa(issued.queries/(seconds-1)), "-q", "2000")
		return err
	})
	if err := group.Wait(); err != nil {
		return nil, err
	}
	// A truncated reply is NOERROR too, but only a full answer is logged.
	if err := ours.awaitLogged(before + int64(visits.noError)); err != nil {
		return nil, err
	}
	return []row{
		{work: "a flood of queries with made-up visit ids", peer: "the server's capacity for signing",
			ours: fmt.Sprintf("%.0f/s", flood.rate), theirs: fmt.Sprintf("%.0f/s", capacity), ratio: flood.rate / capacity, must: atLeast(2)},
		{work: "real visits' queries answered during the flood", peer: "those sent",
			ours: strconv.Itoa(visits.noError), theirs: strconv.Itoa(issued.queries),
			ratio: float64(visits.noError) / float64(issued.queries), must: atLeast(0.999), aim: atLeast(1)},
	}, nil
}

// signingCapacity is the most queries answered a second when each needs a
// signature. The first round is slower, and would make the flood too gentle.
func signingCapacity(ctx context.Context, e env, ours *dnsRole) (best float64, err error) {
	for range rounds {
		file, err := writeQueries(e, "visits", ours.issuer, oneQuery, sized(e, 100_000, 50_000))
		if err != nil {
			return 0, err
		}
		result, err := ours.answer(ctx, file, deepQueue...)
		if err != nil {
			return 0, err
		}
		best = max(best, result.rate)
	}
	return best, nil
}

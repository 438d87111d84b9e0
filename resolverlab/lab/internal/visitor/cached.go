package visitor

import (
	"context"
	"math"

	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// silentExits is the share of those who leave early whose report is never sent.
const silentExits = 0.5

// playCached acts as the beacon of release 0.1, which has one round. Somebody who
// leaves does so between two of its fetches, and the rest count as time-outs.
func (v *Visitor) playCached(ctx context.Context, made *Visit, source visit.Source) (err error) {
	if made.Visit, err = beacon.API(made.call).Issue(ctx, source); err != nil {
		return err
	}
	blocked, stays := v.happens(v.habits.Block), len(made.Tests)
	if v.happens(v.habits.Leave) {
		stays = v.rand.IntN(stays)
	}
	browser := v.browser(made)
	lookUp, begun := browser.LookUp, 0
	browser.LookUp = func(ctx context.Context, test beacon.Test) (beacon.Answer, error) {
		made.Fetches++
		if !test.Retry {
			begun++
		}
		switch {
		case begun > stays:
			return beacon.Answer{Waited: math.MaxInt64}, nil
		case blocked:
			return beacon.Answer{}, nil
		}
		return lookUp(ctx, test)
	}
	if err := browser.Play(ctx, made.Visit); err != nil {
		return err
	}
	if begun > stays && v.happens(silentExits) {
		made.reports = nil
	}
	return nil
}

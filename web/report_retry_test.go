package web

import (
	"context"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
)

// overtaken fails its first Store, but only after something else has happened.
type overtaken struct {
	event.Sink

	meanwhile func()
}

func (o *overtaken) Store(ctx context.Context, e event.Event) error {
	meanwhile := o.meanwhile
	if meanwhile == nil {
		return o.Sink.Store(ctx, e)
	}
	o.meanwhile = nil
	meanwhile()
	return errDown
}

func TestARetryIsNotToldThatAReportInFlightIsHeld(t *testing.T) {
	sink := &overtaken{}
	fx := start(t, func(cfg *Config) { sink.Sink, cfg.Events = cfg.Events, sink })
	path := reportPath(decode[issuedVisit](t, fx.expect(200, post, visits, "").Body).ID)
	sink.meanwhile = func() { fx.expect(204, post, path, readyReport) }
	fx.expect(503, post, path, readyReport, "not-stored")
	fx.expect(409, post, path, readyReport, "already-reported")
	await[*event.Report](fx, 1)
}

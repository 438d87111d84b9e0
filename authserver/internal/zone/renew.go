package zone

import (
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
)

const (
	// backdating satisfies a validator whose clock is in any wrong time zone.
	backdating = 25 * time.Hour
	// renewal is how long one set of signatures is served.
	renewal = 24 * time.Hour
	// leeway is left, at worst, for a validator whose clock is ahead.
	leeway   = 6 * 24 * time.Hour
	validity = renewal + leeway
	// setback is how far our own clock may step back without a renewal.
	setback = time.Hour
	// lead is how early signatures are renewed, so that no query waits for that.
	lead = time.Hour
	// grace is how long past their renewal those made ahead of time are served, rather
	// than keep a query waiting. It and a renewal must fit in leeway.
	grace = 4 * 24 * time.Hour
)

// within goes by wall time, as validators do.
func within(signed, now time.Time, before, after time.Duration) bool {
	age := time.Duration(now.Unix()-signed.Unix()) * time.Second
	return -before < age && age < after
}

// Fresh reports whether the zone's signatures are fit to serve.
func (z *Zone) Fresh(now time.Time) bool { return within(z.signed, now, setback, renewal) }

// Due reports whether it is time for [Zone.Renewed].
func (z *Zone) Due(now time.Time) bool {
	return !within(z.signed, now, setback, renewal-lead) || z.aheadIsDue(now)
}

func (z *Zone) aheadIsDue(now time.Time) bool {
	return !within(z.ahead.signed, now, setback, z.cfg.Presigned-lead)
}

// Renewed returns the zone with new signatures for all that is due.
func (z *Zone) Renewed(now time.Time) (*Zone, error) {
	if z.aheadIsDue(now) {
		return New(z.cfg, now)
	}
	return build(z.cfg, now, z.ahead)
}

// CaughtUp returns a fresh zone for a query that is waiting. It keeps what was signed
// ahead of time, unless the clock has jumped so far that validators would refuse that.
func (z *Zone) CaughtUp(now time.Time) (*Zone, error) {
	return build(z.cfg, now, z.usableAhead(now))
}

func (z *Zone) usableAhead(now time.Time) presigned {
	if within(z.ahead.signed, now, backdating-2*setback, z.cfg.Presigned+grace) {
		return z.ahead
	}
	return presigned{}
}

// WithKeys returns the zone as signed with other keys.
func (z *Zone) WithKeys(keys *zonekeys.Keys, now time.Time) (*Zone, error) {
	cfg := z.cfg
	cfg.Keys = *keys
	return New(cfg, now)
}

// WithExtra returns the zone with another Config.Extra.
func (z *Zone) WithExtra(extra []dns.RR, now time.Time) (*Zone, error) {
	cfg, ahead := z.cfg, z.usableAhead(now)
	cfg.Extra, ahead.apex = extra, nil
	return build(cfg, now, ahead)
}

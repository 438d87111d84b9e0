package resolver

import (
	"context"
	"time"

	"github.com/miekg/dns"
)

// Refresh probes the trust points that are due (RFC 5011 section 2.3), and
// returns when to call it again. The time is zero if no point is managed.
func (r *Resolver) Refresh(ctx context.Context) (next time.Time) {
	if r.cfg.Anchors == nil {
		return time.Time{}
	}
	zones, _ := r.cfg.Anchors.Due()
	for _, zone := range zones {
		if ctx.Err() != nil {
			break
		}
		r.probe(ctx, dns.CanonicalName(zone))
	}
	_, next = r.cfg.Anchors.Due()
	return next
}

// probe fetches a trust point's keys, whatever the cache holds.
func (r *Resolver) probe(ctx context.Context, zone string) {
	t, done := r.newTask(ctx, client{})
	defer done()
	_, err := t.fetch(question{zone, dns.TypeDNSKEY}, nil)
	if err != nil && ctx.Err() == nil {
		r.cfg.Log.WarnContext(ctx, "could not fetch the keys of a trust point", "zone", zone, "reason", err)
		r.cfg.Anchors.ProbeFailed(zone)
	}
}

// observe shows a trust point's freshly fetched keys to the store, which checks
// them for itself. If that changes what is trusted, earlier verdicts are void.
func (t *task) observe(resp *response) {
	withhold := t.consultHistory(resp)
	if keys := find(resp.answer, resp.name, dns.TypeDNSKEY); keys == nil || withhold {
		t.cfg.Anchors.ProbeFailed(resp.name)
	} else if err := t.cfg.Anchors.Observe(resp.name, keys.all()); err != nil {
		t.cfg.Log.WarnContext(t.ctx, "could not accept the keys of a trust point", "zone", resp.name, "reason", err)
	}
	if generation := t.cfg.Anchors.Generation(); generation != t.generation {
		t.generation = generation
		clear(t.links)
	}
}

func (t *task) isTrustPoint(name string) bool {
	if t.cfg.Anchors == nil {
		return false
	}
	zone, ok := t.cfg.Anchors.Closest(name)
	return ok && zone == name
}

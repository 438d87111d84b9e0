package resolver

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/resolverlab/history"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

const (
	// defaultHistoryRetry is RFC 5011's shortest time between probes.
	defaultHistoryRetry = time.Hour
	// historyTimeout leaves room for silent servers and then a long list.
	historyTimeout = 2 * time.Minute
)

// History says how stale anchors are recovered
// (draft-ietf-dnsop-dnssec-trust-history-02). The store decides when: see
// [trustanchor.Store.NeedsHistory].
type History struct {
	// Providers lists whom to ask in turn, by the trust point's name in lower case
	// with its final dot. For any other point, its apex is asked.
	Providers map[string][]string
	// MaxKeyAge refuses an anchor that has been held, or has not signed, for this
	// long. Zero means no limit.
	MaxKeyAge time.Duration
	// Retry is the least time between lookups for one trust point. Zero means an hour.
	Retry time.Duration
}

// recovery lets one lookup run at a time. Its zero value is ready to use.
type recovery struct {
	sync.Mutex
	tried map[string]time.Time
}

// RecoverAnchors runs a trust history lookup now, whether or not one is due, and
// stores the result. An error means that the store did not take or save it.
func (r *Resolver) RecoverAnchors(ctx context.Context, zone string) (history.Result, error) {
	if r.cfg.Anchors == nil {
		return history.Result{Outcome: history.Failed}, errors.New("the resolver has no trust anchors")
	}
	r.recovery.Lock()
	defer r.recovery.Unlock()
	zone = dns.CanonicalName(zone)
	result := r.lookUpHistory(ctx, zone, r.HistorySource())
	return result, r.adopt(ctx, zone, result)
}

// consultHistory comes before the store sees a keyset. Otherwise one that revokes
// the stale anchor would delete the trust point that history could have saved.
// For the same reason, such a keyset is withheld until a lookup has succeeded.
func (t *task) consultHistory(resp *response) (withhold bool) {
	zone, keys := resp.name, find(resp.answer, resp.name, dns.TypeDNSKEY)
	if t.cfg.History == nil || keys == nil || !t.cfg.Anchors.NeedsHistory(zone) {
		return false
	}
	t.recovery.Lock()
	defer t.recovery.Unlock()
	// With no list to walk, this tells only what the keyset proves by itself.
	result := t.lookUpHistory(t.ctx, zone, history.Saved{Current: []history.Served{{Records: keys.all()}}})
	if result.Outcome != history.Current {
		withhold = result.Outcome == history.Failed && t.flagsEveryAnchor(zone, recordsOf[*dns.DNSKEY](keys))
		if !t.cfg.Anchors.NeedsHistory(zone) || !t.recovery.admit(zone, t.now, cmp.Or(t.cfg.History.Retry, defaultHistoryRetry)) {
			return withhold
		}
		ctx, done := outlastDeadline(t.ctx)
		defer done()
		result = t.lookUpHistory(ctx, zone, t.HistorySource())
	}
	_ = t.adopt(t.ctx, zone, result) // logged
	return withhold && t.flagsEveryAnchor(zone, recordsOf[*dns.DNSKEY](keys))
}

// flagsEveryAnchor reports whether a keyset shows all of a point's anchors as revoked.
func (r *Resolver) flagsEveryAnchor(zone string, keys []*dns.DNSKEY) bool {
	return !slices.ContainsFunc(r.cfg.Anchors.Keys(zone), func(anchor trustanchor.Key) bool {
		return anchor.Trusted() && !slices.ContainsFunc(keys, func(key *dns.DNSKEY) bool {
			return key.Flags&dns.REVOKE != 0 && tagBeforeRevocation(*key) == anchor.Tag
		})
	})
}

func tagBeforeRevocation(key dns.DNSKEY) uint16 {
	key.Flags &^= dns.REVOKE
	return key.KeyTag()
}

// admit limits the rate of lookups. A clock that has gone back does not put one off.
func (r *recovery) admit(zone string, now time.Time, retry time.Duration) bool {
	if last, ok := r.tried[zone]; ok && !now.Before(last) && now.Sub(last) < retry {
		return false
	}
	if r.tried == nil {
		r.tried = map[string]time.Time{}
	}
	r.tried[zone] = now
	return true
}

// outlastDeadline lets a lookup finish when the query that set it off has run out
// of time, but not when the resolver is stopping.
func outlastDeadline(query context.Context) (ctx context.Context, done func()) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(query), historyTimeout)
	stop := context.AfterFunc(query, func() {
		if errors.Is(query.Err(), context.Canceled) {
			cancel()
		}
	})
	return ctx, func() { stop(); cancel() }
}

func (r *Resolver) lookUpHistory(ctx context.Context, zone string, source history.Source) history.Result {
	settings := cmp.Or(r.cfg.History, &History{})
	return history.Lookup(ctx, history.LookupConfig{
		Zone: zone, Anchors: r.cfg.Anchors.Keys(zone), Source: source,
		Providers: settings.Providers[zone], MaxKeyAge: settings.MaxKeyAge,
		Now: r.cfg.Now, Verify: r.cfg.Verify, Algorithms: r.cfg.Algorithms,
	})
}

// adopt hands a lookup's result to the store.
func (r *Resolver) adopt(ctx context.Context, zone string, result history.Result) error {
	for _, step := range result.Steps {
		r.cfg.Log.DebugContext(ctx, "trust history", "zone", zone, "step", step.Number, "name", step.Name, "text", step.Text)
	}
	switch {
	case result.Outcome == history.Failed:
		r.cfg.Log.WarnContext(ctx, "the trust history lookup failed", "zone", zone, "reason", result.Reason)
		return nil
	case result.Outcome == history.Current && !r.missesRevocation(zone, result.Revoked):
		return nil
	}
	err := r.cfg.Anchors.Recover(zone, trustanchor.Recovery{
		Keys: result.Keys, Revoked: result.Revoked, KeepOthers: result.Outcome == history.Current, Provider: result.Provider,
	})
	if err != nil {
		r.cfg.Log.WarnContext(ctx, "could not store the result of a trust history lookup", "zone", zone, "reason", err)
	}
	return err
}

// missesRevocation reports whether an anchor is revoked at a point where no
// RFC 5011 probe will notice (section 8 of the draft).
func (r *Resolver) missesRevocation(zone string, revoked []*dns.DNSKEY) bool {
	return !r.cfg.Anchors.Status(zone).Managed && slices.ContainsFunc(revoked, func(key *dns.DNSKEY) bool {
		return r.cfg.Anchors.Trusts(zone, tagBeforeRevocation(*key))
	})
}

package check

import (
	"context"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// systemTimeout lets a stub wait out two dead resolvers at its usual five seconds each.
const systemTimeout = 15 * time.Second

// examineSystem resolves the names as any program on the host would. It sees no
// rcode and cannot set CD, so it never finds the system broken.
func (cfg *Config) examineSystem(ctx context.Context, q sentinel.Question) *Resolver {
	r := &Resolver{Address: SystemAddress}
	var counts tallies
	var control []string
	for _, t := range sentinel.Tests {
		query, addresses := cfg.lookUp(ctx, t, cfg.name(SystemAddress, q, t))
		if t == measure.Control {
			control = addresses
		}
		if query.Status == resolved && (!overlap(addresses, control) || slices.ContainsFunc(addresses, isNullAddress)) {
			query.Status = rewritten
		}
		counts[t].add(query.Status)
		r.Queries = append(r.Queries, query)
		if counts[measure.Control].resolved == 0 {
			break
		}
	}
	r.Evidence = counts.evidence()
	r.Result = sentinel.Decide(r.Evidence, q.Want)
	return r
}

func (cfg *Config) lookUp(ctx context.Context, t measure.Test, name string) (Query, []string) {
	query := Query{Test: t.String(), Name: name, Type: "A", Status: timeout}
	if cfg.Limit.Wait(ctx) != nil {
		return query, nil
	}
	ctx, cancel := context.WithTimeout(ctx, systemTimeout)
	defer cancel()
	start := cfg.Now()
	addresses, err := cfg.LookupHost(ctx, name)
	query.Milliseconds = milliseconds(cfg.Now().Sub(start))
	switch {
	case err == nil:
		query.Status = resolved
	case !isTimeout(err) && ctx.Err() == nil:
		query.Status = servfail // some systems report SERVFAIL as "no such host"
	}
	return query, addresses
}

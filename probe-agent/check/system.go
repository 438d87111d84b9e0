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
	r.Evidence = cfg.askSystem(ctx, r, q, "", cfg.Zone)
	if r.Evidence.NeedsRSA() && !cfg.SkipRSA {
		r.Evidence = r.Evidence.WithRSA(cfg.askSystem(ctx, r, q, "rsa-", cfg.rsaZone()).Outcomes)
	}
	r.Evidence.RSAPath = cfg.onRSAPath(SystemAddress)
	r.Result = sentinel.Decide(r.Evidence, q.Want)
	return r
}

// askSystem asks each test in a zone, and adds the queries to r.
func (cfg *Config) askSystem(ctx context.Context, r *Resolver, q sentinel.Question, prefix, zone string) sentinel.Evidence {
	var counts tallies
	var control []string
	for _, t := range sentinel.Tests {
		query, addresses := cfg.lookUp(ctx, prefix+t.String(), cfg.name(SystemAddress, zone, q, t, randomLabel()))
		if t == measure.Control {
			control = addresses
		}
		if query.Status == resolved && (!overlap(addresses, control) || slices.ContainsFunc(addresses, isNullAddress)) {
			query.Status = rewritten
		}
		counts[t].add(query.Status)
		r.Queries = append(r.Queries, query)
		if counts[measure.Control].resolved == 0 || prefix != "" && counts[measure.Bogus].resolved > 0 {
			break
		}
	}
	return counts.evidence()
}

func (cfg *Config) lookUp(ctx context.Context, test, name string) (Query, []string) {
	query := Query{Test: test, Name: name, Type: "A", Status: timeout}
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

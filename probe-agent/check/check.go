// Package check asks resolvers which root keys they trust (RFC 8509), finds out why
// when one fails, and forecasts what the root's coming events will do to each.
package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/time/rate"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

const (
	// defaultRepeats walks the whole rotation of a farm of up to six, with the two
	// labels of the watch key.
	defaultRepeats = 3
	// defaultTimeout lets a resolver with a cold cache finish. A query that
	// outlasts it is sent once more.
	defaultTimeout = 3 * time.Second
	// maxZoneLength leaves room for a sentinel label and a unique one.
	maxZoneLength = 190
)

// SystemAddress stands for the operating system's own resolution, where a
// resolver's address would.
const SystemAddress = "system"

// Names holds a host name for each [measure.Test].
type Names [len(sentinel.Tests)]string

// Config says what to test. Only Resolvers or System must be set.
type Config struct {
	// Resolvers are in the order in which a stub would try them.
	Resolvers []Target
	// Upstreams are tested too, but are not in the set: programs reach them only
	// through a local stub that is.
	Upstreams []Target
	// Zone is a Rollcall test zone. Without one, names under the root are used.
	Zone string
	// Question is read from the root's DNSKEY set if it is nil.
	Question *sentinel.Question
	// Dialect is used when Question is nil.
	Dialect sentinel.Dialect
	// Names gives a visit's hosts in Zone, by [Target.String] or [SystemAddress].
	// Names are made up for a resolver that has none. One that has them is not given
	// the tests of coming events, which a visit reports apart.
	Names map[string]Names
	// Repeats is how often each test is asked back to back, and again in shuffled order.
	Repeats int
	// Timeout bounds one query.
	Timeout time.Duration
	// System also tests the operating system's own resolution. It needs a Zone.
	System bool
	// SkipRSA leaves out the RSA tests, for a zone whose apex is known not to be signed with RSA.
	SkipRSA bool
	// AskVersion allows queries beyond the tests: for a resolver's software, to find a
	// validating dnsmasq; for the names of a farm's members; and for top-level domains.
	AskVersion bool
	// Plan is the root's rollovers: by default, the real root's as this release knows them.
	Plan rollover.Plan
	// At asks what will hold at that time. A time that has passed means now.
	At time.Time
	// Limit, if set, is waited for before every query.
	Limit *rate.Limiter
	// Parallel, if set, bounds how many resolvers are tested at once.
	Parallel int
	// ShareNames asks every resolver for the same random names.
	ShareNames bool
	// Tested, if set, is called as each resolver's tests end. It is called concurrently.
	Tested func()

	Now       func() time.Time
	Transport Transport
	// LookupHost is the system's resolution: by default, [net.DefaultResolver]'s.
	LookupHost func(ctx context.Context, host string) ([]string, error)
}

// Run tests each resolver, and works out the result of the set. A resolver that
// fails is a result; the error is for a bad Config or an ended context.
func Run(ctx context.Context, cfg Config) (Report, error) {
	if err := cfg.complete(); err != nil {
		return Report{}, err
	}
	targets := slices.Concat(cfg.Resolvers, cfg.Upstreams)
	report := Report{Time: cfg.Now().UTC(), Zone: cfg.Zone, Resolvers: make([]Resolver, len(targets))}
	examiners := make([]*examiner, len(targets))
	seed := randomLabel()
	var wg sync.WaitGroup
	for i, target := range targets {
		examiners[i] = &examiner{journal: cfg.newJournal(seed), cfg: &cfg, target: target, under: cfg.Zone, qtype: dns.TypeA}
		wg.Go(func() { examiners[i].root = examiners[i].fetchKeys(ctx, ".") })
	}
	wg.Wait()

	root := bestKeyset(examiners, report.Time)
	report.RootKeys, report.RootSigners = root.keys, root.signers()
	report.Question, report.Due, report.Findings = cfg.question(root, report.Time, func(tag uint16) int { return trusting(ctx, examiners, tag) })
	plan := planFor(cfg.Plan, report.Question, root, report.Time)
	report.Danger = plan.WithDanger(visit.Campaign{Question: report.Question}).Danger
	known := make([]forecast.Resolver, len(targets))
	if cfg.System {
		wg.Go(func() { report.System = cfg.examineSystem(ctx, report.Question) })
	}
	cfg.forEach(examiners, func(i int) {
		examiners[i] = examiners[i].examine(ctx, report.Question, plan)
		if cfg.Tested != nil {
			cfg.Tested()
		}
	})
	lookBehindStubs(examiners[:len(cfg.Resolvers)], examiners[len(cfg.Resolvers):])
	cfg.forEach(examiners, func(i int) {
		r := examiners[i].conclude()
		known[i] = examiners[i].learn(ctx, r, plan, report.Time)
		r.Outlook, r.Queries = cfg.outlook(plan, report.Time, known[i]), examiners[i].queries()
		report.Resolvers[i] = r
	})
	wg.Wait()
	if err := ctx.Err(); err != nil {
		return Report{}, fmt.Errorf("testing resolvers: %w", err)
	}
	report.Evidence = asStub(examiners[:len(cfg.Resolvers)])
	report.Result = sentinel.Decide(report.Evidence, report.Question.Want)
	report.Outlook = cfg.outlook(plan, report.Time, known[:len(cfg.Resolvers)]...)
	return report, nil
}

func (cfg *Config) complete() error {
	if cfg.Question != nil {
		cfg.Dialect = cfg.Question.Dialect
	}
	given := cfg.Zone
	cfg.Zone = strings.ToLower(strings.TrimSuffix(given, "."))
	switch {
	case len(cfg.Resolvers) == 0 && !cfg.System:
		return errors.New("there is no resolver to test")
	case given != "" && (!isHostName(cfg.Zone) || len(cfg.Zone) > maxZoneLength):
		return fmt.Errorf("%.80q is not a test zone's name, such as rollcall.example.org", given)
	case cfg.Zone == "" && cfg.Dialect == sentinel.Draft:
		return errors.New("the draft's labels act only on answers that have an address, so they need a test zone")
	case cfg.Zone == "" && (cfg.System || len(cfg.Names) > 0):
		return errors.New("a visit's names and the system's own resolution need a test zone")
	case cfg.Repeats < 0 || cfg.Timeout < 0 || cfg.Parallel < 0:
		return errors.New("the repeats, the time-out and the number tested at once cannot be negative")
	}
	for _, names := range cfg.Names {
		for _, name := range names {
			host := strings.ToLower(strings.TrimSuffix(name, "."))
			if !isHostName(host) || !strings.HasSuffix(host, "."+cfg.Zone) {
				return fmt.Errorf("%.80q is not a name in %s", name, cfg.Zone)
			}
		}
	}
	cfg.Repeats, cfg.Timeout = cmp.Or(cfg.Repeats, defaultRepeats), cmp.Or(cfg.Timeout, defaultTimeout)
	if cfg.Limit == nil {
		cfg.Limit = rate.NewLimiter(rate.Inf, 0)
	}
	if len(cfg.Plan) == 0 {
		cfg.Plan = rootkeys.Plan()
	}
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	if cfg.Transport == nil {
		cfg.Transport = NewTransport(nil)
	}
	if cfg.LookupHost == nil {
		cfg.LookupHost = net.DefaultResolver.LookupHost
	}
	return nil
}

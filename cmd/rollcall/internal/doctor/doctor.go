// Package doctor looks at a deployment as the internet sees it, and says what
// to fix.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
)

// Status is how a check came out.
type Status string

// The statuses. Only Failed is bad news; a check is Skipped when another failed.
const (
	OK      Status = "ok"
	Warning Status = "warning"
	Failed  Status = "failed"
	Skipped Status = "skipped"
)

// Finding is the result of one check.
type Finding struct {
	Check string `json:"check"`
	// Subject is the address looked at, for a check that is made of each.
	Subject string `json:"subject,omitempty"`
	Status  Status `json:"status"`
	Detail  string `json:"detail"`
	Fix     string `json:"mend,omitempty"`
}

// Config is what [Examine] needs.
type Config struct {
	Settings config.Settings
	Schedule config.Schedule
	// Delegation is the NS, glue and DS records that the parent should have.
	Delegation []dns.RR
	// Keys are those that every name server should have.
	Keys   *zonekeys.Keys
	Issuer *visit.Issuer
	// Resolver says where the walk from the root starts. Its Port must be set.
	Resolver resolver.Config
	// NATS and ClickHouse return why that server cannot be used.
	NATS, ClickHouse func(context.Context) error
	// Timeout bounds the whole examination, as the checks run side by side.
	Timeout time.Duration
	Now     func() time.Time
}

type exam struct {
	Config

	zone string // with its final dot
	// walker does not validate, so it finds what is there even if that is bogus.
	walker *resolver.Resolver
	// id is a probe's, for which no witness is stored, so no figure counts it.
	id visit.ID
}

type check func(context.Context) []Finding

// Examine makes every check. An error means that it could make none.
func Examine(ctx context.Context, cfg Config) ([]Finding, error) {
	walker, err := resolver.New(cfg.Resolver)
	if err != nil {
		return nil, err
	}
	e := &exam{
		Config: cfg, zone: dns.Fqdn(cfg.Settings.Zone), walker: walker,
		id: cfg.Issuer.Issue(cfg.Now(), cfg.Schedule.Campaigns[0].Question, visit.Probe),
	}
	checks := slices.Concat([]check{e.publicAddresses, e.delegation}, e.nameServerChecks(), []check{e.fromTheRoot, e.rsaPath}, e.webChecks(), []check{e.nats, e.clickHouse})
	bounded, cancel := context.WithTimeout(ctx, cfg.Timeout)
	defer cancel()
	results := make([][]Finding, len(checks))
	var running sync.WaitGroup
	for i, c := range checks {
		running.Go(func() { results[i] = c(bounded) })
	}
	running.Wait()
	if ctx.Err() != nil {
		return nil, errors.New("the checks were interrupted")
	}
	return slices.Concat(results...), nil
}

func finding(name string, status Status, format string, args ...any) Finding {
	return Finding{Check: name, Status: status, Detail: fmt.Sprintf(format, args...)}
}

func (f Finding) withFix(format string, args ...any) Finding {
	f.Fix = fmt.Sprintf(format, args...)
	return f
}

func (f Finding) at(subject fmt.Stringer) Finding {
	f.Subject = subject.String()
	return f
}

func (e *exam) nats(ctx context.Context) []Finding {
	if err := within(ctx, e.NATS); err != nil {
		return []Finding{finding("nats", Failed, "Events cannot be stored: %v", err).withFix(
			"Run a process with the nats role on this folder, or correct the nats settings. A full stream needs a collector.")}
	}
	return []Finding{finding("nats", OK, "The stream has room for events.")}
}

func (e *exam) clickHouse(ctx context.Context) []Finding {
	if err := within(ctx, e.ClickHouse); err != nil {
		return []Finding{finding("clickhouse", Failed, "Figures cannot be read: %v", err).withFix(
			"Run a process with the collector role on this folder, or correct the clickhouse settings.")}
	}
	return []Finding{finding("clickhouse", OK, "It answers, and has this release's schema.")}
}

// lastWord is how long after the time-out a driver may still give its own reason.
const lastWord = 500 * time.Millisecond

// within gives up on a driver that does not, as when a server accepts and is silent.
func within(ctx context.Context, reach func(context.Context) error) error {
	result := make(chan error, 1)
	go func() { result <- reach(ctx) }()
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
	}
	select {
	case err := <-result:
		return err
	case <-time.After(lastWord):
		return errors.New("there was no answer in time")
	}
}

package resolver

import (
	"context"
	"time"
)

// The bounds on the work done for one client query.
const (
	// maxQueries covers a cold cache, glueless delegations and some loss, while
	// denying amplification to a zone that lists endless name servers.
	maxQueries = 128
	// maxAliases is the longest chain of CNAME and DNAME records.
	maxAliases = 12
	// maxNesting is how deeply one server's address may depend on another's.
	maxNesting = 4
	// maxSignatureChecks allows every alias a chain of trust of its own.
	maxSignatureChecks = 128
	// maxFailedChecks defeats key sets full of colliding tags (CVE-2023-50387).
	maxFailedChecks = 16
	// maxHashes defeats proofs about very deep names (CVE-2023-50868).
	maxHashes = 256
	// maxIterations is the most NSEC3 iterations that are computed. Beyond it a
	// denial is insecure (RFC 9276 section 3.2).
	maxIterations = 150
)

// The bounds on the work done for one question along the way.
const (
	// maxTries is how often a silent server is asked.
	maxTries = 3
	// maxSilences is how many lost queries it takes to give up on a zone.
	maxSilences = 12
	// maxGlueless is how many of a zone's name servers are looked up.
	maxGlueless = 4
	// maxMinimised is MAX_MINIMISE_COUNT of RFC 9156 section 2.3.
	maxMinimised = 10
	// maxSecondOpinions is how many more servers are asked after bogus data.
	maxSecondOpinions = 2
	// maxSignatures is how many of a set's signatures are matched against keys.
	// Thousands of each would take seconds, without a single check.
	maxSignatures = 32
	// maxSpare is how many denial records are kept with an alias: one for its
	// wildcard, and two for an Opt-Out span.
	maxSpare = 3
)

// resolutionTimeout ends a resolution over real sockets, by when any stub has
// stopped waiting. Other transports keep their own time.
const resolutionTimeout = 10 * time.Second

// A budget is how much of one kind of work a query has used.
type budget struct {
	what        string
	used, limit int
}

func (b *budget) spend() error {
	b.used++
	return b.exceeded()
}

func (b *budget) exceeded() error {
	if b.used > b.limit {
		return because(edeOther, "the query needs more than %d %s", b.limit, b.what)
	}
	return nil
}

// A task is the work on one client query. It belongs to one goroutine.
type task struct {
	*Resolver
	ctx context.Context
	// now is read once, so that one query sees one moment.
	now    time.Time
	client client
	// generation is that of the trust anchors by which the task judges.
	generation uint64

	queries, checks, failedChecks, hashes budget

	// seen keeps what the task has fetched, even if its TTL is zero.
	seen map[question]*response
	// links keeps the chain of trust as far as it has been followed.
	links map[string]link
	// alias is the last one that was followed, if any.
	alias *response
	// pending lists the name servers whose addresses are being looked up.
	pending []string
}

// newTask starts the work on a query. The caller must call done.
func (r *Resolver) newTask(ctx context.Context, c client) (t *task, done func()) {
	done = func() {}
	if _, ok := r.cfg.Transport.(sockets); ok {
		ctx, done = context.WithTimeout(ctx, resolutionTimeout)
	}
	t = &task{
		Resolver: r, ctx: ctx, now: r.cfg.Now(), client: c,
		queries:      budget{what: "upstream queries", limit: maxQueries},
		checks:       budget{what: "signature checks", limit: maxSignatureChecks},
		failedChecks: budget{what: "failed signature checks", limit: maxFailedChecks},
		hashes:       budget{what: "NSEC3 hashes", limit: maxHashes},
		seen:         map[question]*response{},
		links:        map[string]link{},
	}
	if r.cfg.Anchors != nil {
		t.generation = r.cfg.Anchors.Generation()
	}
	return t, done
}

// halted says why the task may send no more queries, if that is so.
func (t *task) halted() error {
	if err := t.ctx.Err(); err != nil {
		return because(edeNoReachableServer, "gave up waiting for an answer: %v", err)
	}
	return t.queries.exceeded()
}

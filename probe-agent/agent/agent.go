// Package agent runs a volunteer's probe: it joins a server, tests the host's
// resolvers on a schedule, and delivers each result once.
//
// The server is not trusted with the host. It supplies visit ids, key tags and
// an interval, and never a name, an address or a rate.
package agent

import (
	"context"
	"log/slog"
	"net"
	"runtime"
	"time"

	"golang.org/x/time/rate"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/probe-agent/agent/internal/link"
)

// Config is what a probe is given. Only Dir is required.
type Config struct {
	// Dir holds the probe's key, consent and queue.
	Dir string
	// Release is the program's version, which the server is told.
	Release string
	Now     func() time.Time
	Log     *slog.Logger

	// Inventory is a file of further resolvers to test and report on. Webhook is a secret
	// URL that is told when a resolver needs attention. Only the host can set either.
	Inventory, Webhook string
}

// Probe is the agent that lives in one folder.
type Probe struct {
	cfg    Config
	lookup link.Lookup
	host   host
	pace   pace
}

// host is the machine whose resolvers are tested.
type host interface {
	resolvers() (addresses []string, upstreams int, err error)
	measure(context.Context, plan) (probeproto.Result, error)
	audit(context.Context, plan, sentinel.Question) ([]ListedSummary, error)
}

// New returns the probe in cfg.Dir, which need not have joined.
func New(cfg Config) *Probe {
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	if cfg.Log == nil {
		cfg.Log = slog.New(slog.DiscardHandler)
	}
	return &Probe{
		cfg:    cfg,
		lookup: net.DefaultResolver.LookupNetIP,
		host:   thisHost{now: cfg.Now, limit: rate.NewLimiter(queriesPerSecond, 1)},
		pace:   pace{round: roundGap, watch: watchEvery, retry: firstRetry, notice: noticeRetry},
	}
}

func (p *Probe) software() probeproto.Software {
	return probeproto.Software{Release: clip(p.cfg.Release, probeproto.MaxName), OS: runtime.GOOS + "/" + runtime.GOARCH}
}

// Package alert watches the figures for an operator who is not looking: it
// keeps gauges up to date, and calls a webhook when a network or a probe needs attention.
package alert

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/rollcall-dns/rollcall/internal/analysis/population"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/webhook"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

const (
	// interval is short beside the hour that a network takes to go dark, and
	// long beside the dozen queries of a round.
	interval = 5 * time.Minute
	// firstRetry follows a failed round, and doubles. The store is often a few
	// seconds behind the process at start.
	firstRetry = 2 * time.Second
	// roundTimeout keeps a stuck store from stopping the watch.
	roundTimeout = 4 * time.Minute
)

// Store counts visits by place. If it is an [egress.Store] too, stale addresses are named,
// and if it is a [surge.Store], surges are.
type Store interface {
	Cells(ctx context.Context, f figures.Filter) ([]figures.Cell, error)
}

// Atlas names networks and counts their users.
type Atlas interface {
	Name(asn uint32) string
	Population() *population.Table
}

// Buckets opens the storage that all nodes share.
type Buckets interface {
	Bucket(ctx context.Context, name, description string) (jetstream.KeyValue, error)
}

// Config is what a [Watcher] needs. The fields from Webhook on are optional.
type Config struct {
	Zone      string
	Campaigns visit.Campaigns
	Store     Store
	Atlas     Atlas
	Buckets   Buckets
	// Window is how far back the visits go that shares are made from.
	Window time.Duration
	// Threshold is the not-ready share, from 0 to 1, that a network's lower
	// bound must pass.
	Threshold float64

	// Webhook is a secret URL. Without it there are only gauges.
	Webhook   string
	Transport http.RoundTripper
	// Fleet needs Probes, and the interval that probes are told to keep.
	Fleet         Fleet
	Probes        ProbeStore
	ProbeInterval time.Duration

	Now     func() time.Time
	Log     *slog.Logger
	Metrics prometheus.Registerer
}

// Watcher looks at the figures every few minutes. Any number may share a store.
type Watcher struct {
	cfg     Config
	metrics *metrics
	webhook *webhook.Sender
	started time.Time

	campaigns atomic.Pointer[visit.Campaigns]
	changed   chan struct{}
}

// New returns a watcher that has not started.
func New(cfg Config) *Watcher {
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	cfg.Log = cmp.Or(cfg.Log, slog.New(slog.DiscardHandler))
	w := &Watcher{
		cfg: cfg, metrics: newMetrics(cfg.Metrics), webhook: webhook.New(cfg.Webhook, "alerts.webhook", cfg.Transport),
		started: cfg.Now(), changed: make(chan struct{}, 1),
	}
	w.campaigns.Store(&cfg.Campaigns)
	return w
}

// SetCampaigns takes the place of those in the [Config], and starts a round if they differ.
func (w *Watcher) SetCampaigns(campaigns visit.Campaigns) {
	if slices.Equal(*w.campaigns.Swap(&campaigns), campaigns) {
		return
	}
	select {
	case w.changed <- struct{}{}:
	default:
	}
}

// Run watches until ctx ends. Failures are logged and tried again.
func (w *Watcher) Run(ctx context.Context) error {
	for retry := firstRetry; ; {
		wait := interval
		if err := w.round(ctx); err == nil {
			retry = firstRetry
		} else if ctx.Err() == nil {
			level := slog.LevelWarn
			if retry == firstRetry {
				level = slog.LevelDebug
			}
			w.cfg.Log.Log(ctx, level, "watching for alerts", "error", err)
			wait, retry = retry, min(2*retry, interval)
		}
		select {
		case <-time.After(wait):
		case <-w.changed:
		case <-ctx.Done():
			return nil
		}
	}
}

func (w *Watcher) round(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, roundTimeout)
	defer cancel()
	f, err := w.takeSnapshot(ctx)
	if err != nil {
		return err
	}
	// A failure of one of these reads must not hold up the other alerts.
	err = errors.Join(w.judgeProbes(ctx, f), w.judgeAddresses(ctx, f), w.findSurges(ctx, f))
	w.metrics.latest.Store(f)
	if w.cfg.Webhook == "" {
		return err
	}
	return errors.Join(err, w.announce(ctx, w.messages(f)))
}

// announce sends the messages whose episodes nobody has announced.
func (w *Watcher) announce(ctx context.Context, messages []message) error {
	if len(messages) == 0 {
		return nil
	}
	bucket, err := w.cfg.Buckets.Bucket(ctx, bucketName, "Rollcall's alerts, so that each is sent once")
	if err != nil {
		return err
	}
	// Several failures show that the receiver is down. A single one may be caused by its message.
	const maxFailures = 3
	var failures []error
	for _, m := range messages {
		err := sendOnce(ctx, bucket, m.key, w.cfg.Now, func(since time.Time) error {
			if len(failures) >= maxFailures {
				return errPostponed
			}
			m.ID, m.Since = fmt.Sprintf("%s.%d", m.key, since.Unix()), since
			return w.deliver(ctx, m)
		})
		if err != nil && !errors.Is(err, errPostponed) && len(failures) < maxFailures {
			failures = append(failures, fmt.Errorf("alert %s: %w", m.key, err))
		}
	}
	return errors.Join(failures...)
}

var errPostponed = errors.New("left for the next round")

func (w *Watcher) deliver(ctx context.Context, m message) error {
	if err := w.webhook.Send(ctx, m.ID, m); err != nil {
		w.metrics.failed.Inc()
		return err
	}
	w.metrics.sent.WithLabelValues(m.Kind).Inc()
	w.cfg.Log.Info("sent an alert", "id", m.ID)
	return nil
}

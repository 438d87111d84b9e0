// Package alert watches the figures for an operator who is not looking: it
// keeps gauges up to date, and calls a webhook when a network needs attention.
package alert

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/rollcall-dns/rollcall/internal/analysis/egress"
	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/analysis/population"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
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

// Store counts visits by place. If it is an [egress.Store] too, stale addresses are named.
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
	Now       func() time.Time
	Log       *slog.Logger
	Metrics   prometheus.Registerer
}

// Watcher looks at the figures every few minutes. Any number may share a store.
type Watcher struct {
	cfg     Config
	metrics *metrics
	webhook *webhook
}

// New returns a watcher that has not started.
func New(cfg Config) *Watcher {
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	cfg.Log = cmp.Or(cfg.Log, slog.New(slog.DiscardHandler))
	return &Watcher{cfg: cfg, metrics: newMetrics(cfg.Metrics), webhook: newWebhook(cfg.Webhook, cfg.Transport)}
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
		if !sleep(ctx, wait) {
			return nil
		}
	}
}

// snapshot is what one round saw.
type snapshot struct {
	at time.Time
	// overall is nil between campaigns.
	overall  *estimate.Estimate
	campaign visit.Campaign
	notReady []estimate.Row
	dark     estimate.Darkness
	// addresses is nil unless they were judged.
	addresses []egress.Address
}

func (w *Watcher) round(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, roundTimeout)
	defer cancel()
	f, err := w.takeSnapshot(ctx)
	if err != nil {
		return err
	}
	// This is the largest read, and its failure must not hold up the other alerts.
	err = w.judgeAddresses(ctx, f)
	w.metrics.latest.Store(f)
	if w.cfg.Webhook == "" {
		return err
	}
	return errors.Join(err, w.announce(ctx, w.messages(f)))
}

func (w *Watcher) takeSnapshot(ctx context.Context) (f *snapshot, err error) {
	f = &snapshot{at: w.cfg.Now().UTC()}
	// A network goes dark just as the campaign changes, so this spans them.
	f.dark, err = estimate.Dark(ctx, func(ctx context.Context, periods []figures.Period) ([]figures.Cell, error) {
		return w.cfg.Store.Cells(ctx, figures.Filter{AnyQuestion: true, Periods: periods})
	}, f.at)
	campaign, running := w.cfg.Campaigns.Running(f.at)
	if err != nil || !running {
		return f, err
	}
	cells, err := estimate.Read(ctx, w.cfg.Store, figures.Filter{Campaign: campaign, From: f.at.Add(-w.cfg.Window).Truncate(time.Hour)})
	if err != nil {
		return nil, fmt.Errorf("reading the visits of %s: %w", campaign.Name, err)
	}
	pop := w.cfg.Atlas.Population()
	f.campaign, f.overall = campaign, new(estimate.Of(cells, pop, campaign.Want))
	if campaign.Want == sentinel.Dropped { // keeping a retired key breaks nothing
		return f, nil
	}
	for _, row := range estimate.ByNetwork(cells, pop, campaign.Want, 0) {
		// The interval alone would let one household speak for its network.
		enough := min(row.Independent, row.NotReady.Proven.Sample) >= estimate.PublicMinimum
		if row.ASN != 0 && enough && row.NotReady.Proven.Low > w.cfg.Threshold {
			f.notReady = append(f.notReady, row)
		}
	}
	return f, nil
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
	if err := w.webhook.send(ctx, m); err != nil {
		w.metrics.failed.Inc()
		return err
	}
	w.metrics.sent.WithLabelValues(m.Kind).Inc()
	w.cfg.Log.Info("sent an alert", "id", m.ID)
	return nil
}

// sleep reports false if ctx ended first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

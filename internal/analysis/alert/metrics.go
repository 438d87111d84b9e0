package alert

import (
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/rollcall-dns/rollcall/internal/analysis/egress"
	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/analysis/health"
)

// metrics serves the last round's figures, so that a scrape costs no query and
// sees one round whole. No label names a network or a probe: there are too many.
type metrics struct {
	latest atomic.Pointer[snapshot]
	sent   *prometheus.CounterVec
	failed prometheus.Counter

	updated, dark, judged, notReady         *prometheus.Desc
	visits, share, users, unsampled, atRisk *prometheus.Desc
	addresses, surging, probes              *prometheus.Desc
	ailing                                  map[health.Condition]*prometheus.Desc
}

func newMetrics(registerer prometheus.Registerer) *metrics {
	gauge := func(name, help string, labels ...string) *prometheus.Desc {
		return prometheus.NewDesc("rollcall_"+name, help, labels, nil)
	}
	m := &metrics{
		sent: promauto.With(registerer).NewCounterVec(prometheus.CounterOpts{
			Name: "rollcall_alerts_sent_total", Help: "Alerts that the webhook accepted.",
		}, []string{"kind"}),
		failed: promauto.With(registerer).NewCounter(prometheus.CounterOpts{
			Name: "rollcall_alerts_failed_total", Help: "Deliveries that failed, and were left for a later round.",
		}),
		updated:   gauge("estimate_timestamp_seconds", "When the estimates were last made."),
		dark:      gauge("networks_dark", "Networks whose visits or validation have fallen sharply."),
		judged:    gauge("networks_judged", "Networks with enough traffic for a total loss of visits to show."),
		notReady:  gauge("networks_not_ready", "Networks whose not-ready share has a lower confidence bound above the threshold."),
		visits:    gauge("estimate_visits", "Visits behind the estimates.", "campaign", "want", "verdict"),
		share:     gauge("estimate_share", "Shares from 0 to 1, and their 95% intervals.", "campaign", "want", "of", "bound"),
		users:     gauge("population_users", "Users in the population file."),
		unsampled: gauge("population_unsampled_users", "Users in networks with no sample."),
		atRisk:    gauge("users_at_risk", "Users in sampled networks who would lose DNS at the KSK rollover.", "campaign", "bound"),
		surging:   gauge("dnskey_surges", "Networks and sources whose queries for the root's keys surge. For everywhere, 1 if they have risen in most networks at once.", "of"),
		addresses: gauge("resolver_addresses", "Egress addresses by their verdict.", "campaign", "verdict"),
		probes:    gauge("probes", "Probes that have joined, and have not left or been revoked."),
		ailing: map[health.Condition]*prometheus.Desc{
			health.Broken:   gauge("probes_broken", "Probes with a resolver that cannot validate anything."),
			health.NotReady: gauge("probes_not_ready", "Probes with a resolver that is not ready, or whose answers contradict each other."),
			health.Silent:   gauge("probes_silent", "Probes whose result is overdue, or that have a resolver which gave no usable answer."),
		},
	}
	for _, c := range health.Conditions {
		m.sent.WithLabelValues(c.Kind())
	}
	m.sent.WithLabelValues(kindDark) // from zero, or increase() would miss the first
	m.sent.WithLabelValues(kindNotReady)
	m.sent.WithLabelValues(kindAddresses)
	m.sent.WithLabelValues(kindSurge)
	m.sent.WithLabelValues(kindSurgeEverywhere)
	if registerer != nil {
		registerer.MustRegister(m)
	}
	return m
}

// Describe implements [prometheus.Collector].
func (m *metrics) Describe(out chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{m.updated, m.dark, m.judged, m.notReady, m.visits, m.share, m.users, m.unsampled, m.atRisk, m.addresses, m.surging, m.probes} {
		out <- d
	}
	for _, d := range m.ailing {
		out <- d
	}
}

// Collect implements [prometheus.Collector]. What is not known is absent, not 0.
func (m *metrics) Collect(out chan<- prometheus.Metric) {
	f := m.latest.Load()
	if f == nil {
		return
	}
	set := func(d *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, value, labels...)
	}
	set(m.updated, float64(f.at.Unix()))
	set(m.dark, float64(len(f.dark.Networks)))
	set(m.judged, float64(f.dark.Judged))
	if len(f.surges.Judged) > 0 {
		set(m.surging, float64(len(f.surges.Networks)), "networks")
		set(m.surging, float64(len(f.surges.Sources)), "sources")
		everywhere := 0.0
		if f.surges.Everywhere != nil {
			everywhere = 1
		}
		set(m.surging, everywhere, "everywhere")
	}
	if f.fleet != nil {
		m.collectFleet(f.fleet, set)
	}
	notReady := map[uint32]bool{}
	for _, c := range f.campaigns {
		for _, row := range c.notReady {
			notReady[row.ASN] = true
		}
		m.collectCampaign(c, set)
	}
	set(m.notReady, float64(len(notReady)))
	// These two have no label, so they are those of the campaign that started last.
	if len(f.campaigns) > 0 && f.campaigns[0].overall.Users > 0 {
		set(m.users, float64(f.campaigns[0].overall.Users))
		set(m.unsampled, float64(f.campaigns[0].overall.Unsampled))
	}
}

func (m *metrics) collectFleet(f *fleetFigures, set func(d *prometheus.Desc, value float64, labels ...string)) {
	set(m.probes, float64(f.members))
	for condition, d := range m.ailing {
		var n float64
		for _, p := range f.ailing {
			if p.is(condition) {
				n++
			}
		}
		set(d, n)
	}
}

func (m *metrics) collectCampaign(f *campaignFigures, set func(d *prometheus.Desc, value float64, labels ...string)) {
	e, campaign, want := f.overall, f.campaign.Name, f.campaign.Want.String()
	verdicts := map[egress.Verdict]float64{}
	for _, a := range f.addresses {
		verdicts[a.Verdict]++
	}
	for verdict, n := range verdicts {
		set(m.addresses, n, campaign, string(verdict))
	}
	shares := map[string]estimate.Share{"possibly-not-ready": e.NotReady.Possible, "validating": e.Validating, "mixed": e.Mixed.Share}
	for of, part := range map[string]*estimate.Share{"behind-farm": e.Bound.Farms, "behind-forwarder": e.Bound.Forwarders} {
		if part != nil {
			shares[of] = *part
		}
	}
	for verdict, n := range e.Counts {
		set(m.visits, float64(n), campaign, want, string(verdict))
		shares[string(verdict)] = e.Shares[verdict]
	}
	for of, s := range shares {
		if s.Sample > 0 {
			set(m.share, s.Value, campaign, want, of, "value")
			set(m.share, s.Low, campaign, want, of, "low")
			set(m.share, s.High, campaign, want, of, "high")
		}
	}
	if r := e.AtRisk; r != nil {
		for bound, users := range map[string]uint64{"low": r.Low, "proven": r.Proven, "possible": r.Possible, "high": r.High} {
			set(m.atRisk, float64(users), campaign, bound)
		}
	}
}

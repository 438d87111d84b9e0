package node

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/pprof"
	"net/netip"
	"time"

	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"
	"golang.org/x/time/rate"

	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

const (
	// Processes that share a folder share its settings, so each takes the first
	// free port of a range.
	firstMetricsPort = 9453
	metricsPorts     = 100

	metricsConnections = 64
	// metricsRate is the requests a second, and at once, from all clients together.
	// With every connection asking, each still has its turn within a second.
	metricsRate        = 100
	metricsHeaderBytes = 32 << 10
	// metricsReadTimeout frees the connection of a client that says nothing.
	metricsReadTimeout = 10 * time.Second
	// metricsIdleTimeout outlasts the usual scrape interval, and bounds a reply.
	metricsIdleTimeout = 2 * time.Minute
)

// startMetrics serves metrics and profiles, and the health routes for the roles
// that have no web port.
func (n *node) startMetrics(context.Context) error {
	if n.Settings.Metrics.Listen == config.MetricsOff {
		return nil
	}
	ln, err := listenMetrics(n.Settings.Metrics.Listen)
	if err != nil {
		return fmt.Errorf("listening for metrics: %w\n--metrics-listen chooses another address, auto or off", err)
	}
	n.at.Metrics = ln.Addr().(*net.TCPAddr).AddrPort()
	n.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))

	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(n.registry, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /debug/pprof/", pprof.Index)
	mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		if err := n.ready(r.Context()); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		_, _ = io.WriteString(w, "ok\n")
	})
	server := &http.Server{
		Handler: paced(mux, n.Settings.RateLimit), MaxHeaderBytes: metricsHeaderBytes,
		ReadHeaderTimeout: metricsReadTimeout, ReadTimeout: metricsReadTimeout, WriteTimeout: metricsIdleTimeout, IdleTimeout: metricsIdleTimeout,
	}
	go func() { _ = server.Serve(netutil.LimitListener(ln, metricsConnections)) }()
	n.onStop(func() { _ = server.Close() })
	return nil
}

// paced makes requests over the rate wait their turn, unless the setting lifts
// every limit. A refusal would read as a failed health check, and have a
// supervisor restart a sound process.
func paced(next http.Handler, rateLimit int) http.Handler {
	if rateLimit == 0 {
		return next
	}
	limiter := rate.NewLimiter(metricsRate, metricsRate)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := limiter.Wait(r.Context()); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func listenMetrics(setting string) (ln net.Listener, err error) {
	if setting != config.MetricsAuto {
		return net.Listen("tcp", setting)
	}
	for i := range uint16(metricsPorts) {
		at := netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), firstMetricsPort+i)
		if ln, err = net.Listen("tcp", at.String()); err == nil {
			break
		}
	}
	return ln, err
}

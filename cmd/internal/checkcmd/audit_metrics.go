package checkcmd

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/probe-agent/audit"
)

// scrapeTimeout bounds reading a request, and sending its reply.
const scrapeTimeout = 30 * time.Second

// The text format is written here, because Prometheus's library would bring protocol
// buffers into the probe.
var labelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

// gauge starts a metric, and returns a function that adds a sample to it.
func gauge(out *cli.Text, name, help string) func(value float64, labels ...string) {
	name = "rollcall_audit_" + name
	out.Linef("# HELP %s %s\n# TYPE %[1]s gauge", name, help)
	return func(value float64, labels ...string) {
		var pairs []string
		for i := 0; i+1 < len(labels); i += 2 {
			pairs = append(pairs, labels[i]+`="`+labelEscapes.Replace(labels[i+1])+`"`)
		}
		out.Linef("%s %s", strings.TrimSuffix(name+"{"+strings.Join(pairs, ",")+"}", "{}"), strconv.FormatFloat(value, 'f', -1, 64))
	}
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

func labelsOf(r audit.Resolver, more ...string) []string {
	return append([]string{"name", r.Name, "address", r.Address, "groups", strings.Join(r.Groups, ",")}, more...)
}

func (a auditAnswer) printMetrics(out *cli.Text) {
	gauge(out, "timestamp_seconds", "When the last complete audit began.")(float64(a.Time.Unix()))
	gauge(out, "duration_seconds", "How long it took.")(a.Seconds)
	add := gauge(out, "resolvers", "How many resolvers have each status.")
	for _, s := range []audit.Status{audit.Bad, audit.Unconfirmed, audit.Good} {
		add(float64(a.Count(s)), "status", string(s))
	}
	add = gauge(out, "verdict", "1 for a resolver's verdict.")
	for _, r := range a.Resolvers {
		add(1, labelsOf(r, "verdict", string(r.Verdict))...)
	}
	for _, m := range []struct {
		name, help string
		holds      func(audit.Resolver) bool
	}{
		{"bad_news", "1 if a resolver fails, will fail, or could not be tested.", func(r audit.Resolver) bool { return r.BadNews }},
		{"unconfirmed", "1 if its answers show no fault, and do not show that it is safe.", func(r audit.Resolver) bool { return r.Status == audit.Unconfirmed }},
		{"silent", "1 if it answered no query.", func(r audit.Resolver) bool { return r.Silent }},
	} {
		add = gauge(out, m.name, m.help)
		for _, r := range a.Resolvers {
			add(oneIf(m.holds(r)), labelsOf(r)...)
		}
	}
	add = gauge(out, "breaks_timestamp_seconds", "The date of the first event that will stop it, if there is one with a date.")
	for _, r := range a.Resolvers {
		if !r.Breaks.IsZero() {
			add(float64(r.Breaks.Unix()), labelsOf(r)...)
		}
	}
}

// export audits again and again, and serves the last complete audit. A scrape never
// causes a query. After a failed audit the old results stay, and their timestamp ages.
func export(cmd *cobra.Command, cfg audit.Config, address string, every time.Duration) error {
	if _, err := cfg.Count(); err != nil {
		return err
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	var page atomic.Pointer[cli.Text]
	publish := func(last *auditAnswer, failed bool) {
		var out cli.Text
		gauge(&out, "failed", "1 if the last audit could not be made.")(oneIf(failed))
		if last != nil {
			last.printMetrics(&out)
		}
		page.Store(&out)
	}
	publish(nil, false)
	mux := http.NewServeMux()
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
		_, _ = w.Write(page.Load().Bytes())
	})
	server := &http.Server{Handler: mux, ReadTimeout: scrapeTimeout, WriteTimeout: scrapeTimeout, MaxHeaderBytes: 32 << 10}
	ctx, stop := context.WithCancelCause(cmd.Context())
	go func() { stop(server.Serve(listener)) }()
	defer func() { _ = server.Close() }()

	log := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
	if cli.JSON(cmd) {
		log = slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), nil))
	}
	log.Info("serving metrics", "url", "http://"+listener.Addr().String()+"/metrics")
	var last *auditAnswer
	for wait := time.Duration(0); ; wait = every {
		select {
		case <-ctx.Done():
			if cmd.Context().Err() != nil {
				return nil
			}
			return fmt.Errorf("serving metrics: %w", context.Cause(ctx))
		case <-time.After(wait):
		}
		switch report, err := audit.Run(ctx, cfg); {
		case errors.Is(err, context.Canceled):
		case err != nil && last == nil:
			return err
		case err != nil:
			publish(last, true)
			log.Error("the audit failed", "error", err)
		default:
			last = new(newAuditAnswer(report, false))
			publish(last, false)
			log.Info("audited", "summary", last.Summary, "seconds", report.Seconds)
		}
	}
}

package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/miekg/dns"
	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/dns/zonefile"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

// resolverHistoryFlags are the trust history flags of "rollcall resolver".
type resolverHistoryFlags struct {
	mode      string
	providers []string
	now       bool
	settings  resolver.History
}

func (f *resolverHistoryFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.mode, "history", "", "use trust history in this `mode`: fallback (when RFC 5011 has failed) or alone")
	flags.StringSliceVar(&f.providers, "history-provider", nil, "the `NAME` of the root's trust history, or ZONE=NAME for another zone's (default: the zone's apex)")
	flags.BoolVar(&f.now, "history-now", false, "look up the trust history at start-up, even if no lookup is due")
	flags.DurationVar(&f.settings.MaxKeyAge, "history-max-key-age", 0, "refuse a trust anchor that has been held, or has not signed, for longer than this")
	flags.DurationVar(&f.settings.Retry, "history-retry", 0, "the least time between lookups (default 1h)")
}

func (f *resolverHistoryFlags) apply(cfg *resolver.Config, store *trustanchor.Config, state string) error {
	switch {
	case f.mode == "" && (f.providers != nil || f.now || f.settings.MaxKeyAge != 0 || f.settings.Retry != 0):
		return errors.New("the --history-* flags need --history fallback or --history alone")
	case f.mode == "":
		return nil
	case f.mode != "fallback" && f.mode != "alone":
		return fmt.Errorf("--history is fallback or alone, not %q", f.mode)
	case state == "":
		return errors.New("--history needs --state, to keep the keys that it recovers")
	case min(f.settings.MaxKeyAge, f.settings.Retry) < 0:
		return errors.New("--history-max-key-age and --history-retry cannot be negative")
	}
	f.settings.Providers = map[string][]string{}
	for _, provider := range f.providers {
		zone, name, ok := strings.Cut(provider, "=")
		if !ok {
			zone, name = ".", provider
		}
		if err := zonefile.CheckNames(zone, name); err != nil {
			return fmt.Errorf("--history-provider: %w", err)
		}
		zone = dns.CanonicalName(zone)
		f.settings.Providers[zone] = append(f.settings.Providers[zone], name)
	}
	cfg.History, store.HistoryOnly = &f.settings, f.mode == "alone"
	return nil
}

// trigger runs the lookups that --history-now asks for.
func (f *resolverHistoryFlags) trigger(ctx context.Context, r *resolver.Resolver, store *trustanchor.Store) {
	if !f.now {
		return
	}
	for _, zone := range store.Zones() {
		_, _ = r.RecoverAnchors(ctx, zone) // It logs a failure, after which the resolver runs as it was.
	}
}

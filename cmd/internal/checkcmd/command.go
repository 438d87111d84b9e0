// Package checkcmd is the check and audit commands, which both programs have.
package checkcmd

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/internal/hostanchors"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
	"github.com/rollcall-dns/rollcall/probe-agent/hostdns"
)

type options struct {
	testOptions

	resolvers, anchors []string
}

// New returns the check command.
func New() *cobra.Command {
	var o options
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Test whether this host's resolvers are ready for a root KSK rollover",
		Long: `Test whether resolvers are ready for a root KSK rollover. It uses the root key
sentinel (RFC 8509) to learn which trust anchors each resolver has, and then judges
them as a set, since a client falls back from one to the next. With no flags it
finds this host's resolvers, and reads from the root which keys to ask about. It
needs no Rollcall server. To judge many resolvers, each alone, use "audit".

It also forecasts what each of the root's coming events will do to each resolver.
Large answers and algorithms are tested only with --zone.

It exits 1 if any resolver is broken, inconsistent, not ready when it should be,
or forecast to stop working; 2 if the set could not be tested; and otherwise 0.`,
		Example: `  rollcall check
  rollcall check --resolver 192.0.2.53 --resolver tls://192.0.2.53#dns.example.net
  rollcall check --zone rollcall.example.org --json
  rollcall check --zone rollcall.example.org --at 2027-01-11`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	o.addFlags(cmd)
	flags := cmd.Flags()
	flags.StringSliceVar(&o.resolvers, "resolver", nil, "a `resolver` to test instead of this host's: IP[:PORT], tcp://IP[:PORT], tls://HOST[:PORT][#NAME] or an https:// URL")
	flags.StringArrayVar(&o.anchors, "anchors", nil, "a trust anchor `file` to compare with the root, instead of those found on this host")
	return cmd
}

func (o *options) run(cmd *cobra.Command) error {
	cfg, err := o.config(cmd)
	if err != nil {
		return err
	}
	found, err := o.addTargets(&cfg)
	if err != nil {
		return err
	}
	files, err := hostanchors.Read(o.anchors, slices.Concat(cfg.Resolvers, cfg.Upstreams))
	if err != nil {
		return fmt.Errorf("--anchors: %w", err)
	}
	report, err := check.Run(cmd.Context(), cfg)
	if err != nil {
		return err
	}
	if !o.due.IsZero() {
		report.Due = o.due
	}
	files.Annotate(&report)
	a := newAnswer(report, found)
	if err := cli.Print(cmd, a, func(out *cli.Text) { a.print(out, o.verbose) }); err != nil {
		return err
	}
	switch {
	case a.BadNews:
		return cli.ErrBadNews
	case a.Verdict == sentinel.Untested:
		return errors.New("the resolvers could not be tested")
	default:
		return nil
	}
}

// addTargets adds the resolvers that were named, or else the host's, which it
// also returns by address.
func (o *options) addTargets(cfg *check.Config) (map[string]hostdns.Resolver, error) {
	// An empty variable in a script must not test some other resolver instead.
	if o.resolvers != nil && strings.Join(o.resolvers, "") == "" {
		return nil, errors.New("--resolver is empty")
	}
	for _, text := range o.resolvers {
		target, err := check.ParseTarget(text)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(cfg.Resolvers, target) {
			cfg.Resolvers = append(cfg.Resolvers, target)
		}
	}
	found := map[string]hostdns.Resolver{}
	if len(cfg.Resolvers) > 0 {
		return found, nil
	}
	resolvers, err := hostdns.Find()
	if err != nil {
		return nil, fmt.Errorf("%w; name one with --resolver", err)
	}
	for _, r := range resolvers {
		target := check.At(r.Address)
		found[target.String()] = r
		if r.Upstream {
			cfg.Upstreams = append(cfg.Upstreams, target)
		} else {
			cfg.Resolvers = append(cfg.Resolvers, target)
		}
	}
	return found, nil
}

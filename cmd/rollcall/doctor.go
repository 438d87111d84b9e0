package main

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/authserver"
	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/doctor"
	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/node"
	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/upstream"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

// doctorTimeout covers a walk from the root with a cold cache and a lost packet or two.
const doctorTimeout = 8 * time.Second

func doctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor --dir D",
		Short: "Check a deployment from outside, and say what to fix",
		Long: `Follow the delegations from the root to a running deployment, and say what to fix.
It checks the delegation, each name server, DNSSEC validation, the root keys that
the tests ask about, the clock, the certificate, NATS and ClickHouse. It also
checks the witness, which is the web server's record of connections to test names,
and whether RSA keys alone lead from the root to the zone.

It exits 1 if a check fails, and 0 if there are only warnings.`,
		Example: "  rollcall doctor --dir data",
		Args:    cobra.NoArgs,
	}
	d := deploymentFlags(cmd)
	var servers upstream.Servers
	upstreamFlags(cmd, &servers)
	timeout := cmd.Flags().Duration("timeout", doctorTimeout, "how long to wait for all the checks")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *timeout <= 0 {
			return errors.New("--timeout must be above zero")
		}
		cfg, err := doctorConfig(d)
		if err != nil {
			return err
		}
		cfg.Timeout = *timeout
		if err := servers.Apply(&cfg.Resolver); err != nil {
			return err
		}
		findings, err := doctor.Examine(cmd.Context(), cfg)
		if err != nil {
			return err
		}
		return printDoctor(cmd, cfg.Settings.Zone, findings)
	}
	return cmd
}

func doctorConfig(d *deployment) (cfg doctor.Config, err error) {
	folder, s, err := d.load()
	if err != nil {
		return cfg, err
	}
	secrets, err := folder.Secrets()
	if err != nil {
		return cfg, err
	}
	keys, err := zonekeys.LoadApex(folder.Path(config.KeysDir), s.Zone)
	if err != nil {
		return cfg, err
	}
	cfg = doctor.Config{
		Settings: s, Keys: keys, Now: time.Now,
		NATS:       func(ctx context.Context) error { return node.ReachNATS(ctx, folder, s) },
		ClickHouse: func(ctx context.Context) error { return node.ReachClickHouse(ctx, folder, s) },
	}
	if cfg.Schedule, err = folder.Schedule(s); err != nil {
		return cfg, err
	}
	if cfg.Issuer, err = secrets.Issuer(); err != nil {
		return cfg, err
	}
	// Made afresh, because the settings may have changed since the file was written.
	cfg.Delegation, err = signedzone.Parse(".", authserver.Delegation(keys, s.Addresses))
	return cfg, err
}

func printDoctor(cmd *cobra.Command, zone string, findings []doctor.Finding) error {
	healthy := !slices.ContainsFunc(findings, func(f doctor.Finding) bool { return f.Status == doctor.Failed })
	err := cli.Print(cmd, map[string]any{"zone": zone, "ok": healthy, "checks": findings}, func(out *cli.Text) {
		for _, f := range findings {
			detail := cli.Printable(strings.Join(strings.Fields(f.Detail), " "))
			if f.Subject != "" {
				detail = f.Subject + ": " + detail
			}
			out.Linef("%-8s %-14s %s", f.Status, f.Check, detail)
			if f.Fix != "" {
				out.Linef("%-8s %-14s %s", "", "  to fix", cli.Printable(f.Fix))
			}
		}
		if healthy {
			out.Linef("\nNo check failed. Open https://%s/check for a verdict.", zone)
		} else {
			out.Linef("\nFix the first failure first: later ones often follow from it.")
		}
	})
	if err == nil && !healthy {
		return cli.ErrBadNews
	}
	return err
}

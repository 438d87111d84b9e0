package main

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/resolverlab/lab"
)

func labServeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve [--dir D]",
		Short: "Serve a test root zone for your own resolver to use",
		Long: `Serve a test root zone, the TLD lab. and a signed test zone on loopback. It writes
root hints, a trust anchor, and settings with fast RFC 5011 timers for Unbound, BIND
and Knot Resolver. It logs the RFC 8145 and RFC 6975 signals that reach the root.

Resolvers look for the root on port 53. To use that port without privileges, run the
lab and the resolver in a network namespace, as in the example.`,
		Example: `  unshare -rn sh -c 'ip link set lo up && exec "$SHELL"'
  rollcall lab serve &`,
		Args: cobra.NoArgs,
	}
	var cfg lab.ServeConfig
	servedLabFlags(cmd, &cfg)
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		defer outliveTerminal(cmd)()
		if cfg.HoldDown == 0 {
			return errZeroHoldDown
		}
		if cfg.Dir, err = servedLabDir(cfg.Dir); err != nil {
			return err
		}
		cfg.Log = newLogger(cmd, slog.LevelInfo)
		cfg.Ready = func(setup lab.Setup) error {
			return cli.Print(cmd, setup, func(out *cli.Text) { printLabSetup(out, setup, cmd.Flags().Changed("dir")) })
		}
		return lab.Serve(cmd.Context(), cfg)
	}
	return cmd
}

// errZeroHoldDown is needed because the lab would take 0 for its default.
var errZeroHoldDown = errors.New("--hold-down cannot be 0")

func servedLabFlags(cmd *cobra.Command, cfg *lab.ServeConfig) {
	flags := cmd.Flags()
	flags.StringVar(&cfg.Dir, "dir", "", "the lab's `folder` (default: rollcall/lab-serve in your cache folder)")
	flags.DurationVar(&cfg.HoldDown, "hold-down", 15*time.Second, "the hold-down time, in place of RFC 5011's 30 days")
	flags.StringVar(&cfg.Rollover, "rollover", "", "the `kind` of rollover: ksk (the default), or algorithm for RSA to ECDSA")
	flags.TextVar(&cfg.Listen, "listen", netip.Addr{}, "serve on port 53 of this `IP` address, for a resolver in another container")
	_ = cmd.MarkFlagDirname("dir")
	_ = cmd.RegisterFlagCompletionFunc("rollover", cobra.FixedCompletions([]string{"ksk", "algorithm"}, cobra.ShellCompDirectiveNoFileComp))
}

// servedLabDir lets "lab serve" and "lab certify" meet from any working directory.
func servedLabDir(dir string) (string, error) {
	if dir != "" {
		return dir, nil
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("give --dir, as there is no cache folder: %w", err)
	}
	return filepath.Join(cache, "rollcall", "lab-serve"), nil
}

func printLabSetup(out *cli.Text, setup lab.Setup, ownDir bool) {
	out.Linef("The lab's root is signed by key %d, and its test zone is %s. Ctrl-C stops it.", setup.KeyTag, setup.Zone)
	address := setup.Resolvers[0].Address.String()
	if at := setup.Resolvers[0].Address; at.Addr().IsUnspecified() {
		address = fmt.Sprint("ITS-ADDRESS:", at.Port())
		out.Linef("Start a resolver in a container that has this folder at the same path:")
	} else {
		out.Linef("Start a resolver in this network namespace:")
	}
	for _, r := range setup.Resolvers {
		out.Linef("\n%s, on %s\n  %s", r.Name, r.Address, r.Shell())
	}
	out.Linef("\nAny other needs a hold-down of %d s, a DNSKEY refresh each second, and these files:", setup.HoldDownSeconds)
	out.Linef("  %s\n  %s", setup.RootHints, setup.Anchors)
	certify := setup.Resolvers[0]
	certify.Command = []string{"rollcall", "lab", "certify", "--resolver", address}
	if ownDir {
		certify.Command = append(certify.Command, "--dir", setup.Dir)
	}
	out.Linef("\nThen take it through a rollover:\n  %s\n", certify.Shell())
}

package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/demofolder"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/resolverlab/lab"
)

const (
	demoScenario = "ksk-roll"
	demoPort     = 8080
	// demoPace is slow enough to watch, and with the start makes about a minute.
	demoPace = 50 * time.Second
	// demoReadTimeout drops a connection that a browser opened and never used.
	demoReadTimeout = 15 * time.Second
)

type demo struct {
	cfg         *lab.Config
	dir, listen string
	exit        bool
}

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch a simulated root KSK rollover on the real dashboard",
		Long: `Start Rollcall and a simulated internet on loopback, and play the ksk-roll scenario
while the dashboard fills. The dashboard stays up until you interrupt it. The demo
needs no privileges and no settings, and its data is marked as simulated.

With --json, standard output holds only what 'rollcall lab run' prints.`,
		Example: "  rollcall demo\n  rollcall demo --exit --json",
		Args:    cobra.NoArgs,
	}
	d := demo{cfg: labFlags(cmd)}
	flags := cmd.Flags()
	flags.StringVar(&d.dir, "dir", "", "a `folder` for the data while it runs: new, empty or an earlier demo's (default a temporary one)")
	flags.StringVar(&d.listen, "listen", "", "the dashboard's `address` (default 127.0.0.1:8080, or a free port if that is taken)")
	flags.BoolVar(&d.exit, "exit", false, "stop when the run has ended")
	flags.DurationVar(&d.cfg.Pace, "pace", demoPace, "spread the run over at least this `time`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		defer outliveTerminal(cmd)()
		err := d.run(cmd)
		if errors.Is(err, errInterrupted) && !d.exit {
			return nil // the usual way to end it
		}
		return err
	}
	return cmd
}

func (d *demo) run(cmd *cobra.Command) (err error) {
	if d.cfg.Pace < 0 {
		return fmt.Errorf("--pace is %v; use 0 for full speed", d.cfg.Pace)
	}
	if d.cfg.Scenario, err = lab.Load(demoScenario); err != nil {
		return err
	}
	listener, err := demoListener(cmd.Context(), d.listen)
	if err != nil {
		return err
	}
	defer func() { _ = listener.Close() }()
	var release func()
	if d.cfg.Dir, release, err = demofolder.Open(d.dir); err != nil {
		return err
	}
	defer release()
	l, err := startLab(cmd, *d.cfg)
	if err != nil {
		return err
	}
	defer closeLab(cmd, l)

	server := &http.Server{
		Handler: l.Handler(), ReadHeaderTimeout: demoReadTimeout,
		ErrorLog: slog.NewLogLogger(newLogger(cmd, slog.LevelError).Handler(), slog.LevelError),
	}
	defer func() { _ = server.Close() }()
	served := make(chan error, 1)
	go func() { served <- server.Serve(listener) }()
	return d.play(cmd, l, "http://"+listener.Addr().String()+"/", served)
}

func (d *demo) play(cmd *cobra.Command, l *lab.Lab, url string, served <-chan error) error {
	notices := cmd.OutOrStdout()
	if cli.JSON(cmd) {
		notices = cmd.ErrOrStderr()
	}
	_, _ = fmt.Fprintf(notices, "Playing a simulated root KSK rollover. Watch it at\n\n    %s\n\n", url)
	result, err := l.Run(cmd.Context())
	if err != nil {
		return interruption(cmd, err)
	}
	if err := printLabResult(cmd, result); err != nil {
		return err
	}
	if d.exit {
		return judgeRun(result)
	}
	_, _ = fmt.Fprintf(notices, "\nThe dashboard is still at %s and Ctrl-C stops it.\n", url)
	select {
	case <-cmd.Context().Done():
		return nil
	case err := <-served:
		return fmt.Errorf("serving the dashboard: %w", err)
	}
}

// demoListener moves to a free port only if the user named no address. One
// without a host, such as :9000, is on loopback.
func demoListener(ctx context.Context, address string) (net.Listener, error) {
	var config net.ListenConfig
	loopback := netip.AddrFrom4([4]byte{127, 0, 0, 1})
	if address == "" {
		if l, err := config.Listen(ctx, "tcp", netip.AddrPortFrom(loopback, demoPort).String()); err == nil {
			return l, nil
		}
		address = ":0"
	}
	if port := strings.TrimPrefix(address, "localhost"); port == "" || strings.LastIndex(port, ":") == 0 {
		address = loopback.String() + port
	}
	at, err := cli.ParseEndpoint(address, demoPort)
	if err != nil {
		return nil, fmt.Errorf("--listen: %w", err)
	}
	l, err := config.Listen(ctx, "tcp", at.String())
	if err != nil {
		return nil, fmt.Errorf("%w; choose another --listen", err)
	}
	return l, nil
}

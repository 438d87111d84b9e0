package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
	"github.com/rollcall-dns/rollcall/internal/platform/engine"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/resolverlab/lab"
)

var errInterrupted = errors.New("interrupted before the run had ended")

// keysSuffix names the rollover file that is written beside a capture.
const keysSuffix = ".rollover.yaml"

func labListCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "List the built-in scenarios",
		Example: "  rollcall lab list",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			scenarios := lab.Scenarios()
			return cli.Print(cmd, map[string]any{"scenarios": scenarios}, func(out *cli.Text) {
				for _, s := range scenarios {
					out.Linef("%s", s.Name)
					out.Paragraph("    ", s.Description)
				}
			})
		},
	}
}

func labRunCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run SCENARIO",
		Short: "Play a scenario, and count the wrong verdicts",
		Long: `Play a built-in scenario or a YAML file on a virtual clock, and measure it with the
real servers. Each visit tests one simulated client's resolvers. Its verdict is
compared with the trust anchors that those resolvers really hold.

It exits 1 if any definite verdict (ready, not-ready or unaffected) was wrong.`,
		Example: `  rollcall lab run ksk-roll --report ksk-roll.html
  rollcall lab run my-rollover.yaml --seed 7 --visits 2000 --json`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return errors.New("name one scenario: a YAML file, or one from 'rollcall lab list'")
			}
			return nil
		},
	}
	cfg := labFlags(cmd)
	report := cmd.Flags().String("report", "", "also write the result, with charts, to this HTML `file`")
	capture := cmd.Flags().String("capture", "", "also write the root's traffic to this `file`, as dnstap")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		defer outliveTerminal(cmd)()
		if cfg.Scenario, err = lab.Load(args[0]); err != nil {
			return err
		}
		if err := errors.Join(checkOutput("--report", *report, args[0]), checkOutput("--capture", *capture, args[0])); err != nil {
			return err
		}
		if *capture != "" {
			if filepath.Clean(*capture) == filepath.Clean(*report) {
				return errors.New("--capture and --report name the same file")
			}
			file, failed := os.Create(*capture)
			if failed != nil {
				return failed
			}
			defer func() { err = cmp.Or(file.Close(), err) }()
			cfg.Capture = file
		}
		l, err := startLab(cmd, *cfg)
		if err != nil {
			return err
		}
		defer closeLab(cmd, l)
		if *capture != "" {
			if err := atomicfile.Write(*capture+keysSuffix, l.RolloverFile(), 0o644); err != nil {
				return fmt.Errorf("writing the root's keys: %w", err)
			}
		}
		result, err := l.Run(cmd.Context())
		if err != nil {
			return interruption(cmd, err)
		}
		if err := errors.Join(printLabResult(cmd, result), writeReport(cmd, l, result, *report)); err != nil {
			return err
		}
		if *capture != "" {
			cmd.PrintErrf("To read the capture, run: rollcall capture report --rollover %q %q\n", *capture+keysSuffix, *capture)
		}
		return judgeRun(result)
	}
	return cmd
}

// labFlags adds the flags that decide a run's result.
func labFlags(cmd *cobra.Command) *lab.Config {
	var cfg lab.Config
	cmd.Flags().Uint64Var(&cfg.Seed, "seed", 1, "the same `number` gives the same result")
	cmd.Flags().IntVar(&cfg.Visits, "visits", 0, "the `number` of visits to play, in place of the scenario's")
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error {
		if cmd.Flags().Changed("visits") && cfg.Visits < 1 {
			return fmt.Errorf("--visits is %d, and must be at least 1", cfg.Visits)
		}
		return nil
	}
	return &cfg
}

// labGCPercent trades memory for time. The lab's resolvers make garbage so fast that
// collecting it at Go's usual rate takes a quarter of the process's CPU.
const labGCPercent = 200

func startLab(cmd *cobra.Command, cfg lab.Config) (l *lab.Lab, err error) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(labGCPercent)
	}
	// The lab would fetch it too, but in silence.
	if _, err = engine.Install(cmd.Context(), cmd.ErrOrStderr()); err != nil {
		return nil, interruption(cmd, err)
	}
	cfg.Log, cfg.Progress = newLogger(cmd, slog.LevelError), newLabProgress(cmd.ErrOrStderr()).show
	l, err = lab.Start(cmd.Context(), cfg)
	return l, interruption(cmd, err)
}

// outliveTerminal lets a command clean up when its terminal is closed, or the
// pipe that it prints to. By default either would end the process at once.
func outliveTerminal(cmd *cobra.Command) (restore func()) {
	pipes := make(chan os.Signal, 1)
	signal.Notify(pipes, syscall.SIGPIPE) // writes then fail instead
	stop := func() {}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		var ctx context.Context
		ctx, stop = signal.NotifyContext(cmd.Context(), syscall.SIGHUP)
		cmd.SetContext(ctx)
	}
	return func() {
		stop()
		signal.Stop(pipes)
	}
}

// closeLab only warns, since the result stands.
func closeLab(cmd *cobra.Command, l *lab.Lab) {
	if err := l.Close(); err != nil {
		cmd.PrintErrln("rollcall: stopping the lab:", err)
	}
}

// interruption replaces whatever error a Ctrl-C has caused.
func interruption(cmd *cobra.Command, err error) error {
	if err != nil && cmd.Context().Err() != nil {
		return errInterrupted
	}
	return err
}

func judgeRun(result *lab.Result) error {
	if result.Wrong > 0 {
		return cli.ErrBadNews
	}
	return nil
}

// checkOutput finds a mistake before the run, rather than a minute later.
func checkOutput(flag, path, scenario string) error {
	if path == "" {
		return nil
	}
	if existing, err := os.Stat(path); err == nil {
		if !existing.Mode().IsRegular() {
			return fmt.Errorf("%s %s is not a plain file", flag, path)
		}
		if source, err := os.Stat(scenario); err == nil && os.SameFile(existing, source) {
			return fmt.Errorf("%s %s would overwrite the scenario", flag, path)
		}
	}
	trial, err := os.CreateTemp(filepath.Dir(path), ".rollcall-")
	if err != nil {
		return fmt.Errorf("%s %s cannot be written: %w", flag, path, errors.Unwrap(err))
	}
	return errors.Join(trial.Close(), os.Remove(trial.Name()))
}

func writeReport(cmd *cobra.Command, l *lab.Lab, result *lab.Result, path string) error {
	if path == "" {
		return nil
	}
	var page bytes.Buffer
	if err := l.WriteReport(&page, result); err != nil {
		return err
	}
	if err := atomicfile.Write(path, page.Bytes(), 0o644); err != nil {
		return fmt.Errorf("writing the report: %w", err)
	}
	cmd.PrintErrln("The report is in", path)
	return nil
}

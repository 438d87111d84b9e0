package main

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/certifyreport"
	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/isolate"
	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/resolverlab/lab"
)

// certifyFlags is the command line of "rollcall lab certify".
type certifyFlags struct {
	serve   lab.ServeConfig
	certify lab.CertifyConfig
	junit   string
}

func labCertifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "certify --resolver IP[:PORT] [-- COMMAND...]",
		Short: "Take a resolver through a fast rollover, and check RFC 5011 and RFC 8509",
		Long: `Replace the KSK of a test root, and check each behaviour of RFC 5011 and RFC 8509
that a resolver's answers can show. It takes a little over a minute, and exits 1 if a
check fails.

With a COMMAND, it starts a lab, runs the command, waits for the resolver, tests it and
stops everything. On Linux that happens in a private network, unless --listen is given.
These words in the command are replaced, and it has the same values in its environment:

  {dir}        ROLLCALL_LAB_DIR        has settings and scripts for known resolvers
  {hints}      ROLLCALL_LAB_HINTS      the root hints file
  {anchors}    ROLLCALL_LAB_ANCHORS    a trust anchor file, which may be written to
  {state}      ROLLCALL_LAB_STATE      a folder for the resolver's state
  {hold-down}  ROLLCALL_LAB_HOLD_DOWN  the seconds that stand for RFC 5011's 30 days

Without one, it uses a running 'rollcall lab serve', and a resolver that was started with
that lab's files.`,
		Example: `  rollcall lab certify --resolver 127.0.0.1:5301 --strict --junit junit.xml -- unbound -d -c {dir}/unbound.conf
  rollcall lab certify --resolver 127.0.0.1:5301 --only 'is-ta,not-ta,sentinel-*'`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 && cmd.ArgsLenAtDash() != 0 {
				return fmt.Errorf("%q is not a flag: put -- before the command that starts the resolver", args[0])
			}
			if len(args) == 0 && cmd.ArgsLenAtDash() == 0 {
				return errors.New("no command follows --")
			}
			return nil
		},
	}
	f, flags := &certifyFlags{}, cmd.Flags()
	servedLabFlags(cmd, &f.serve)
	flags.Lookup("dir").Usage = "the lab's `folder` (default: a temporary one with a command, and else that of 'lab serve')"
	flags.Var(cli.Endpoints(&f.certify.Resolvers, 53), "resolver", "a resolver to certify; several go through one rollover together")
	flags.DurationVar(&f.certify.Wait, "wait", 0, "how long a resolver may take to start answering (default: 30s with a command, and else 10s)")
	flags.StringSliceVar(&f.certify.Only, "only", nil, "make only these `checks`, which must all be seen; * matches any text")
	flags.StringSliceVar(&f.certify.ExpectFail, "expect-fail", nil, "`checks` that must not pass; NAME@IP:PORT is for one resolver")
	flags.BoolVar(&f.certify.Strict, "strict", false, "fail if a check could not be seen")
	flags.StringVar(&f.junit, "junit", "", "also write the results to this `file`, as JUnit XML")
	_ = cmd.MarkFlagRequired("resolver")
	cmd.RunE = f.run
	return cmd
}

func (f *certifyFlags) run(cmd *cobra.Command, command []string) error {
	defer outliveTerminal(cmd)()
	if !isolate.Inside() {
		// The file is replaced whole, which would destroy a link such as /dev/stdout.
		if info, err := os.Lstat(f.junit); err == nil && !info.Mode().IsRegular() {
			return fmt.Errorf("--junit %s is not a plain file", f.junit)
		}
		if err := checkOutput("--junit", f.junit, ""); err != nil {
			return err
		}
		// A run that is killed must not leave the last run's results.
		if err := f.writeJUnit(nil, errors.New("the run did not finish")); err != nil {
			return err
		}
		if len(command) > 0 && !f.serve.Listen.IsValid() {
			exit, err := isolate.Again(cmd.Context())
			switch {
			case errors.Is(err, isolate.ErrUnavailable):
				cmd.PrintErrf("The lab uses this host's loopback, because %v.\n", err)
			case err != nil:
				return err
			default:
				return cli.Status(exit)
			}
		}
	}
	certificates, err := f.rollOver(cmd, command)
	if err = interruption(cmd, err); err != nil {
		return errors.Join(err, f.writeJUnit(nil, err))
	}
	passed := !slices.ContainsFunc(certificates, func(c lab.Certificate) bool { return !c.Passed })
	err = errors.Join(f.writeJUnit(certificates, nil), cli.Print(cmd, map[string]any{"passed": passed, "resolvers": certificates}, func(out *cli.Text) {
		for _, c := range certificates {
			certifyreport.Print(out, c)
		}
	}))
	if err == nil && !passed {
		return cli.ErrBadNews
	}
	return err
}

func (f *certifyFlags) rollOver(cmd *cobra.Command, command []string) (_ []lab.Certificate, err error) {
	switch given := cmd.Flags().Changed; {
	case given("wait") && f.certify.Wait <= 0:
		return nil, errors.New("--wait must be more than 0")
	case f.serve.HoldDown == 0:
		return nil, errZeroHoldDown
	case len(command) == 0 && slices.ContainsFunc([]string{"hold-down", "rollover", "listen"}, given):
		return nil, errors.New("--hold-down, --rollover and --listen describe a new lab: give a command after --, or give them to 'rollcall lab serve'")
	case len(command) > 0 && !given("wait"):
		f.certify.Wait = 30 * time.Second
	}
	if !cli.JSON(cmd) {
		f.certify.Progress = func(phase string) { _, _ = fmt.Fprintln(cmd.ErrOrStderr(), phase+"...") }
	}
	if len(command) > 0 {
		f.serve.Log = newLogger(cmd, slog.LevelInfo)
		return lab.CertifyCommand(cmd.Context(), f.serve, f.certify, cmd.ErrOrStderr(), command[0], command[1:]...)
	}
	if f.certify.Dir, err = servedLabDir(f.serve.Dir); err != nil {
		return nil, err
	}
	return lab.Certify(cmd.Context(), f.certify)
}

func (f *certifyFlags) writeJUnit(certificates []lab.Certificate, failure error) error {
	if f.junit == "" {
		return nil
	}
	report, err := certifyreport.JUnit(certificates, failure)
	if err == nil {
		err = atomicfile.Write(f.junit, report, 0o644)
	}
	if err != nil {
		return fmt.Errorf("writing --junit: %w", err)
	}
	return nil
}

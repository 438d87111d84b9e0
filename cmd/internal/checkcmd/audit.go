package checkcmd

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"
	"golang.org/x/time/rate"

	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/probe-agent/audit"
)

const (
	// defaultParallel stays under the ten clients that BIND lets wait for one name,
	// in case every address leads to one BIND.
	defaultParallel = 8
	defaultRate     = 1500
	// progressEvery is for a log. A terminal's one line is kept up to date.
	progressEvery = 5 * time.Second
)

type auditOptions struct {
	testOptions

	format, listen string
	groups         []string
	parallel, rate int
	every          time.Duration
	quiet          bool
}

// NewAudit returns the audit command.
func NewAudit() *cobra.Command {
	var o auditOptions
	cmd := &cobra.Command{
		Use:   "audit INVENTORY",
		Short: "Test every resolver of an inventory, and judge each one alone",
		Long: `Test every resolver of an inventory as "check" does, judge each one alone, and list
the worst first. The inventory is a list of addresses, or a CSV or YAML file of
names, addresses and groups.

It exits 1 if any resolver is broken, inconsistent, not ready when it should be,
forecast to stop working, or silent or otherwise untested; 2 if the audit could
not be made; and otherwise 0. With --format nagios it uses Nagios's codes: 2 for
that bad news, 1 if a resolver could not be confirmed, and 3 for a failed audit.`,
		Example: `  rollcall audit resolvers.csv
  rollcall audit resolvers.csv --zone rollcall.example.org --format nagios
  rollcall audit resolvers.csv --listen 127.0.0.1:9753`,
		RunE: func(cmd *cobra.Command, args []string) error { return o.failure(cmd, o.run(cmd, args)) },
	}
	// Cobra's own checks would exit 2, which Nagios takes for a fault in a resolver.
	cmd.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return o.failure(cmd, fmt.Errorf("%w\nSee '%s --help'", err, cmd.CommandPath()))
	})
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error { return o.failure(cmd, cmd.ValidateFlagGroups()) }
	o.addFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&o.format, "format", "text", "the output's `format`: text, json, nagios or prometheus")
	flags.StringArrayVar(&o.groups, "group", nil, "test only the resolvers of this `group`; may be repeated")
	flags.IntVar(&o.parallel, "parallel", defaultParallel, "how many resolvers to test at once")
	flags.IntVar(&o.rate, "rate", defaultRate, "the most queries to send in a second, to all resolvers together")
	flags.StringVar(&o.listen, "listen", "", "keep auditing, and serve Prometheus metrics at this `address`, such as 127.0.0.1:9753")
	flags.DurationVar(&o.every, "every", 15*time.Minute, "with --listen, how long to wait between audits")
	flags.BoolVarP(&o.quiet, "quiet", "q", false, "show no progress")
	return cmd
}

func (o *auditOptions) run(cmd *cobra.Command, args []string) error {
	if err := o.validate(cmd, args); err != nil {
		return err
	}
	tests, err := o.config(cmd)
	if err != nil {
		return err
	}
	// The burst makes up for timers that are coarser than the gap between two queries.
	tests.Parallel, tests.Limit = o.parallel, rate.NewLimiter(rate.Limit(o.rate), 1+o.rate/50)
	cfg := audit.Config{Check: tests, Inventory: args[0], Groups: o.groups, Due: o.due}
	if o.listen != "" {
		return export(cmd, cfg, o.listen, o.every)
	}
	if !o.quiet && (o.format == "text" || o.format == "json") {
		cfg.Progress = progressTo(cmd.ErrOrStderr())
	}
	report, err := audit.Run(cmd.Context(), cfg)
	if err != nil {
		return err
	}
	a := newAuditAnswer(report, o.verbose)
	if err := cli.Print(cmd, a, func(out *cli.Text) { formats[o.format](a, out) }); err != nil {
		return err
	}
	switch {
	case o.format == "nagios":
		return a.nagiosStatus()
	case report.BadNews:
		return cli.ErrBadNews
	default:
		return nil
	}
}

var formats = map[string]func(auditAnswer, *cli.Text){
	"text": auditAnswer.print, "nagios": auditAnswer.printNagios, "prometheus": auditAnswer.printMetrics,
}

func (o *auditOptions) validate(cmd *cobra.Command, args []string) error {
	switch {
	case len(args) != 1:
		return errors.New("name one inventory: a file with a resolver's address on each line, or CSV or YAML")
	case formats[o.format] == nil && o.format != "json":
		return fmt.Errorf("--format %.40q is none of text, json, nagios and prometheus", o.format)
	case cli.JSON(cmd) && !slices.Contains([]string{"text", "json"}, o.format):
		return fmt.Errorf("--json and --format %s cannot both be given", o.format)
	case o.listen == "" && (cmd.Flags().Changed("every") || cmd.Flags().Changed("listen")):
		return errors.New("an exporter needs an address in --listen, such as 127.0.0.1:9753")
	case o.listen != "" && o.format == "nagios":
		return errors.New("--listen serves Prometheus metrics, so it cannot go with --format nagios")
	case o.every < time.Second:
		return errors.New("--every must be at least 1s")
	case o.parallel < 1 || o.rate < 1:
		return errors.New("--parallel and --rate must be at least 1")
	case o.format == "json":
		return cmd.Flags().Set("json", "true")
	}
	return nil
}

// failure gives a failed audit in Nagios's terms, if that is who asks.
func (o *auditOptions) failure(cmd *cobra.Command, err error) error {
	if _, done := errors.AsType[cli.Status](err); err == nil || done || o.format != "nagios" {
		return err
	}
	_, _ = fmt.Fprintln(cmd.OutOrStdout(), "ROLLCALL UNKNOWN - "+nagiosText(err.Error()))
	return nagiosUnknown
}

func progressTo(w io.Writer) func(done, total int) {
	file, isFile := w.(*os.File)
	terminal := isFile && term.IsTerminal(int(file.Fd()))
	var last time.Time
	return func(done, total int) {
		line := fmt.Sprintf("Tested %d of %s.", done, resolvers(total))
		switch {
		case terminal && done < total:
			_, _ = fmt.Fprint(w, "\r", line)
		case terminal:
			_, _ = fmt.Fprintf(w, "\r%*s\r", len(line), "")
		case done == total || time.Since(last) >= progressEvery:
			last = time.Now()
			_, _ = fmt.Fprintln(w, line)
		}
	}
}

func resolvers(n int) string {
	if n == 1 {
		return "1 resolver"
	}
	return fmt.Sprintf("%d resolvers", n)
}

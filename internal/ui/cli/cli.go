// Package cli gives every command the same conventions: --json, signals, errors and
// exit codes.
package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"
)

// The exit codes.
const (
	ExitFine    = 0
	ExitBadNews = 1
	ExitFailed  = 2
)

// ErrBadNews ends a command that did its job and has printed a bad answer.
var ErrBadNews = errors.New("bad news")

// Status ends a command with an exit code of another convention, such as Nagios's. The
// command has printed all that there is to say.
type Status int

func (s Status) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// version is set by the linker in a release build.
var version string

// Version returns the release that this binary was built from.
func Version() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}

// Main runs a program and exits. The first interrupt or SIGTERM ends the
// command's context, so that it can drain; a second ends the process.
func Main(root *cobra.Command) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	os.Exit(Run(ctx, root, os.Args[1:], os.Stdout, os.Stderr))
}

// Run runs one command line and returns its exit code.
func Run(ctx context.Context, root *cobra.Command, args []string, stdout, stderr io.Writer) int {
	root.Version = Version()
	root.SilenceErrors, root.SilenceUsage = true, true
	root.PersistentFlags().Bool("json", false, "print the result as JSON")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w\nSee '%s --help'", err, cmd.CommandPath())
	})
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)

	cmd, err := root.ExecuteContextC(ctx)
	switch status, own := errors.AsType[Status](err); {
	case err == nil:
		return ExitFine
	case own:
		return int(status)
	case errors.Is(err, ErrBadNews):
		return ExitBadNews
	}
	_, _ = fmt.Fprintf(stderr, "%s: %v\n", root.Name(), err)
	if JSON(cmd) && cmd.Annotations[printed] == "" {
		_ = writeJSON(stdout, map[string]string{"error": err.Error()})
	}
	return ExitFailed
}

// Group returns a command that only holds others. Unlike cobra's own, it
// refuses a word that is none of them.
func Group(use, short, example string, commands ...*cobra.Command) *cobra.Command {
	group := &cobra.Command{
		Use: use, Short: short, Example: example,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	group.AddCommand(commands...)
	return group
}

// JSON reports whether --json was given.
func JSON(cmd *cobra.Command) bool {
	on, _ := cmd.Flags().GetBool("json")
	return on
}

// printed marks a command whose standard output already holds a JSON value.
const printed = "printed"

// Print writes a command's answer: value with --json, and otherwise what
// forPeople writes.
func Print(cmd *cobra.Command, value any, forPeople func(out *Text)) error {
	if JSON(cmd) {
		if cmd.Annotations == nil {
			cmd.Annotations = map[string]string{}
		}
		cmd.Annotations[printed] = "true"
		return writeJSON(cmd.OutOrStdout(), value)
	}
	var text Text
	forPeople(&text)
	_, err := text.WriteTo(cmd.OutOrStdout())
	return err
}

func writeJSON(w io.Writer, value any) error {
	enc := json.NewEncoder(w)
	enc.SetIndent("", "  ")
	enc.SetEscapeHTML(false)
	return enc.Encode(value)
}

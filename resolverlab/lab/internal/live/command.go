package live

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/certify"
)

// stopTimeout lets a resolver write its state, or a coverage report, before it is killed.
const stopTimeout = 5 * time.Second

// Command starts the resolvers under test.
type Command struct {
	// Args is a program and its arguments, which may hold placeholders such as {hints}.
	Args   []string
	Output io.Writer
}

// Run serves a lab for as long as it takes to start a command, certify its
// resolvers and stop it. Without cfg.Dir, it leaves no file behind.
func Run(ctx context.Context, cfg Config, command Command, trial certify.Trial) (reports []certify.Report, err error) {
	if err := cfg.complete(); err != nil {
		return nil, err
	}
	if err := trial.Validate(cfg.Rollover == AlgorithmRollover, trial.Resolvers); err != nil {
		return nil, err
	}
	if cfg.Dir == "" {
		if cfg.Dir, err = os.MkdirTemp("", "rollcall-lab-"); err != nil {
			return nil, err
		}
		defer func() { _ = os.RemoveAll(cfg.Dir) }()
	}
	err = serve(ctx, cfg, func(ctx context.Context, l *lab) error {
		ctx, abort := context.WithCancelCause(ctx)
		defer abort(nil)
		stop, err := l.startCommand(command, abort)
		if err != nil {
			return err
		}
		defer stop()
		if reports, err = l.runRollover(ctx, trial); ctx.Err() != nil {
			return context.Cause(ctx)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return reports, trial.Judge(reports)
}

// commandValues are what a command is told, by the names of their placeholders.
func (l *lab) commandValues() (map[string]string, error) {
	state := l.stateFolder("command")
	values := map[string]string{
		"dir": l.cfg.Dir, "hints": filepath.Join(l.cfg.Dir, hintsFile), "state": state, "anchors": filepath.Join(state, "root.key"),
		"hold-down": strconv.Itoa(int(l.cfg.HoldDown.Seconds())),
	}
	if err := os.MkdirAll(state, 0o700); err != nil {
		return nil, err
	}
	// It is a copy, since a resolver that follows RFC 5011 may write to it.
	return values, os.WriteFile(values["anchors"], zoneFile(l.root.Key(l.anchor).DS()), 0o644)
}

// startCommand calls failed if the command fails before stop is called. One that
// exits with 0 may have left a daemon or a container running.
func (l *lab) startCommand(command Command, failed func(error)) (stop func(), _ error) {
	values, err := l.commandValues()
	if err != nil {
		return nil, err
	}
	env, pairs := os.Environ(), []string{}
	for name, value := range values {
		env = append(env, "ROLLCALL_LAB_"+strings.ToUpper(strings.ReplaceAll(name, "-", "_"))+"="+value)
		pairs = append(pairs, "{"+name+"}", value)
	}
	var args []string
	for _, arg := range command.Args {
		args = append(args, strings.NewReplacer(pairs...).Replace(arg))
	}
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Env, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = env, command.Output, command.Output, stopTimeout
	if err := startGroup(cmd); err != nil {
		return nil, fmt.Errorf("starting the resolver's command: %w", err)
	}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		if exit, ok := errors.AsType[*exec.ExitError](cmd.Wait()); ok {
			failed(fmt.Errorf("the command %s ended before the checks did: %w", args[0], exit))
		}
	}()
	return func() { stopGroup(cmd.Process, ended) }, nil
}

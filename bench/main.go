// Command bench measures Rollcall beside its peers, in one run on one machine,
// and prints a Markdown table of the ratios. "make bench" runs it.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/rollcall-dns/rollcall/internal/platform/engine"
)

// benchmark is one named measurement.
type benchmark struct {
	name string
	run  func(context.Context, env) ([]row, error)
}

// benchmarks are in the order of the table.
var benchmarks = []benchmark{
	{"dns", benchDNS},
	{"dns-flood", benchDNSFlood},
	{"dns-memory", benchDNSMemory},
	{"ingest", benchIngest},
	{"visits", benchVisits},
	{"pages", benchPages},
	{"capture", benchCapture},
}

// env is what a benchmark is given.
type env struct {
	// binary is the built rollcall command.
	binary string
	// dir is an empty folder, removed afterwards.
	dir string
	// quick asks for a run of a few seconds.
	quick bool
}

// sized picks the amount of work for a full or a quick run.
func sized[T any](e env, full, quick T) T {
	if e.quick {
		return quick
	}
	return full
}

func progress(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

func main() {
	engine.RunChild()
	only := flag.String("only", "", "run these benchmarks, separated by commas: "+strings.Join(names(), ", "))
	quick := flag.Bool("quick", false, "make short runs, whose figures are not for publication")
	binary := flag.String("rollcall", "bin/rollcall", "the built command")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	held, err := run(ctx, *only, env{binary: *binary, quick: *quick})
	stop()
	switch {
	case err != nil:
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	case !held:
		os.Exit(1)
	}
}

func names() (all []string) {
	for _, b := range benchmarks {
		all = append(all, b.name)
	}
	return all
}

// run reports whether every "must reach" held. A benchmark that fails does not
// cost the others their rows.
func run(ctx context.Context, only string, e env) (held bool, err error) {
	picked := strings.Split(cmp.Or(only, strings.Join(names(), ",")), ",")
	for _, name := range picked {
		if !slices.Contains(names(), name) {
			return false, fmt.Errorf("there is no benchmark %q: choose from %s", name, strings.Join(names(), ", "))
		}
	}
	if e.binary, err = filepath.Abs(e.binary); err == nil {
		_, err = os.Stat(e.binary)
	}
	if err != nil {
		return false, fmt.Errorf("finding the command, which \"make build\" builds: %w", err)
	}
	t := table{quick: e.quick, loadBefore: loadAverage()}
	for _, b := range benchmarks {
		if !slices.Contains(picked, b.name) || ctx.Err() != nil {
			continue
		}
		progress("== %s", b.name)
		rows, failed := b.runInFolder(ctx, e)
		if t.rows = append(t.rows, rows...); failed != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", b.name, failed))
		}
	}
	fmt.Print(t)
	return t.held(), errors.Join(err, ctx.Err())
}

func (b benchmark) runInFolder(ctx context.Context, e env) (rows []row, err error) {
	if e.dir, err = os.MkdirTemp("", "rollcall-bench-"); err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(e.dir) }()
	return b.run(ctx, e)
}

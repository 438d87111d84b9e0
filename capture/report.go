package capture

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/capture/internal/input"
	"github.com/rollcall-dns/rollcall/capture/internal/report"
	"github.com/rollcall-dns/rollcall/capture/internal/tally"
	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
	"github.com/rollcall-dns/rollcall/internal/analysis/places"
	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

// maxReaders bounds the memory for reassembly and decompression, which each file has to itself.
const maxReaders = 4

// Report holds the figures of some captures.
type Report struct{ figures *report.Report }

// MarshalJSON gives every figure.
func (r *Report) MarshalJSON() ([]byte, error) { return json.Marshal(r.figures) }

// Text is the report for people, with at most rows in each list, or all if it is 0.
func (r *Report) Text(rows int) string {
	var text cli.Text
	r.figures.Print(&text, rows)
	return text.String()
}

// WriteHTML writes the same as one page, with charts.
func (r *Report) WriteHTML(w io.Writer, rows int) error { return r.figures.WriteHTML(w, rows) }

// WriteCSV writes every figure in a row of its own.
func (r *Report) WriteCSV(w io.Writer) error { return r.figures.WriteCSV(w) }

// Warnings says what the figures may lack. Text and CSV leave them out.
func (r *Report) Warnings() []string { return r.figures.Warnings }

// Refused returns the names of the files that could not be read at all.
func (r *Report) Refused() (names []string) {
	for _, f := range r.figures.Files {
		if f.Error != "" {
			names = append(names, f.Name)
		}
	}
	return names
}

// ReportConfig says what to read.
type ReportConfig struct {
	// Files are files, folders, or "-" for Stdin.
	Files []string
	Stdin io.Reader
	// Rollover names a file that adds root keys and dates, and MMDB the address databases. Both are optional.
	Rollover string
	MMDB     []string
	// Top is how many sources, and networks a day, are listed. Zero lists all.
	Top int
	// Progress, if set, is called from several goroutines with the bytes read so far.
	// The total leaves out pipes.
	Progress func(done, total int64)
}

// NewReport reads captures, several at a time. A file that cannot be read is named in
// the report, and the others are still counted. It is an error if none can be read.
func NewReport(ctx context.Context, cfg ReportConfig) (_ *Report, err error) {
	plan, err := rootkeys.ReadPlan(cfg.Rollover)
	if err != nil {
		return nil, err
	}
	atlas, err := places.Open(cfg.MMDB, nil)
	if err != nil {
		return nil, err
	}
	counts := tally.New(plan, atlas.Locate, tally.DefaultLimits())
	defer func() { err = errors.Join(err, counts.Close()) }()
	files := cfg.readAll(ctx, counts)
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if !slices.ContainsFunc(files, func(f report.File) bool { return f.Error == "" }) {
		var causes []string
		for _, f := range files {
			causes = append(causes, f.Name+": "+f.Error)
		}
		return nil, errors.New(cmp.Or(strings.Join(causes, "; "), "there is no file to read"))
	}
	return &Report{report.New(counts, files, plan, atlas, cfg.Top)}, nil
}

func (cfg ReportConfig) readAll(ctx context.Context, counts *tally.Tally) []report.File {
	listed := input.List(cfg.Files)
	var done atomic.Int64
	var total int64
	for _, f := range listed {
		total += f.Size
	}
	advance := func(n int) {
		if cfg.Progress != nil {
			cfg.Progress(done.Add(int64(n)), total)
		}
	}
	files := make([]report.File, len(listed))
	var readers errgroup.Group
	readers.SetLimit(min(maxReaders, runtime.GOMAXPROCS(0)))
	for i, f := range listed {
		readers.Go(func() error {
			summary, err := cfg.readOne(ctx, f, counts.Feed(), advance)
			files[i] = report.File{Name: f.Name, Summary: summary}
			if err != nil {
				files[i].Error = err.Error()
			}
			return nil
		})
	}
	_ = readers.Wait() // each error is in files
	return files
}

func (cfg ReportConfig) readOne(ctx context.Context, f input.File, feed *tally.Feed, advance func(int)) (input.Summary, error) {
	file, err := f.Open(cfg.Stdin)
	if err != nil {
		return input.Summary{}, err
	}
	defer file.Close()
	defer feed.Flush()
	return input.Read(ctx, watchedReader{file, advance}, traffic.Sink{Query: feed.Query, Truncated: feed.Truncated})
}

type watchedReader struct {
	r       io.Reader
	advance func(int)
}

func (w watchedReader) Read(p []byte) (int, error) {
	n, err := w.r.Read(p)
	w.advance(n)
	return n, err
}

package feed

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/capture/internal/input"
	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
)

// publishTimeout rides out a restart of NATS, and a stream that is full for a while.
const publishTimeout = 2 * time.Minute

// Importer sends files to a deployment.
type Importer struct {
	To      Publisher
	Vantage string
	// Stdin is the file named "-".
	Stdin io.Reader
	// Done may be set, and is called after each file.
	Done func(Imported)
}

// Imported says what became of one file.
type Imported struct {
	File    string `json:"file"`
	Queries uint64 `json:"queries"`
	// Warnings says what its counts may lack.
	Warnings []string `json:"warnings,omitempty"`
	// Refused says why nothing in it could be read.
	Refused string `json:"refused,omitempty"`
}

// Import reads files and folders, and returns once NATS holds their counts. A file
// that is refused is no error, and the others are still read. After an error, the
// same call is safe to repeat.
func (i Importer) Import(ctx context.Context, names []string) (all []Imported, _ error) {
	if err := CheckVantage(i.Vantage); err != nil {
		return nil, err
	}
	for _, f := range input.List(names) {
		done, err := i.importFile(ctx, f)
		if err != nil {
			return all, fmt.Errorf("importing %s: %w", f.Name, err)
		}
		if all = append(all, done); i.Done != nil {
			i.Done(done)
		}
	}
	return all, nil
}

// importFile cuts a file into parts by what it has read so far alone. Each part of a
// file that has grown therefore holds all that the same part held before.
func (i Importer) importFile(ctx context.Context, f input.File) (Imported, error) {
	file, err := f.Open(i.Stdin)
	if err != nil {
		return Imported{File: f.Name, Refused: err.Error()}, nil
	}
	defer func() { _ = file.Close() }()
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var (
		t     *table
		first time.Time
	)
	summary, err := input.Read(ctx, file, traffic.Sink{
		Begin: func(id traffic.Identity) { t = newTable(i.Vantage, [16]byte(id[:])) },
		Query: func(q *traffic.Query) {
			if first.IsZero() {
				first = q.Time
				t.count(first, netip.Addr{}, event.TrafficBegun, nil, 1)
			}
			if t.add(q); t.full() {
				if err := i.send(ctx, t.endPart()); err != nil {
					fail(err)
				}
			}
		},
	})
	if ctx.Err() != nil {
		return Imported{}, context.Cause(ctx)
	} else if err != nil {
		return Imported{File: f.Name, Refused: err.Error()}, nil
	}
	done := Imported{File: f.Name, Queries: summary.Queries, Warnings: summary.Warnings()}
	if t == nil {
		return done, nil
	}
	if err := i.send(ctx, t.take()); err != nil {
		return done, err
	}
	// The file's problems have no time or part of their own, so they go where it begins.
	problems := newTable(i.Vantage, t.head.Capture)
	problems.count(first, netip.Addr{}, event.TrafficUnreadable, ofRecords, sum(summary.Problems))
	if summary.Stopped == "" {
		problems.count(first, netip.Addr{}, event.TrafficEnded, nil, 1)
	}
	return done, i.send(ctx, problems.take())
}

// ofRecords tells unreadable packets and frames from unreadable signals.
var ofRecords = []uint16{1}

func sum(problems map[traffic.Problem]uint64) (total uint64) {
	for _, n := range problems {
		total += n
	}
	return total
}

func (i Importer) send(ctx context.Context, p parcel) error {
	for _, batch := range p.batches {
		attempt, cancel := context.WithTimeout(ctx, publishTimeout)
		err := i.To.Publish(attempt, batch)
		cancel()
		if err != nil {
			return err
		}
	}
	return nil
}

// Package input finds captures, recognises them by their content, and streams their queries.
package input

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/klauspost/compress/zstd"

	"github.com/rollcall-dns/rollcall/capture/internal/cdns"
	"github.com/rollcall-dns/rollcall/capture/internal/packets"
	"github.com/rollcall-dns/rollcall/capture/internal/tap"
	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
	"github.com/rollcall-dns/rollcall/internal/ui/display"
)

// ErrNotCapture is the cause for which most files are refused.
var ErrNotCapture = errors.New("not a pcap, pcapng, dnstap or C-DNS file, plain or in gzip, xz, zstd or lz4")

// Summary describes a capture that was read, in whole or in part.
type Summary struct {
	Format      string `json:"format,omitempty"`
	Compression string `json:"compression,omitempty"`
	// Identity is zero if there was no query.
	Identity traffic.Identity `json:"-"`
	// Records counts packets, frames or blocks.
	Records   uint64 `json:"records"`
	Queries   uint64 `json:"queries"`
	Responses uint64 `json:"responses"`
	// Skipped counts the packets that hold no DNS, or hold it in a tunnel that is not known.
	Skipped uint64 `json:"skipped"`
	// Offset is where the last whole record ends, in decompressed bytes.
	Offset int64 `json:"offset"`
	// Stopped says why the rest could not be read. It is empty for a whole file.
	Stopped  string                     `json:"stopped,omitempty"`
	Problems map[traffic.Problem]uint64 `json:"problems,omitempty"`
}

// Warnings says in sentences what the figures may lack.
func (s Summary) Warnings() (warnings []string) {
	if s.Stopped != "" {
		warnings = append(warnings, fmt.Sprintf("%s; the figures cover it up to offset %d", s.Stopped, s.Offset))
	}
	for _, p := range slices.Sorted(maps.Keys(s.Problems)) {
		warnings = append(warnings, fmt.Sprintf("%s: %s", p, display.Count(s.Problems[p])))
	}
	switch {
	case s.Queries == 0 && s.Responses > 0:
		warnings = append(warnings, "it holds responses but no query, and signals are only in queries")
	case s.Queries == 0:
		warnings = append(warnings, "it holds no DNS query (in a packet capture, only port 53 counts)")
	case 2*s.Skipped > s.Records:
		warnings = append(warnings, fmt.Sprintf("%s of its %s packets were skipped: they are not for port 53, or are in a tunnel that is not known",
			display.Count(s.Skipped), display.Count(s.Records)))
	}
	return warnings
}

// A format's read calls whole after each record, with the bytes that it has taken
// from r beyond that. It returns nil at a clean end.
type format struct {
	name      string
	recognise func(head []byte) bool
	read      func(r *bufio.Reader, d *traffic.Decoder, whole func(ahead int)) error
}

var formats = []format{
	{"pcap", packets.IsPcap, packets.ReadPcap},
	{"pcapng", packets.IsPcapng, packets.ReadPcapng},
	{"dnstap", tap.Recognise, tap.Read},
	{"C-DNS", cdns.Recognise, cdns.Read},
}

const (
	// headLen is enough to tell any format.
	headLen = 16
	// bufferSize holds any packet or frame, so that each is decoded in place.
	bufferSize = tap.MaxFrame
)

// Read streams a capture into a sink. It returns an error if nothing in the file could
// be read, or if ctx ends. A file that is cut off or damaged later sets [Summary.Stopped].
func Read(ctx context.Context, file io.Reader, sink traffic.Sink) (s Summary, _ error) {
	plain, compression, done, err := decompress(&counter{ctx: ctx, r: file})
	if err != nil {
		return s, err
	}
	defer done()
	in := &counter{ctx: ctx, r: plain}
	r := bufio.NewReaderSize(in, bufferSize)
	head, err := r.Peek(headLen)
	i := slices.IndexFunc(formats, func(f format) bool { return f.recognise(head) })
	switch {
	case i < 0 && errors.Is(err, io.ErrUnexpectedEOF):
		return s, fmt.Errorf("it is cut off within its first %s block; '%[1]s -dc FILE | rollcall capture report -' may recover some of it", compression)
	case i < 0 && errors.Is(err, zstd.ErrWindowSizeExceeded):
		return s, errors.New("its zstd window is over 64 MiB: pipe it through 'zstd -dc --long=31'")
	case i < 0 && err != nil && !errors.Is(err, io.EOF):
		return s, fmt.Errorf("reading its start: %w", err)
	case len(head) == 0:
		return s, errors.New("the file is empty")
	case i < 0:
		return s, ErrNotCapture
	}
	s.Format, s.Compression = formats[i].name, compression
	d := traffic.NewDecoder(sink)
	err = formats[i].read(r, d, func(ahead int) { s.Offset = in.n - int64(r.Buffered()+ahead) })
	s.Identity, s.Records, s.Queries, s.Responses, s.Problems = d.Identity, d.Records, d.Queries, d.Responses, d.Problems
	s.Skipped = d.Skipped
	if err == nil && !errors.Is(in.err, io.EOF) {
		err = in.err // a reader may take a decompressor's fault for the end
	}
	switch {
	case ctx.Err() != nil:
		return s, ctx.Err()
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		s.Stopped = "the capture is cut off"
	case err != nil:
		s.Stopped = fmt.Sprintf("the rest cannot be read (%v)", err)
	}
	if s.Stopped != "" && s.Offset == 0 {
		return s, fmt.Errorf("the header of this %s file cannot be read: %w", s.Format, err)
	}
	return s, nil
}

// counter counts bytes, stops with its context, and repeats its first error.
type counter struct {
	ctx context.Context
	r   io.Reader
	n   int64
	err error
}

func (c *counter) Read(p []byte) (n int, _ error) {
	if c.err == nil {
		c.err = c.ctx.Err()
	}
	if c.err == nil {
		n, c.err = c.r.Read(p)
		c.n += int64(n)
	}
	return n, c.err
}

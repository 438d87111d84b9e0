package feed

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"sync"
	"syscall"
	"time"

	dnstap "github.com/dnstap/golang-dnstap"
	framestream "github.com/farsightsec/golang-framestream"
	"golang.org/x/time/rate"

	"github.com/rollcall-dns/rollcall/capture/internal/tap"
	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
	"github.com/rollcall-dns/rollcall/internal/platform/pause"
)

const (
	// maxSenders bounds the buffers. A name server makes one connection.
	maxSenders = 64
	// handshakeTimeout frees the place of a client that says nothing.
	handshakeTimeout = 5 * time.Second
	// lastFrames is how long a listener that is stopping goes on reading.
	lastFrames = 250 * time.Millisecond
	// drainTimeout is well inside what service managers allow after SIGTERM.
	drainTimeout = 8 * time.Second
	// acceptPause waits out a shortage of file descriptors.
	acceptPause = 100 * time.Millisecond
	// startLen is enough to tell a START frame from a READY frame.
	startLen = 12
)

// Listener sends live dnstap to a deployment.
type Listener struct {
	To      Publisher
	Vantage string
	// Log defaults to discarding.
	Log *slog.Logger
}

// ListenUnix makes a socket that its owner and group may write to. It replaces one
// that a listener which died has left behind, and no other file.
func ListenUnix(path string) (net.Listener, error) {
	if info, err := os.Lstat(path); err == nil {
		if info.Mode().Type() != fs.ModeSocket {
			return nil, fmt.Errorf("%s exists, and is not a socket", path)
		}
		if conn, err := net.Dial("unix", path); err == nil {
			_ = conn.Close()
			return nil, fmt.Errorf("another process listens on %s", path)
		} else if errors.Is(err, syscall.ECONNREFUSED) {
			_ = os.Remove(path) // if it stays, Listen says so
		}
	}
	socket, err := net.Listen("unix", path)
	if err != nil {
		return nil, err
	}
	if err := os.Chmod(path, 0o660); err != nil {
		return nil, errors.Join(err, socket.Close())
	}
	return socket, nil
}

// Serve takes connections until ctx ends, closes the socket, and sends what it still
// holds. Its error says how much could not be sent.
func (l Listener) Serve(ctx context.Context, socket net.Listener) (Totals, error) {
	if err := CheckVantage(l.Vantage); err != nil {
		return Totals{}, errors.Join(err, socket.Close())
	}
	counts := newLive(l.Vantage, cmp.Or(l.Log, slog.New(slog.DiscardHandler)))
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	work, abandon := context.WithCancel(context.WithoutCancel(ctx))
	defer abandon()
	context.AfterFunc(ctx, func() {
		_ = socket.Close()
		time.AfterFunc(drainTimeout, abandon)
	})
	last := make(chan struct{})
	go func() {
		defer close(last)
		accept(ctx, socket, counts)
	}()
	err := counts.send(work, l.To, last)
	stop()
	<-last
	return counts.seen(), err
}

func accept(ctx context.Context, socket net.Listener, counts *live) {
	var readers sync.WaitGroup
	defer readers.Wait()
	places, warning := make(chan struct{}, maxSenders), rate.Sometimes{First: 10, Interval: warningInterval}
	warn := func(message string, cause any) { warning.Do(func() { counts.log.Warn(message, "error", cause) }) }
	for ctx.Err() == nil {
		conn, err := socket.Accept()
		if err != nil {
			if pause.For(ctx, acceptPause) {
				warn("cannot take a connection", err)
			}
			continue
		}
		select {
		case places <- struct{}{}:
		default:
			counts.unreadable(1)
			warn("refused a connection", fmt.Sprintf("%d are open, which is the limit", maxSenders))
			_ = conn.Close()
			continue
		}
		readers.Go(func() {
			defer func() { _, _ = conn.Close(), <-places }()
			if err := read(ctx, conn, counts, warn); err != nil {
				counts.unreadable(1)
				warn("a connection ended badly", err)
			}
		})
	}
}

// read takes one Frame Streams connection, with or without the handshake.
func read(ctx context.Context, conn net.Conn, counts *live, warn func(string, any)) error {
	_ = conn.SetDeadline(time.Now().Add(handshakeTimeout))
	buffered := bufio.NewReaderSize(conn, 64<<10)
	head, err := buffered.Peek(startLen)
	if len(head) == 0 && errors.Is(err, io.EOF) {
		return nil // a check that the port is open
	}
	frames, err := framestream.NewReader(struct {
		io.Reader
		io.Writer
	}{buffered, conn}, &framestream.ReaderOptions{ContentTypes: [][]byte{dnstap.FSContentType}, Bidirectional: !tap.Recognise(head)})
	if err != nil {
		return fmt.Errorf("it does not speak dnstap: %w", err)
	}
	_ = conn.SetDeadline(time.Time{})
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now().Add(lastFrames)) })()
	d, frame := traffic.NewDecoder(traffic.Sink{Query: counts.add}), make([]byte, tap.MaxFrame)
	for {
		n, err := frames.ReadFrame(frame)
		switch {
		case errors.Is(err, framestream.EOF), errors.Is(err, os.ErrDeadlineExceeded):
			return nil
		case errors.Is(err, framestream.ErrDataFrameTooLarge):
			d.Note(tap.MalformedFrame, 1)
		case err != nil:
			return err
		default:
			tap.Frame(d, frame[:n])
		}
		for problem, n := range d.Problems {
			counts.unreadable(n)
			warn("the counts may lack something", problem)
			delete(d.Problems, problem)
		}
	}
}

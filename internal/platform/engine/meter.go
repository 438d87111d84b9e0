package engine

import (
	"fmt"
	"io"
	"os"
	"sync/atomic"
	"time"

	"golang.org/x/term"
)

const (
	terminalRefresh = 200 * time.Millisecond // looks alive
	logRefresh      = 10 * time.Second       // shows life without flooding a log
)

// A share is the percentage of a step that is done.
type share = atomic.Int64

// A meter shows progress: on a terminal in a line that is rewritten, elsewhere
// in occasional plain lines.
type meter struct {
	w        io.Writer
	terminal bool
}

func newMeter(w io.Writer) meter {
	if w == nil {
		return meter{w: io.Discard}
	}
	f, ok := w.(*os.File)
	return meter{w: w, terminal: ok && term.IsTerminal(int(f.Fd()))}
}

// step runs work and shows the time it has taken, and done if that is not nil.
func (m meter) step(title string, done *share, work func() error) error {
	refresh, layout := logRefresh, "  %s\n"
	if m.terminal {
		refresh, layout = terminalRefresh, "\r  %-20s"
	}
	fmt.Fprintln(m.w, title)
	start := time.Now()
	elapsed := func() string { return time.Since(start).Round(time.Second).String() }
	result := make(chan error)
	go func() { result <- work() }()
	ticker := time.NewTicker(refresh)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			status := elapsed()
			if done != nil {
				status = fmt.Sprintf("%d%%, %s", done.Load(), status)
			}
			fmt.Fprintf(m.w, layout, status)
		case err := <-result:
			status := "done in "
			if err != nil {
				status = "stopped after "
			}
			fmt.Fprintf(m.w, layout, status+elapsed())
			if m.terminal {
				fmt.Fprintln(m.w)
			}
			return err
		}
	}
}

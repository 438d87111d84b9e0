package engine

import (
	"bytes"
	"log/slog"
	"regexp"
	"strings"
	"sync/atomic"
)

const (
	maxLine   = 4096 // a failed query is quoted whole
	tailLines = 3
)

var (
	// stackFrame lines say nothing, as the library has no symbols.
	stackFrame = regexp.MustCompile(`(^|: )\d+\. .*@ 0x[0-9a-f]+$|^\(version [\d.]+\)$`)
	// routine lines repeat what a client was told, which is its to report, or
	// concern a pool for streaming tables that this mode leaves without threads, or
	// tasks that wait for a thread as every table starts at once.
	routine = regexp.MustCompile(`<Error> (executeQuery|TCPHandler|void DB::TCPHandler):|<Warning> BackgroundSchedulePool/(BgStrmSchPool:|\w+: Temporarily pause)`)
)

// output turns what ClickHouse prints into log records, and keeps the last few
// lines to explain an exit.
type output struct {
	log   *slog.Logger
	quiet atomic.Bool // set during shutdown, when a cancelled query is no news
	line  []byte
	last  []string
}

func (o *output) Write(p []byte) (int, error) {
	for part := range bytes.Lines(p) {
		o.line = append(o.line, part[:min(len(part), maxLine-len(o.line))]...)
		if part[len(part)-1] == '\n' {
			o.flush()
		}
	}
	return len(p), nil
}

func (o *output) flush() {
	line := strings.TrimSpace(string(o.line))
	o.line = o.line[:0]
	if line == "" || stackFrame.MatchString(line) {
		return
	}
	if o.quiet.Load() || routine.MatchString(line) {
		o.log.Debug("ClickHouse engine", "says", line)
		return
	}
	o.last = append(o.last[max(0, len(o.last)-tailLines+1):], line)
	o.log.Warn("ClickHouse engine", "says", line)
}

// tail may be called once writing has ended.
func (o *output) tail() string { return strings.Join(o.last, "; ") }

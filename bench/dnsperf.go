package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

const dnsZone = "rollcall.example."

// deepQueue has dnsperf keep enough queries outstanding that no core is ever idle.
var deepQueue = []string{"-q", "500"}

// queryFile is input for dnsperf.
type queryFile struct {
	path    string
	queries int
}

// asker writes a visit's queries and returns how many they are.
type asker func(w io.Writer, id visit.ID) int

func wholeVisit(w io.Writer, id visit.ID) int {
	for _, test := range sentinel.Tests {
		_, _ = fmt.Fprintf(w, "%[1]s A\n%[1]s AAAA\n%[1]s TYPE65\n", id.Host(test, dnsZone)) // Flush has the error
	}
	return 3 * len(sentinel.Tests)
}

func oneQuery(w io.Writer, id visit.ID) int {
	_, _ = fmt.Fprintln(w, id.Host(measure.Control, dnsZone), "A")
	return 1
}

// writeQueries issues visits that no server has seen.
func writeQueries(e env, name string, issuer *visit.Issuer, ask asker, visits int) (queryFile, error) {
	file := queryFile{path: filepath.Join(e.dir, name+".txt")}
	f, err := os.Create(file.path)
	if err != nil {
		return file, err
	}
	w, now := bufio.NewWriter(f), time.Now()
	for range visits {
		file.queries += ask(w, issuer.Issue(now, sentinel.Question{Current: 38696, Watch: 20326}, visit.Beacon))
	}
	return file, errors.Join(w.Flush(), f.Close())
}

type perfResult struct {
	noError int
	// rate is the replies a second.
	rate float64
}

var (
	perfNoError = regexp.MustCompile(`Response codes:.*NOERROR (\d+)`)
	perfRate    = regexp.MustCompile(`Queries per second:\s+([\d.]+)`)
)

// dnsperf sends a file once to a loopback port, with DO set, from enough sockets
// to reach each of a server's.
func dnsperf(ctx context.Context, port string, file queryFile, args ...string) (result perfResult, err error) {
	out, err := output(ctx, "dnsperf", append([]string{
		"-s", "127.0.0.1", "-p", port, "-d", file.path, "-n", "1", "-D", "-c", "16", "-b", "4096",
	}, args...)...)
	if err != nil {
		return result, err
	}
	noError, rate := perfNoError.FindStringSubmatch(out), perfRate.FindStringSubmatch(out)
	if noError == nil || rate == nil {
		return result, fmt.Errorf("dnsperf reports no answer with NOERROR:\n%s", out[max(0, len(out)-1000):])
	}
	if result.noError, err = strconv.Atoi(noError[1]); err == nil {
		result.rate, err = strconv.ParseFloat(rate[1], 64)
	}
	return result, err
}

package web

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/bus/bustest"
	"github.com/rollcall-dns/rollcall/internal/platform/certs"
	"github.com/rollcall-dns/rollcall/internal/platform/fleet"
	"github.com/rollcall-dns/rollcall/internal/platform/fleet/fleettest"
)

const (
	crowd = 5000
	// crowdEnv gives the child process the server's URL and the tokens.
	crowdEnv = "ROLLCALL_TEST_CROWD"
)

// BenchmarkConnectedProbes reports what one more idle probe costs a web process
// with NATS embedded. The probes are in a child process, and so are not counted.
// Each has joined, connected over TLS and delivered one result.
func BenchmarkConnectedProbes(b *testing.B) {
	if words := strings.Fields(os.Getenv(crowdEnv)); len(words) > 0 {
		beCrowd(b, words[0], words[1:])
		return
	}
	s := serveFleet(b)
	words := []string{"https://" + s.HTTPSAddrs()[0].String()}
	for range crowd / fleet.MaxUses {
		_, token, err := s.cfg.Fleet.Invite(b.Context(), time.Hour, fleet.MaxUses, "")
		benchMust(b, err)
		words = append(words, token)
	}
	debug.FreeOSMemory()
	liveBefore, residentBefore := memory()
	startCrowd(b, words)
	live, resident := memory()

	for b.Loop() { // the time is that of one order to the whole fleet
		if asked, err := s.cfg.Fleet.RunNow(b.Context()); err != nil || len(asked) != crowd {
			b.Fatalf("%d of %d probes are connected: %v", len(asked), crowd, err)
		}
	}
	b.ReportMetric((live-liveBefore)/crowd/1000, "live-KB/probe")
	if resident > 0 {
		b.ReportMetric((resident-residentBefore)/crowd/1000, "resident-KB/probe")
	}
}

func benchMust(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

func serveFleet(b *testing.B) *Server {
	events := bustest.New(b)
	cert, key := filepath.Join(b.TempDir(), "cert"), filepath.Join(b.TempDir(), "key")
	benchMust(b, certs.CreateSelfSigned(cert, key, zone, time.Now()))
	cfg := Config{Zone: zone, Campaigns: visit.Campaigns{incoming}, Events: events, Live: events, Store: fixedStore{}}
	takeProbes(&cfg)
	var err error
	cfg.Issuer, err = visit.NewIssuer(make([]byte, visit.SecretLen))
	benchMust(b, err)
	cfg.GetCertificate, err = certs.FromFiles(cert, key)
	benchMust(b, err)
	s, err := New(cfg)
	benchMust(b, err)
	benchMust(b, s.Listen(nil, anyPort))
	served := make(chan error)
	go func() { served <- s.Serve(b.Context()) }()
	b.Cleanup(func() { benchMust(b, <-served) })
	return s
}

// startCrowd returns once every probe is connected.
func startCrowd(b *testing.B, words []string) {
	child := exec.CommandContext(b.Context(), os.Args[0], "-test.run=^$", "-test.bench=^BenchmarkConnectedProbes$", "-test.benchtime=1x")
	child.Env = append(os.Environ(), crowdEnv+"="+strings.Join(words, " "))
	_, err := child.StdinPipe() // closes if this process dies
	benchMust(b, err)
	out, err := child.StdoutPipe()
	benchMust(b, err)
	benchMust(b, child.Start())
	b.Cleanup(func() { _ = child.Wait() })
	var said []string
	for lines := bufio.NewScanner(out); lines.Scan(); said = append(said, lines.Text()) {
		if lines.Text() == crowdEnv {
			return
		}
	}
	b.Fatalf("the probes' process ended: %s", strings.Join(said, "\n"))
}

func beCrowd(b *testing.B, url string, tokens []string) {
	var members []fleettest.Probe
	for i := range crowd {
		p, err := fleettest.Join(url, tokens[i%len(tokens)], fmt.Sprint("probe ", i))
		benchMust(b, err)
		members = append(members, p)
	}
	for _, p := range members {
		conn := p.Connect(b, url)
		conn.Report(fleettest.Result(1, conn.Ask(1)[0], readyEvidence))
		conn.Expect(probeproto.TypeAck)
	}
	fmt.Println("\n" + crowdEnv)
	_, _ = io.Copy(io.Discard, os.Stdin)
}

// memory returns the bytes of heap and stacks in use after a collection, and
// the resident bytes just before it, which are 0 where there is no /proc.
func memory() (live, resident float64) {
	var size, pages int
	if statm, err := os.ReadFile("/proc/self/statm"); err == nil {
		_, _ = fmt.Sscan(string(statm), &size, &pages)
	}
	debug.FreeOSMemory()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapInuse + stats.StackInuse), float64(pages * os.Getpagesize())
}

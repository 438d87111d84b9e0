package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	dnstap "github.com/dnstap/golang-dnstap"
	"github.com/miekg/dns"
	"google.golang.org/protobuf/proto"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

// recordToRoot starts tcpdump on what one resolver sends to the root, and returns its file.
func recordToRoot(t *testing.T, bed *testbed.Bed, r *testbed.Resolver) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), "root.pcap")
	tcpdump := testbed.Start(t, exec.Command(testenv.Program(t, "tcpdump"), "-i", "lo", "-n", "--immediate-mode", "-U", "-w", file,
		fmt.Sprintf("src host %s and dst host %s", r.Address, bed.RootAddress)))
	tcpdump.Await(t, func() error {
		if !strings.Contains(tcpdump.Output(), "listening on") {
			return errors.New("tcpdump is not yet listening")
		}
		return nil
	})
	return file
}

// tapLog holds the dnstap frames that a name server has sent, by client.
type tapLog struct {
	mu     sync.Mutex
	frames map[netip.Addr][][]byte
}

func listenForDnstap(t *testing.T, path string) *tapLog {
	socket, err := net.Listen("unix", path)
	check(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	l, frames := &tapLog{frames: map[netip.Addr][][]byte{}}, make(chan []byte)
	go func() {
		for conn, err := socket.Accept(); err == nil; conn, err = socket.Accept() {
			if input, err := dnstap.NewFrameStreamInput(conn, true); err == nil {
				go input.ReadInto(frames)
			}
		}
	}()
	go func() {
		for frame := range frames {
			var d dnstap.Dnstap
			_ = proto.Unmarshal(frame, &d) // one that is malformed is nobody's
			client, _ := netip.AddrFromSlice(d.GetMessage().GetQueryAddress())
			l.mu.Lock()
			l.frames[client] = append(l.frames[client], frame)
			l.mu.Unlock()
		}
	}()
	return l
}

// file writes one client's frames from a time on.
func (l *tapLog) file(t *testing.T, client netip.Addr, since time.Time) string {
	l.mu.Lock()
	defer l.mu.Unlock()
	var file strings.Builder
	w, err := dnstap.NewWriter(&file, nil)
	check(t, err)
	for _, frame := range l.frames[client] {
		var d dnstap.Dnstap
		check(t, proto.Unmarshal(frame, &d))
		if m := d.GetMessage(); time.Unix(int64(m.GetQueryTimeSec()), int64(m.GetQueryTimeNsec())).After(since) {
			_, err = w.WriteFrame(frame)
			check(t, err)
		}
	}
	check(t, w.Close())
	return testbed.WriteFile(t, "root.dnstap", file.String())
}

// signalledTags returns every tag in a capture, or an error if there is none yet.
func signalledTags(t *testing.T, file string) ([]uint16, error) {
	out, err := exec.CommandContext(t.Context(), testbed.Binary(t, "rollcall"), "capture", "report", "--json", file).Output()
	var report struct {
		Days []struct {
			KeyTags map[uint16]int `json:"key_tags"`
		}
	}
	err = errors.Join(err, json.Unmarshal(out, &report))
	tags := map[uint16]int{}
	for _, day := range report.Days {
		maps.Copy(tags, day.KeyTags)
	}
	if err == nil && len(tags) == 0 {
		err = fmt.Errorf("no signal yet in %s", file)
	}
	return slices.Sorted(maps.Keys(tags)), err
}

// What each resolver trusts is read from its own state, and compared with what it signals.
func TestCapturedSignalsThroughARollover(t *testing.T) {
	testenv.Slow(t, "it waits for resolvers' hold-down timers")
	testenv.Program(t, "tcpdump")
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.RunAsUser(t, func(t *testing.T, bed *testbed.Bed) {
		old, next := bed.Current, bed.Next
		records, err := signedzone.Parse(".", "alive. 1 A 192.0.2.1")
		check(t, err)
		sign := func(signers []dnssec.Key, others ...dnssec.Key) {
			bed.SignRoot(t, signedzone.Config{KeySigners: signers, Publish: others, KeyTTL: 2, Records: records})
		}
		sign([]dnssec.Key{old})
		socket := filepath.Join(t.TempDir(), "dnstap")
		tap := listenForDnstap(t, socket)
		bed.ServeRootWithBIND(t, socket)
		resolvers := map[string]*testbed.Resolver{}
		for format, cfg := range map[string]testbed.ResolverConfig{
			"unbound":           {Software: testbed.Unbound},
			"bind-managed-keys": {Software: testbed.BIND, Args: []string{"-T", "tat=3"}}, // or it signals once a day
			"knot-resolver":     {Software: testbed.Knot},
		} {
			cfg.Anchors, cfg.HoldDown = []dnssec.Key{old}, rollHoldDown
			resolvers[format] = bed.StartResolver(t, cfg)
		}
		phase := func(name string, states keyStates, want ...uint16) {
			t.Run(name, func(t *testing.T) {
				slices.Sort(want)
				files := map[string]string{}
				for format, r := range resolvers {
					testenv.Eventually(t, func() error { return stateFileHolds(r.StateFile(t), format, states) })
					files[format] = recordToRoot(t, bed, r)
				}
				began := time.Now()
				for format, r := range resolvers {
					var got, tapped []uint16
					testenv.Eventually(t, func() (err error) {
						// This makes it validate, and so fetch the root's keys again. After a name that
						// does not exist, Unbound would answer its own signal from the NSEC (RFC 8198).
						r.Query(t, "alive", dns.TypeA)
						r.Query(t, ".", dns.TypeDNSKEY)
						if got, err = signalledTags(t, files[format]); err == nil {
							tapped, err = signalledTags(t, tap.file(t, r.Address, began))
						}
						return err
					})
					if !slices.Equal(got, want) || !slices.Equal(tapped, want) {
						t.Errorf("%s signalled %v by tcpdump and %v by dnstap, and trusts %v", format, got, tapped, want)
					}
				}
			})
		}
		phase("before", keyStates{old.Tag(): anchorfile.Valid}, old.Tag())
		sign([]dnssec.Key{old}, next)
		phase("pending", keyStates{old.Tag(): anchorfile.Valid, next.Tag(): anchorfile.Pending}, old.Tag())
		both := keyStates{old.Tag(): anchorfile.Valid, next.Tag(): anchorfile.Valid}
		phase("accepted", both, old.Tag(), next.Tag())
		sign([]dnssec.Key{next}, old)
		phase("signing", both, old.Tag(), next.Tag())
		sign([]dnssec.Key{next, old.Revoked()})
		phase("revoked", keyStates{old.Tag(): anchorfile.Revoked, next.Tag(): anchorfile.Valid}, next.Tag())
	})
}

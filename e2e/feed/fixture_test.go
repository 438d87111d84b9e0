// Package feed_test sends captures through real NATS and a collector to ClickHouse.
package feed_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	dnstap "github.com/dnstap/golang-dnstap"
	"github.com/miekg/dns"
	"google.golang.org/protobuf/proto"

	"github.com/rollcall-dns/rollcall/collector"
	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/bus/bustest"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func TestMain(m *testing.M) { enginetest.Main(m) }

const oldOnly, both = "_ta-4f66.", "_ta-4f66-9728."

var noon = time.Date(2026, 9, 1, 12, 0, 0, 0, time.UTC)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func source(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)})
}

// query returns a dnstap frame. The root's name is asked for its DNSKEY records.
func query(at time.Time, from netip.Addr, name string, do bool, options ...dns.EDNS0) []byte {
	m := new(dns.Msg).SetQuestion(name, dns.TypeNULL).SetEdns0(1232, do)
	if m.Id, m.IsEdns0().Option = 1, options; name == "." {
		m.Question[0].Qtype = dns.TypeDNSKEY
	}
	return must(proto.Marshal(&dnstap.Dnstap{Type: dnstap.Dnstap_MESSAGE.Enum(), Message: &dnstap.Message{
		Type: dnstap.Message_AUTH_QUERY.Enum(), QueryAddress: from.AsSlice(), QueryTimeSec: new(uint64(at.Unix())), QueryMessage: must(m.Pack()),
	}}))
}

func writeFrames(t *testing.T, to io.Writer, handshake bool, frames [][]byte) {
	t.Helper()
	w, err := dnstap.NewWriter(to, &dnstap.WriterOptions{Bidirectional: handshake})
	check(t, err)
	for _, frame := range frames {
		must(w.WriteFrame(frame))
	}
	check(t, w.Close())
}

func captureOf(t *testing.T, frames [][]byte) []byte {
	var file bytes.Buffer
	writeFrames(t, &file, false, frames)
	return file.Bytes()
}

func fileOf(t *testing.T, content []byte) string {
	path := filepath.Join(t.TempDir(), "capture")
	check(t, os.WriteFile(path, content, 0o600))
	return path
}

type deployment struct {
	*bus.Bus
	store *collector.Store
}

func deploy(t *testing.T) deployment { return collect(t, bustest.New(t)) }

func collect(t *testing.T, b *bus.Bus) deployment {
	d := deployment{b, must(collector.Open(collector.StoreConfig{Options: enginetest.Options(t)}))}
	check(t, d.store.Migrate(t.Context()))
	var running sync.WaitGroup
	running.Go(func() { _ = collector.New(collector.Config{Source: b, Store: d.store}).Run(t.Context()) })
	t.Cleanup(func() {
		running.Wait()
		check(t, d.store.Close())
	})
	return d
}

type stored struct {
	Days     []figures.TrafficDay
	Vantages []figures.VantageHour
}

// figures waits until all that was published has been stored.
func (d deployment) figures(t *testing.T) stored {
	t.Helper()
	ctx := t.Context()
	testenv.Eventually(t, func() error {
		n, err := d.Backlog(ctx)
		if err == nil && n > 0 {
			err = fmt.Errorf("%d batches wait", n)
		}
		return err
	})
	check(t, d.store.CatchUp(ctx))
	return stored{must(d.store.TrafficDays(ctx, figures.TrafficFilter{Plan: rootkeys.Plan()})), must(d.store.Vantages(ctx, figures.Period{}))}
}

// dying passes some batches on to NATS, and then ends its importer.
type dying struct {
	*bus.Bus
	left int
	die  context.CancelFunc
}

func (d *dying) Publish(ctx context.Context, batch []byte) error {
	if d.left--; d.left < 0 {
		d.die()
		return ctx.Err()
	}
	return d.Bus.Publish(ctx, batch)
}

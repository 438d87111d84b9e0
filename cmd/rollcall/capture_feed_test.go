package main

import (
	"bytes"
	"context"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	dnstap "github.com/dnstap/golang-dnstap"
	"github.com/miekg/dns"
	"google.golang.org/protobuf/proto"

	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

// oneSignal returns a dnstap stream in which 192.0.2.1 signals key 20326.
func oneSignal(t *testing.T) []byte {
	t.Helper()
	query, _ := new(dns.Msg).SetQuestion("_ta-4f66.", dns.TypeNULL).SetEdns0(1232, true).Pack()
	frame, _ := proto.Marshal(&dnstap.Dnstap{Type: dnstap.Dnstap_MESSAGE.Enum(), Message: &dnstap.Message{
		Type: dnstap.Message_AUTH_QUERY.Enum(), QueryAddress: []byte{192, 0, 2, 1}, QueryMessage: query,
		QueryTimeSec: new(uint64(time.Date(2026, 9, 1, 12, 0, 0, 0, time.UTC).Unix())),
	}})
	var stream bytes.Buffer
	w, err := dnstap.NewWriter(&stream, nil)
	if err == nil {
		_, err = w.WriteFrame(frame)
	}
	if err != nil || w.Close() != nil {
		t.Fatal("cannot write dnstap:", err)
	}
	return stream.Bytes()
}

func TestCapturesReachTheSignalsPage(t *testing.T) {
	enginetest.Library(t)
	dir, file := initFolder(t), filepath.Join(t.TempDir(), "root.dnstap")
	if err := os.WriteFile(file, oneSignal(t), 0o600); err != nil {
		t.Fatal(err)
	}
	run(t.Context(), "capture", "import", "--dir", dir, file).refused(t, "is not running")
	run(t.Context(), "capture", "import", "--dir", dir, "--vantage", "a b", file).refused(t, `vantage point "a b"`)
	run(t.Context(), "capture", "listen", "--dir", dir, "--tcp", ":6000").refused(t, "not an address and a port")

	at, _ := serve(t, dir)
	if r := run(t.Context(), "capture", "import", "--dir", dir, file); r.code != cli.ExitFine {
		t.Fatalf("import: %+v", r)
	}
	r := run(t.Context(), "capture", "import", "--dir", dir, filepath.Join(dir, "rollcall.yaml"), file)
	if r.refused(t, "rollcall.yaml"); !strings.Contains(r.stdout, "Files read: 1") {
		t.Errorf("the file after one that is no capture was not read: %+v", r)
	}

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	listened := make(chan result, 1)
	go func() { listened <- run(ctx, "capture", "listen", "--dir", dir, "--vantage", "live") }()
	testenv.Eventually(t, func() error {
		conn, err := net.Dial("unix", filepath.Join(dir, dnstapSocket))
		if err != nil {
			return err
		}
		defer conn.Close()
		_, err = conn.Write(oneSignal(t))
		return err
	})
	secrets, err := config.Folder(dir).Secrets()
	if err != nil {
		t.Fatal(err)
	}
	awaitBody(t, at, secrets.OperatorPassword, "/api/v1/signals", `"standings":{"old-only":{"sources":1,"count":2}}`, `"vantage":"live"`, `"failed":[]`)
	awaitBody(t, at, secrets.OperatorPassword, "/signals", "0% are ready for key 38696, and 100% list only an old key", "192.0.2.0/24")
	stop()
	if r := <-listened; r.code != cli.ExitFine || !strings.Contains(r.stdout, "Queries seen: 1.") {
		t.Errorf("listen: %+v", r)
	}
}

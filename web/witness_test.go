package web

import (
	"context"
	"errors"
	"fmt"
	"image/gif"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func TestOnlyGenuineLiveNamesAreWitnessed(t *testing.T) {
	fx := start(t)
	fx.elapsed.Store(-int64(time.Hour))
	old := fx.issue(visit.Beacon)
	fx.elapsed.Store(0)
	id := fx.issue(visit.Beacon)

	for status, bad := range map[int]visit.ID{404: fx.invent(), 410: old} {
		fx.expect(status, get, "http://"+bad.Host(measure.Bogus, zone), "")
		if fx.hello(t.Context(), bad.Host(measure.Bogus, zone)) == nil {
			t.Error("a test name got a handshake")
		}
	}
	// A request on a connection that was made for another name.
	fx.expect(421, get, "https://"+id.Host(measure.NotWatch, zone), "")
	must(t, fx.hello(t.Context(), zone))

	for range 2 {
		w := fx.expect(200, get, "http://"+strings.ToUpper(id.Host(measure.Control, zone))+".:8080/any", "")
		if image, err := gif.Decode(w.Body); err != nil || image.Bounds().Dx() != 1 {
			t.Errorf("not a 1x1 GIF: %v", err)
		}
		if h := w.Header(); h.Get("Cache-Control") != "no-store" || h.Get("Connection") != "close" {
			t.Errorf("headers = %v", h)
		}
	}
	if fx.hello(t.Context(), id.Host(measure.IsWatch, zone)) == nil {
		t.Error("a test name got a handshake")
	}
	from := netip.MustParsePrefix("127.0.0.0/24")
	want := []*event.Witness{
		{Time: epoch, Visit: id, Lookup: measure.Lookup{Test: measure.Control}, From: netip.MustParsePrefix("192.0.2.0/24")},
		{Time: epoch, Visit: id, Lookup: measure.Lookup{Test: measure.IsWatch}, TLS: true, From: from},
	}
	if diff := cmp.Diff(want, await[*event.Witness](fx, 2), cmpopts.EquateComparable(from)); diff != "" {
		t.Error(diff)
	}
}

func TestUnstoredWitnessIsLeftToTimeOut(t *testing.T) {
	fx := start(t)
	fx.down.Store(true)
	host := fx.issue(visit.Beacon).Host(measure.Control, zone)
	for scheme, fetch := range map[string]func(context.Context) error{
		"https": func(ctx context.Context) error { return fx.hello(ctx, host) },
		"http": func(ctx context.Context) error {
			request, err := http.NewRequestWithContext(ctx, get, "http://"+fx.HTTPAddrs()[0].String(), nil)
			must(t, err)
			request.Host = host
			response, err := http.DefaultClient.Do(request)
			if err != nil {
				return err
			}
			return response.Body.Close()
		},
	} {
		ctx, cancel := context.WithTimeout(t.Context(), 500*time.Millisecond)
		if err := fetch(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("%s: got %v, want a time-out", scheme, err)
		}
		cancel()
	}
	fx.down.Store(false)
	fx.expect(200, get, "http://"+host, "")
	await[*event.Witness](fx, 1)
}

func TestVisitorsAddressIsNotLogged(t *testing.T) {
	fx := start(t)
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", fx.HTTPSAddrs()[0].String())
	must(t, err)
	_, err = conn.Write([]byte("not a ClientHello"))
	must(t, errors.Join(err, conn.Close()))
	_, _ = anonymousLog{fx.cfg.Log}.Write([]byte("http: panic serving [2001:db8::1%eth0]:4711: oops"))
	testenv.Eventually(t, func() error {
		log := fx.log.String()
		if !strings.Contains(log, "handshake error") || strings.Contains(log, "127.0.0.1") || strings.Contains(log, "db8") {
			return fmt.Errorf("want the error without an address: %q", log)
		}
		return nil
	})
}

func TestPortInUse(t *testing.T) {
	fx := start(t)
	second, err := New(fx.cfg)
	must(t, err)
	err = second.Listen(anyPort, fx.HTTPSAddrs())
	if err == nil || !strings.Contains(err.Error(), fx.HTTPSAddrs()[0].String()+": bind: address already in use") {
		t.Errorf("got %v", err)
	}
	if len(second.HTTPAddrs()) > 0 {
		t.Error("a port stayed bound")
	}
}

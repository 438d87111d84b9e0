package event

import (
	"reflect"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
)

func TestSavedFormatOfABatch(t *testing.T) {
	at := time.Date(2026, 12, 1, 12, 0, 0, 0, time.UTC)
	want := append(samples(), &ProbeResult{Received: at, Probe: "p1", Result: probeproto.Result{Sequence: 7, Measured: at}})
	saved.Each(t, "events.batch", func() []byte { return encode(want) }, func(t *testing.T, data []byte) {
		if got, err := Decode(data); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v", got, err)
		}
	})
}

func TestSavedFormatOfTraffic(t *testing.T) {
	want := []Event{trafficSample()}
	saved.Each(t, "traffic.batch", func() []byte { return encode(want) }, func(t *testing.T, data []byte) {
		if got, err := Decode(data); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v", got, err)
		}
	})
}

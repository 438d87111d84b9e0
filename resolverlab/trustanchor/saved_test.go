package trustanchor_test

import (
	"reflect"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

func TestSavedFormatOfTheState(t *testing.T) {
	r, path := midRoll(t)
	saved.Each(t, "trust-anchors.json", func() []byte { return saved.Read(t, path) }, func(t *testing.T, data []byte) {
		if got, err := trustanchor.ReadState(data); err != nil || !reflect.DeepEqual(got, r.Keys(zone)) {
			t.Errorf("got %+v, %v; want %+v", got, err, r.Keys(zone))
		}
	})
}

package visit

import (
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

func FuzzParseHost(f *testing.F) {
	f.Add(strings.ToUpper(ID{0: idVersion}.Host(sentinel.IsWatch, "zone.lab")))
	f.Fuzz(func(t *testing.T, host string) {
		id, test, ok := ParseHost(host, "zone.lab")
		if ok && !strings.EqualFold(id.Host(test, "zone.lab"), strings.TrimSuffix(host, ".")) {
			t.Errorf("%q was taken for %q", host, id.Host(test, "zone.lab"))
		}
	})
}

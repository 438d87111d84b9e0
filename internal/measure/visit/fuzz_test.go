package visit

import (
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure"
)

func FuzzParseHost(f *testing.F) {
	f.Add(strings.ToUpper(ID{0: idVersion}.Host(measure.IsWatch, "zone.lab")))
	for _, rest := range []string{".x.alg8.zone.lab", ".y.alg8.zone.lab", "-1.v.alg8.zone.lab", ".v.zone.lab"} {
		f.Add(ID{0: idVersion}.String() + rest)
	}
	f.Fuzz(func(t *testing.T, host string) {
		id, lookup, ok := ParseHost(host, "zone.lab")
		if ok && !strings.EqualFold(id.HostOf(lookup, "zone.lab"), strings.TrimSuffix(host, ".")) {
			t.Errorf("%q was taken for %q", host, id.HostOf(lookup, "zone.lab"))
		}
	})
}

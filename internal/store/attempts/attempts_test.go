package attempts

import (
	"strconv"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

func FuzzRepeatOf(f *testing.F) {
	id := strings.Repeat("a", visit.LabelLen)
	for _, name := range []string{id + "-16n.v.example.", "control." + id + "-1.v.example.", id + "-.v.", id + "-1.x.example.", ""} {
		f.Add(name)
	}
	f.Fuzz(func(t *testing.T, name string) {
		if attempt, mark, ok := repeatOf(name); ok && (attempt == 0 || !strings.Contains(name, "-"+strconv.Itoa(int(attempt))+mark+".v.")) {
			t.Errorf("%q is read as the attempt %d%s", name, attempt, mark)
		}
	})
}

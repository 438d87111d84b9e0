package zone

import (
	"math/rand/v2"
	"strings"
	"testing"
)

func TestNeighboursSpanNoOtherHostLabel(t *testing.T) {
	const alphabet = "-09az"
	random := rand.New(rand.NewPCG(1, 2))
	label := func() string {
		b := make([]byte, 1+random.IntN(3))
		for i := range b {
			b[i] = alphabet[random.IntN(len(alphabet))]
		}
		return string(b)
	}
	for range 50000 {
		own, other := label(), label()
		before, after, ok := neighbours(own)
		if !ok || before <= "*" || before >= own || own >= after || other != own && before <= other && other <= after {
			t.Fatalf("%q to %q, around %q, beside %q", before, after, own, other)
		}
	}
}

func TestSuccessor(t *testing.T) {
	a, ff := func(n int) string { return strings.Repeat("a", n) }, func(n int) string { return strings.Repeat(`\255`, n) }
	rest := "." + a(63) + "." + a(63) + "." + a(63) + ".lab." // 198 octets, with a first label's length
	for name, want := range map[string]string{
		a(55) + rest:         `\000.` + a(55) + rest,
		a(56) + rest:         a(56) + `\000` + rest,
		a(57) + rest:         a(56) + "b" + rest,
		a(56) + `\@` + rest:  a(56) + "[" + rest,
		a(55) + ff(2) + rest: a(54) + "b" + rest,
		ff(57) + rest:        a(62) + "b" + rest[64:],

		ff(57) + strings.Repeat("."+ff(63), 3) + ".lab.": "lab.",
	} {
		if got, err := successor(name, "lab."); err != nil || got != want {
			t.Errorf("after %s\ngot  %s, %v\nwant %s", name, got, err, want)
		}
	}
}

func TestOriginRefusesWhatCannotHoldTheTests(t *testing.T) {
	for _, name := range []string{"", ".", "a..lab", "a b.lab", "*.lab", "bücher.lab", strings.Repeat("a", 64), strings.Repeat("a.", 91)} {
		if origin, err := Origin(name); err == nil {
			t.Errorf("%q became %q", name, origin)
		}
	}
}

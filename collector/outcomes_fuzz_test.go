package collector

import "testing"

func FuzzParseEvidence(f *testing.F) {
	for _, letters := range []string{"RFFRF", "CFTFF", "URRRR"} {
		f.Add(letters)
	}
	f.Fuzz(func(t *testing.T, letters string) {
		if e, err := parseEvidence(letters, true); err == nil && formatEvidence(e) != letters {
			t.Errorf("%q became %q", letters, formatEvidence(e))
		}
	})
}
